//! An embedded, ordered, crash-safe key-value store.

pub mod analysis;
pub mod index;
