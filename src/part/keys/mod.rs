//! A part's keys: the forms that they are stored in, and what finds them.

mod blocks;
mod buffer;
mod fences;
mod index;
mod place;
mod raw;
mod sort;
mod stored;
mod string_index;
mod strings;
mod writer;

pub use index::{BATCH, KeyGroup, KeyIndex};
pub use place::Place;
pub use raw::RawKey;
pub use sort::sort_by_keys;
pub use stored::StoredKeys;
pub use writer::KeyWriter;
