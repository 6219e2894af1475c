//! The keys that a measuring command works on, and the flags that choose them.

pub mod generate;
mod set;
mod source;

pub use set::{DEFAULT_KEY_COUNT, Dataset, name_of, spanning};
pub use source::{KeySource, KeySources};
