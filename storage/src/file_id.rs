//! Which file a name stands for.

/// Tells a file from the others that exist at the same time, whatever its names.
pub type FileId = [u64; 3];
