//! What a secondary index declares.
//!
//! ```text
//! index  = table id | name | key type | 1 if it is unique | source
//! source = 0 | 1 list of parts | 2 list of members | 3 the function's name
//! ```

use std::fmt;

use rankstore_storage::codec::{Fields, put_bytes, put_list, put_number};

use crate::schema::key::dynamic::KeyType;

/// Where a secondary index takes a row's keys from.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexSource {
    /// The value, or all its parts.
    Value,
    /// These parts of a tuple, counted from 0.
    Parts(Vec<usize>),
    /// These members of JSON.
    Members(Vec<String>),
    /// The program's function that has this name.
    Function(String),
}

/// What a secondary index is on.
///
/// All but a [function](Self::function) are stored with the table, so any program can write to it. A row whose
/// part does not fit the index's key type is refused, and so is NaN. −0 is indexed as 0, a decimal by its units.
///
/// In JSON, a member that is missing or `null` gives no key, unless that part of the key is an `Option`. An array gives a
/// key for each element. A row may have an array in only one of an index's members. A number may be written as a string.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexOn {
    /// Where a row's keys come from.
    pub source: IndexSource,
    /// Whether a row is refused if another gives the same key.
    pub is_unique: bool,
}

impl IndexOn {
    fn new(source: IndexSource) -> Self {
        let is_unique = false;
        Self { source, is_unique }
    }

    /// The value itself. A tuple gives all its parts.
    pub fn value() -> Self {
        Self::new(IndexSource::Value)
    }

    /// Some parts of a tuple, counted from 0.
    pub fn parts(parts: impl IntoIterator<Item = usize>) -> Self {
        Self::new(IndexSource::Parts(parts.into_iter().collect()))
    }

    /// Members of a JSON value, or of the JSON that a tuple ends with. `owner.name` is a member within a member.
    /// Of two members with one name, the first counts.
    pub fn members(members: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self::new(IndexSource::Members(
            members.into_iter().map(Into::into).collect(),
        ))
    }

    /// A function that the program [supplies](crate::Table::create_index_with). Only its `name` is stored. A function that
    /// gives other keys needs another name.
    pub fn function(name: impl Into<String>) -> Self {
        Self::new(IndexSource::Function(name.into()))
    }

    /// The same, but a write fails with [`Error::Duplicate`](crate::Error::Duplicate) if another row gives one of its keys.
    #[must_use]
    pub fn unique(self) -> Self {
        let is_unique = true;
        Self { is_unique, ..self }
    }
}

impl fmt::Display for IndexOn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.source {
            IndexSource::Value => f.write_str("the value"),
            IndexSource::Parts(parts) => write!(f, "the parts {parts:?}"),
            IndexSource::Members(members) => write!(f, "the members {members:?}"),
            IndexSource::Function(name) => write!(f, "the function {name:?}"),
        }?;
        f.write_str(if self.is_unique { ", unique" } else { "" })
    }
}

/// A secondary index of a table.
///
/// It is kept in a table of its own, named `TABLE/INDEX`, whose values are empty.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexInfo {
    /// The name that opens it.
    pub name: String,
    /// A tuple: the parts that it derives from a row, and then the row's key.
    pub key_type: KeyType,
    /// What it is on.
    pub on: IndexOn,
    /// The id of its table.
    pub(crate) table: u64,
}

impl IndexInfo {
    /// The types of the parts that it derives.
    pub fn derived_parts(&self) -> &[KeyType] {
        match &self.key_type {
            KeyType::Tuple(parts) => parts.split_last().map_or(&[], |(_, derived)| derived),
            _ => &[],
        }
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        put_number(out, self.table);
        put_bytes(out, self.name.as_bytes());
        put_bytes(out, self.key_type.to_string().as_bytes());
        put_number(out, self.on.is_unique.into());
        match &self.on.source {
            IndexSource::Value => put_number(out, 0),
            IndexSource::Parts(parts) => {
                put_number(out, 1);
                put_list(out, parts, |out, &part| put_number(out, part as u64));
            }
            IndexSource::Members(members) => {
                put_number(out, 2);
                put_list(out, members, |out, it| put_bytes(out, it.as_bytes()));
            }
            IndexSource::Function(name) => {
                put_number(out, 3);
                put_bytes(out, name.as_bytes());
            }
        }
    }

    pub(crate) fn parse(fields: &mut Fields<'_>) -> Option<Self> {
        let (table, name) = (fields.number()?, fields.text()?.into());
        let (key_type, is_unique) = (fields.text()?.parse().ok()?, fields.number()? != 0);
        let source = match fields.number()? {
            0 => IndexSource::Value,
            1 => IndexSource::Parts(fields.list(Fields::narrow)?),
            2 => IndexSource::Members(fields.list(|fields| fields.text().map(Into::into))?),
            3 => IndexSource::Function(fields.text()?.into()),
            _ => return None,
        };
        Some(Self {
            name,
            key_type,
            on: IndexOn { source, is_unique },
            table,
        })
    }
}
