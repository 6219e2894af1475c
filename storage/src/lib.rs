//! The bytes on disk under rankstore.
