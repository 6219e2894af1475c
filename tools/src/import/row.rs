//! What every format comes down to: rows of a key and a value.

use std::fmt;

use anyhow::Result;
use rankstore::dynamic::KeyType;

use super::format::Format;
use crate::value::Values;

/// One entry as the file spells it.
pub struct Row<'a> {
    /// Each column of the key, not yet read as any type.
    pub key: &'a [&'a [u8]],
    /// The same with the spaces around each.
    pub padded: &'a [&'a [u8]],
    /// The amount, score or deadline, in a table that has one.
    pub head: Option<&'a [u8]>,
    /// The value, or the rest of it.
    pub value: &'a [u8],
}

impl<'a> Row<'a> {
    /// One with no head and no padding.
    pub fn new(key: &'a [&'a [u8]], value: &'a [u8]) -> Self {
        Self {
            key,
            padded: key,
            head: None,
            value,
        }
    }
}

/// Takes each row's line or number, and the row or why it is bad.
pub type Visit<'a> = dyn FnMut(u64, Result<Row>) -> Result<()> + 'a;

/// Reads a file from its start, under a progress bar that says an action. It gives the notes that only a
/// whole pass can, such as on the columns that held something and were not read.
pub type Pass = Box<dyn FnMut(&str, &mut Visit) -> Result<Vec<String>>>;

/// Where a row is: the name of its file if there are several, and its line or number.
#[derive(Clone, Copy)]
pub struct Place<'a>(pub &'a Outline, pub u64);

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{} {}", self.0.prefix, self.0.format.unit(), self.1)
    }
}

/// What a file's values are, beside any head. Each can hold those before it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Content {
    /// It has no column of them.
    #[default]
    Nothing,
    Text,
    /// Whole rows, in JSON.
    Rows,
    Binary,
}

/// What the top of a file tells of its rows.
#[derive(Default)]
pub struct Outline {
    pub format: Format,
    /// The file's name and a colon, if it is one of several.
    pub prefix: String,
    /// What was taken for granted.
    pub notes: Vec<String>,
    /// The kind of table and the value type that they are read for.
    pub values: Values,
    /// Whether that type is settled. If not, the rows decide.
    pub has_value_type: bool,
    pub content: Content,
    /// The key type, if the file states it. Else it may state the types of some columns of the key.
    pub key_type: Option<KeyType>,
    pub part_types: Vec<Option<KeyType>>,
    /// The names of the columns, and of those that are read.
    pub names: Vec<String>,
    pub picked: Vec<String>,
    /// The argument of a `--key` that would keep repeated keys apart.
    pub wider_key: Option<String>,
    /// Whether it comes from where a comma marks decimals.
    pub has_decimal_commas: bool,
    /// How many rows it has, if they are bare keys in ascending order.
    pub sorted_rows: Option<u64>,
}
