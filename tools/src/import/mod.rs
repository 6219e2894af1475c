//! Reading files into sorted entries, for `rankstore import`.
//!
//! A text goes through these steps: [`source`](crate::source) unpacks it, `encoding` makes it
//! UTF-8, `sample` and `header` find its layout, `inference` finds its key type, and `sorter`
//! orders its rows. [`Staged`] drives them. Nothing here knows of a store.

mod column;
mod delimited;
mod encoding;
mod format;
mod header;
mod inference;
mod json;
mod lines;
mod list;
mod record;
mod row;
mod sample;
mod settings;
mod sled_folder;
mod sorter;
mod staged;

pub use column::Column;
pub use encoding::Declared;
pub use format::Format;
pub use json::{BASE64_SUFFIX, KEY_TYPE};
pub use settings::Settings;
pub use sorter::Sink;
pub use staged::Staged;
