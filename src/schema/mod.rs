//! What a table declares: its name, the types of its keys and values, and its secondary indexes.

pub mod index;
pub mod key;
pub mod table_info;
pub mod value;

pub use table_info::{Schema, TableInfo};
