//! What every text format comes down to: rows of a key and a value.

use std::io::Read;

use anyhow::Result;

use crate::key::KeyType;

/// One entry as the file spells it.
pub struct Row<'a> {
    /// The line on which it starts.
    pub line: u64,
    /// The key, not yet read as any type.
    pub key: &'a [u8],
    /// The value.
    pub value: &'a [u8],
    /// The key type, if the file states it here.
    pub key_type: Option<KeyType>,
}

/// A text format whose layout has been settled.
pub trait Rows {
    /// Reads `text` from its start, and passes each row to `visit`.
    fn for_each(&self, text: &mut dyn Read, visit: &mut dyn FnMut(Row) -> Result<()>)
    -> Result<()>;
}
