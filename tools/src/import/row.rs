//! What every text format comes down to: rows of a key and a value.

use std::io::Read;

use anyhow::Result;
use rankstore::dynamic::KeyType;

use super::format::Format;
use super::settings::Settings;
use crate::value::Values;

/// One entry as the file spells it.
pub struct Row<'a> {
    /// The line on which it starts.
    pub line: u64,
    /// Each column of the key, not yet read as any type.
    pub key: &'a [&'a [u8]],
    /// The amount, score or deadline, in a table that has one.
    pub head: Option<&'a [u8]>,
    /// The value, or the rest of it.
    pub value: &'a [u8],
}

/// Takes each row.
pub type Visit<'a> = dyn FnMut(Row) -> Result<()> + 'a;

/// What a text's values are, beside any head.
#[derive(Clone, Copy)]
pub enum Content {
    /// It has no column of them.
    Nothing,
    Text,
    /// Whole rows, in JSON.
    Rows,
    Binary,
}

/// What the top of a text tells of its rows.
pub struct Outline {
    pub format: Format,
    /// The kind of table and the value type that they are read for.
    pub values: Values,
    /// Whether that type is settled. If not, the rows decide.
    pub has_value_type: bool,
    pub content: Content,
    /// The key type, if the file states it.
    pub key_type: Option<KeyType>,
    /// The argument of a `--key` that would keep repeated keys apart.
    pub wider_key: Option<String>,
    /// Whether it comes from where a comma marks decimals.
    pub has_decimal_commas: bool,
}

impl Outline {
    /// That of a text which tells nothing more.
    pub fn new(format: Format, settings: &Settings) -> Result<Self> {
        Ok(Self {
            format,
            values: settings.values(None)?,
            has_value_type: settings.has_value_type(),
            content: Content::Nothing,
            key_type: None,
            wider_key: None,
            has_decimal_commas: false,
        })
    }
}

/// A text format whose layout has been settled.
pub trait Rows {
    /// Reads `text` from its start, and passes each row to `visit`.
    fn for_each(&mut self, text: &mut dyn Read, visit: &mut Visit) -> Result<()>;

    /// What only a whole pass could tell, such as the columns that held something and were not read.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }
}

/// A text's outline, and the reader of its rows.
pub type Layout = (Outline, Box<dyn Rows>);
