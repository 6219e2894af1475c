//! Reading files into sorted entries, for `rankstore import`. Nothing here knows of a store.
//!
//! `source` unpacks a file, and `input` hands it to the reader of its format:
//! `key_file`, `sled_folder` or `text`. A text goes through these steps:
//!
//! | Step | Finds |
//! |---|---|
//! | `encoding` | its characters |
//! | `layout` | its rows: those of `delimited`, `json` or `list` |
//! | `choice` | the columns of keys and values |
//! | `inference` | the type of each column of keys |
//! | `values` | the stored values, and their type |
//! | `sorter` | their order |
//!
//! Each step takes a reading only if the file bears it out, and says so in a note. Where two
//! readings remain, it stops and names the flag that chooses.

mod choice;
mod column;
mod delimited;
mod encoding;
mod format;
mod header;
mod inference;
mod input;
mod json;
mod key_file;
mod layout;
mod lines;
mod list;
mod record;
mod row;
mod sample;
mod settings;
mod sled_folder;
mod sorter;
mod staged;
mod text;
mod values;

pub use encoding::Declared;
pub use format::Format;
pub use input::{read_bytes, read_path};
pub use json::{BASE64_SUFFIX, KEY_TYPE, Members, TABLE_KIND, VALUE_TYPE, one_line};
pub use record::Quotes;
pub use settings::Settings;
pub use sorter::{OnRepeat, Sink};
pub use staged::Staged;
