//! What a table is known by.
//!
//! ```text
//! info = id | form | name | key type | value type, if stated | list of indexes, if it has any
//! ```
//!
//! The form is the sum of the stored keys' width (4, 8, or 0 for byte strings) and of the flags below.

use rankstore_storage::codec::{Fields, put_bytes, put_list, put_number};

use super::index::{IndexInfo, IndexOn};
use super::key::Form;
use super::key::dynamic::{AnyKey, KeyType};
use super::value::ValueType;
use crate::{Error, Key, Result};

const SUMMED: u64 = 1;
/// Formats 1 and 2 lack this flag, and all that follow.
const DECLARES: u64 = 2;
const WIDTHS: u64 = 4 | 8;
const HAS_VALUE_TYPE: u64 = 16;
const HAS_INDEXES: u64 = 32;
const IS_INDEX: u64 = 64;
const WAS_RENAMED: u64 = 128;

/// No counter gets near the end of its range, so none overflows later.
pub const COUNTER_LIMIT: u64 = 1 << 62;

/// The longest table name, in bytes.
const MAX_NAME_LEN: usize = 255;

/// The index that makes a table a sorted set, and the one that makes its entries expire.
pub const ORDER: &str = "order";
pub const DEADLINES: &str = "deadlines";

/// A table's name, and what it declares.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableInfo {
    /// The name that opens it.
    pub name: String,
    /// The [`Key::type_name`](crate::Key::type_name) of its keys.
    pub key_type: String,
    /// The type of its values.
    pub value_type: ValueType,
    /// Whether it is a [summed table](crate::Db::summed_table).
    pub is_summed: bool,
    /// Its secondary indexes, oldest first.
    pub indexes: Vec<IndexInfo>,
    /// Whether it holds a secondary index of another table. It then takes no write of its own.
    pub is_index: bool,
    /// Never given to another table of the database.
    pub(crate) id: u64,
    pub(crate) key_width: Option<usize>,
    /// `key_type`, parsed.
    pub(crate) keys: KeyType,
    /// Whether it has its name from a renaming. It then serves the handles of the table that had the name before.
    pub(crate) was_renamed: bool,
    /// Whether it is as format 1 or 2 stored it, where only their names joined the two tables of a collection.
    pub(crate) is_undeclared: bool,
}

/// The types that a table has, or is asked to have.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Schema {
    /// That of its keys.
    pub key_type: KeyType,
    /// That of its values. [`Bytes`](ValueType::Bytes) asks for none.
    pub value_type: ValueType,
    /// Whether it is [summed](crate::Db::summed_table). A summed table will do for a plain one.
    pub is_summed: bool,
}

impl Schema {
    /// That of a table which is not summed.
    pub fn new(key_type: KeyType, value_type: ValueType) -> Self {
        Self {
            key_type,
            value_type,
            is_summed: false,
        }
    }

    /// The same, summed or not. The values of a summed table start with an `i64` or a decimal.
    #[must_use]
    pub fn summed(self, is_summed: bool) -> Self {
        Self { is_summed, ..self }
    }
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
    pub(crate) fn new(id: u64, name: &str, schema: &Schema) -> Result<Self> {
        // A value can be built that is no type, such as a tuple of one part.
        let keys: KeyType = schema.key_type.to_string().parse()?;
        let untyped = Self {
            name: checked_name(name)?,
            is_summed: schema.is_summed,
            ..Self::of_keys(id, keys)
        };
        untyped.with_value_type(&schema.value_type)
    }

    /// One that has no name yet, and declares nothing else.
    pub(crate) fn of_keys(id: u64, keys: KeyType) -> Self {
        Self {
            name: String::new(),
            key_type: keys.to_string(),
            value_type: ValueType::Bytes,
            is_summed: false,
            indexes: Vec::new(),
            is_index: false,
            id,
            key_width: keys.width(),
            keys,
            was_renamed: false,
            is_undeclared: false,
        }
    }

    /// The types of its keys and values.
    pub fn schema(&self) -> Schema {
        Schema::new(self.keys.clone(), self.value_type.clone()).summed(self.is_summed)
    }

    /// Its secondary index with this name.
    pub fn index(&self, name: &str) -> Option<&IndexInfo> {
        self.indexes.iter().find(|index| index.name == name)
    }

    /// Whether it is a [sorted set](crate::collections::SortedSet): its values are scores, with the index `order` on them.
    pub fn is_sorted_set(&self) -> bool {
        let scores = match self.value_type {
            ValueType::F64 => KeyType::F64,
            ValueType::I64 => KeyType::I64,
            ValueType::U64 => KeyType::U64,
            _ => return false,
        };
        (self.index(ORDER))
            .is_some_and(|it| it.on == IndexOn::value() && it.derived_parts() == [scores])
    }

    /// Whether it is an [expiring table](crate::collections::ExpiringTable): its values are pairs that start with a deadline,
    /// with the index `deadlines` on that.
    pub fn is_expiring(&self) -> bool {
        matches!(self.value_type.parts(), [ValueType::Deadline, _])
            && (self.index(DEADLINES)).is_some_and(|it| {
                it.on == IndexOn::parts([0]) && it.derived_parts() == [KeyType::U64]
            })
    }

    /// The ids of the tables of its indexes, and then its own.
    pub(crate) fn ids(&self) -> impl Iterator<Item = u64> {
        (self.indexes.iter().map(|index| index.table)).chain([self.id])
    }

