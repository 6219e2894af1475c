//! Reading a table by the bytes that its keys sort as. Every handle converts its keys to those, and comes here.

mod bytewise;
mod contents;
mod reader;

pub use bytewise::{Answers, AnyScan, Query};
pub use contents::{Contents, IndexedRows};
pub use reader::Reader;
