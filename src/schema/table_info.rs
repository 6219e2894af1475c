//! What a table is known by.
//!
//! ```text
//! info = id | form | name | key type
//! ```
//!
//! The form is the stored keys' width: 4, 8, or 0 for byte strings. It is 1 more in a summed table.

use rankstore_storage::codec::{Fields, put_bytes, put_number};

use crate::{Error, Result};

/// No counter gets near the end of its range, so none overflows later.
pub const COUNTER_LIMIT: u64 = 1 << 62;

/// The longest table name, in bytes.
const MAX_NAME_LEN: usize = 255;

/// A table's name and key type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableInfo {
    /// The name that opens it.
    pub name: String,
    /// The [`Key::type_name`](crate::Key::type_name) of its keys.
    pub key_type: String,
    /// Whether it is a [summed table](crate::Db::summed_table).
    pub is_summed: bool,
    /// Never given to another table of the database.
    pub(crate) id: u64,
    pub(crate) key_width: Option<usize>,
}

/// What a table is asked to be.
pub struct Kind {
    pub key_type: String,
    pub key_width: Option<usize>,
    pub is_summed: bool,
}

fn checked_name(name: &str) -> Result<String> {
    match name.len() {
        1..=MAX_NAME_LEN => Ok(name.into()),
        len => Err(Error::invalid(format!(
            "a table name has 1 to {MAX_NAME_LEN} bytes, not {len}"
        ))),
    }
}

impl TableInfo {
    pub(crate) fn new(id: u64, name: &str, kind: &Kind) -> Result<Self> {
        Ok(Self {
            name: checked_name(name)?,
            key_type: kind.key_type.clone(),
            is_summed: kind.is_summed,
            id,
            key_width: kind.key_width,
        })
    }

    pub(crate) fn renamed(&self, name: &str) -> Result<Self> {
        Ok(Self {
            name: checked_name(name)?,
            ..self.clone()
        })
    }

    /// Whether the two differ in nothing but their names.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self.id == other.id && self.is_of_kind_with(other)
    }

    pub(crate) fn is_of_kind_with(&self, other: &Self) -> bool {
        (&self.key_type, self.key_width, self.is_summed)
            == (&other.key_type, other.key_width, other.is_summed)
    }

    /// Whether its id can be the next. A transaction that is aborted leaves some unused.
    pub(crate) fn may_follow(&self, next_table: u64) -> bool {
        (next_table..COUNTER_LIMIT - 1).contains(&self.id)
    }

    /// A summed table will do for a plain one.
    pub(crate) fn ensure_kind(&self, kind: &Kind) -> Result<()> {
        if (&self.key_type, self.key_width) != (&kind.key_type, kind.key_width) {
            return Err(Error::WrongKeyType {
                name: self.name.clone(),
                stored: self.key_type.clone(),
                requested: kind.key_type.clone(),
            });
        }
        match kind.is_summed {
            true => self.ensure_summed(),
            false => Ok(()),
        }
    }

    #[inline]
    pub(crate) fn ensure_summed(&self) -> Result<()> {
        if self.is_summed {
            return Ok(());
        }
        let name = &self.name;
        Err(Error::invalid(format!(
            "table {name:?} has no sums: it was not created as a summed table"
        )))
    }

    #[cold]
    pub(crate) fn missing(&self) -> Error {
        Error::NoSuchTable {
            name: self.name.clone(),
        }
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        put_number(out, self.id);
        put_number(
            out,
            self.key_width.unwrap_or(0) as u64 + u64::from(self.is_summed),
        );
        put_bytes(out, self.name.as_bytes());
        put_bytes(out, self.key_type.as_bytes());
    }

    pub(crate) fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        let id = fields.number().filter(|&id| id < u64::MAX)?;
        let form: usize = fields.narrow()?;
        let key_width = match form & !1 {
            0 => None,
            width @ (4 | 8) => Some(width),
            _ => return None,
        };
        Some(Self {
            id,
            key_width,
            is_summed: form & 1 == 1,
            name: fields.text()?.into(),
            key_type: fields.text()?.into(),
        })
    }
}
