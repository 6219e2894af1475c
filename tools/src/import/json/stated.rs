//! What the first row of an export says of its table.

use anyhow::Result;
use rankstore::dynamic::{KeyType, ValueType};

use super::members::{KEY_TYPE, Members, TABLE_KIND, VALUE_TYPE};
use crate::value::{Kind, Values};

/// The members that describe a table, and are no part of a row.
pub struct Stated {
    pub key_type: Option<KeyType>,
    pub kind: Option<Kind>,
    pub value_type: Option<ValueType>,
}

impl Stated {
    /// Takes them out of a row.
    pub fn take(members: &mut Members) -> Self {
        Self {
            key_type: members.take(KEY_TYPE, |name| name.parse().ok()),
            kind: members.take(TABLE_KIND, |name| {
                Kind::ALL.into_iter().find(|kind| kind.to_string() == name)
            }),
            value_type: members.take(VALUE_TYPE, |name| name.parse().ok()),
        }
    }

    /// The values of the exported table, if `export` could have written the row that has these other `members`.
    ///
    /// An export that states no value type is of a table that has none.
    pub fn exported(&self, members: &Members) -> Result<Option<Values>> {
        let kind = self.kind.clone().unwrap_or_default();
        if let Some(value_type) = &self.value_type {
            return Values::new(kind, value_type.clone()).map(Some);
        }
        let values = Values::untyped(kind);
        let written = [
            Some("key"),
            values.rest().map(|_| "value"),
            values.kind().head_name(),
        ];
        let is_exported = members
            .names()
            .into_iter()
            .eq(written.into_iter().flatten())
            && (self.key_type.is_some() || members.0[0].is_u64())
            && (values.rest().is_none() || members.0[1].is_string());
        Ok(is_exported.then_some(values))
    }
}
