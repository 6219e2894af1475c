//! Reading files into sorted entries, for `rankstore import`. Nothing here knows of the store that gets them.
//!
//! `source` unpacks a file, and `input` hands it to the reader of its format: `key_file`,
//! `sled_folder`, `parquet`, or for a text `encoding` and then `layout`. `read` takes the rows of all files on:
//!
//! | Step | Finds |
//! |---|---|
//! | `keys` | the packed keys, of the type that `inference` gives each column |
//! | `values` | the stored values, and their type |
//! | `bad_rows` | whether a row that fails stops the import |
//! | `staged` | their order, and the value of a repeated key |
//!
//! Each step takes a reading only if the file bears it out, and says so in a note. Where two
//! readings remain, it stops and names the flag that chooses.

mod bad_rows;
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
mod keys;
mod layout;
mod lines;
mod list;
mod parquet;
mod read;
mod record;
mod row;
mod sample;
mod scratch;
mod settings;
mod sled_folder;
mod staged;
mod values;

pub use bad_rows::OnError;
pub use encoding::Declared;
pub use format::Format;
pub use json::{BASE64_SUFFIX, KEY_TYPE, Members, TABLE_KIND, VALUE_TYPE, one_line};
pub use read::read;
pub use record::Quotes;
pub use scratch::Scratch;
pub use settings::{OnRepeat, Settings};
pub use staged::Staged;
