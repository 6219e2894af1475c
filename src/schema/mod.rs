//! What a table declares: its name, and the type of its keys.

pub mod key;
pub mod table_info;

pub use table_info::{Kind, TableInfo};