    /// The name of the table that holds its index `name`.
    pub(crate) fn index_table(&self, name: &str) -> String {
        format!("{}/{name}", self.name)
    }

    pub(crate) fn renamed(&self, name: &str) -> Result<Self> {
        Ok(Self {
            name: checked_name(name)?,
            was_renamed: true,
            ..self.clone()
        })
    }

    pub(crate) fn with_value_type(&self, value_type: &ValueType) -> Result<Self> {
        self.ensure_amounts(value_type)?;
        Ok(Self {
            value_type: value_type.to_string().parse()?,
            ..self.clone()
        })
    }

    /// Whether the two are one table, whatever it was called and declared.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self.id == other.id && self.is_stored_like(other)
    }

    pub(crate) fn is_stored_like(&self, other: &Self) -> bool {
        (&self.key_type, self.key_width, self.is_summed)
            == (&other.key_type, other.key_width, other.is_summed)
    }

    /// Whether its id can be the next. A transaction that is aborted leaves some unused.
    pub(crate) fn may_follow(&self, next_table: u64) -> bool {
        (next_table..COUNTER_LIMIT - 1).contains(&self.id)
    }

    /// Keys as bytes will do for any table.
    pub(crate) fn ensure_keys_of<K: Key>(&self) -> Result<()> {
        match K::FORM {
            Form::Any => Ok(()),
            _ => self.ensure_keys(&K::type_name().parse()?),
        }
    }

    pub(crate) fn ensure_keys(&self, asked: &KeyType) -> Result<()> {
        if self.keys == *asked && self.key_type == asked.to_string() {
            return Ok(());
        }
        Err(Error::WrongKeyType {
            name: self.name.clone(),
            stored: self.key_type.clone(),
            requested: asked.to_string(),
        })
    }

    /// Fails unless its values can be read and written as this type.
    pub(crate) fn ensure_values(&self, asked: &ValueType) -> Result<()> {
        if self.value_type.agrees_with(asked) {
            return self.ensure_amounts(asked);
        }
        Err(Error::WrongValueType {
            name: self.name.clone(),
            stored: self.value_type.to_string().into(),
            requested: asked.to_string().into(),
        })
    }

    fn ensure_amounts(&self, values: &ValueType) -> Result<()> {
        if !self.is_summed || *values == ValueType::Bytes || values.amount_scale().is_some() {
            return Ok(());
        }
        Err(Error::WrongValueType {
            name: self.name.clone(),
            stored: "amount (an i64 or a decimal, alone or first in a tuple)".into(),
            requested: values.to_string().into(),
        })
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

    /// Fails if only the writes of another table may change it.
    #[inline]
    pub(crate) fn ensure_no_index(&self) -> Result<()> {
        match self.is_index {
            false => Ok(()),
            true => Err(self.only_follows()),
        }
    }

    #[cold]
    fn only_follows(&self) -> Error {
        let (name, owner) = (&self.name, self.owner_and_index().0);
        Error::invalid(format!(
            "table {name:?} is an index, and only follows {owner:?}: change that one instead"
        ))
    }

    /// In the table of an [index](Self::is_index), the names of the table that it follows and of the index.
    pub fn owner_and_index(&self) -> (&str, &str) {
        self.name.rsplit_once('/').unwrap_or_default()
    }

    /// One of its keys, for a message.
    #[cold]
    pub(crate) fn show(&self, key: &[u8]) -> String {
        AnyKey::stored(&self.key_type, key).to_string()
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let is_typed = self.value_type != ValueType::Bytes;
        let flags = [
            (self.is_summed, SUMMED),
            (!self.is_undeclared, DECLARES),
            (is_typed, HAS_VALUE_TYPE),
            (!self.indexes.is_empty(), HAS_INDEXES),
            (self.is_index, IS_INDEX),
            (self.was_renamed, WAS_RENAMED),
        ];
        let flags: u64 = flags.iter().filter(|it| it.0).map(|it| it.1).sum();
        put_number(out, self.id);
        put_number(out, self.key_width.unwrap_or(0) as u64 + flags);
        put_bytes(out, self.name.as_bytes());
        put_bytes(out, self.key_type.as_bytes());
        if is_typed {
            put_bytes(out, self.value_type.to_string().as_bytes());
        }
        if !self.indexes.is_empty() {
            put_list(out, &self.indexes, |out, index| index.encode(out));
        }
    }

    pub(crate) fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        let id = fields.number().filter(|&id| id < u64::MAX)?;
        let form = fields.number().filter(|&form| form < 2 * WAS_RENAMED)?;
        let stored = match form & WIDTHS {
            0 => KeyType::Bytes,
            4 => KeyType::U32,
            8 => KeyType::U64,
            _ => return None,
        };
        let (name, key_type, key_width) = (fields.text()?, fields.text()?, stored.width());
        let keys = (key_type.parse().ok()).filter(|keys: &KeyType| keys.width() == key_width);
        let has = |flag: u64| form & flag != 0;
        Some(Self {
            name: name.into(),
            key_type: key_type.into(),
            value_type: match has(HAS_VALUE_TYPE) {
                true => fields.text()?.parse().ok()?,
                false => ValueType::Bytes,
            },
            is_summed: has(SUMMED),
            indexes: match has(HAS_INDEXES) {
                true => fields.list(IndexInfo::parse)?,
                false => Vec::new(),
            },
            is_index: has(IS_INDEX),
            id,
            key_width,
            keys: keys.unwrap_or(stored),
            was_renamed: has(WAS_RENAMED),
            is_undeclared: !has(DECLARES),
        })
    }
}
