//! What an export says of its table: in its first row, or in the metadata of a Parquet file.

use anyhow::Result;
use rankstore::dynamic::{KeyType, ValueType};

use super::members::{KEY_TYPE, Members, TABLE_KIND, VALUE_TYPE};
use crate::import::row::Outline;
use crate::import::settings::Settings;
use crate::value::{Kind, Values};

/// The members that describe a table, and are no part of a row.
#[derive(Default)]
pub struct Stated {
    pub key_type: Option<KeyType>,
    pub kind: Option<Kind>,
    pub value_type: Option<ValueType>,
}

impl Stated {
    /// Reads the `text` that stands under each name.
    pub fn of<'t>(text: impl Fn(&str) -> Option<&'t str>) -> Self {
        let kind = |name| Kind::ALL.into_iter().find(|kind| kind.to_string() == name);
        Self {
            key_type: text(KEY_TYPE).and_then(|name| name.parse().ok()),
            kind: text(TABLE_KIND).and_then(kind),
            value_type: text(VALUE_TYPE).and_then(|name| name.parse().ok()),
        }
    }

    /// Takes them out of a row. Only a row that has a key as `export` writes it states anything.
    pub(super) fn take(members: &mut Members) -> Self {
        if members.0.len() < 2 || !members.0.iter().any(|it| it.bare_name() == "key") {
            return Self::default();
        }
        let stated = Self::of(|name| Some(members.0.iter().find(|it| it.name == name)?.word()));
        members.0.retain(|member| match &*member.name {
            KEY_TYPE => stated.key_type.is_none(),
            TABLE_KIND => stated.kind.is_none(),
            VALUE_TYPE => stated.value_type.is_none(),
            _ => true,
        });
        stated
    }

    /// The values of the exported table, if their type is stated.
    pub fn values(&self) -> Result<Option<Values>> {
        let kind = self.kind.clone().unwrap_or_default();
        (self.value_type.clone().map(|own| Values::new(kind, own))).transpose()
    }

    /// The same if `export` could have written the row that has these other `members`.
    ///
    /// An export that states no value type is of a table that has none.
    pub(super) fn exported(&self, members: &Members) -> Result<Option<Values>> {
        let values = Values::untyped(self.kind.clone().unwrap_or_default());
        let written = [
            Some("key"),
            values.rest().map(|_| "value"),
            values.kind().head_name(),
        ];
        let is_exported = (members.names().into_iter()).eq(written.into_iter().flatten())
            && (self.key_type.is_some() || members.0[0].is_u64())
            && (values.rest().is_none() || members.0[1].is_string());
        Ok(self.values()?.or(is_exported.then_some(values)))
    }

    /// Takes up the kind and the `exported` values, unless the flags overrule them.
    pub fn settle(
        &self,
        exported: Option<Values>,
        outline: &mut Outline,
        settings: &Settings,
    ) -> Result<()> {
        outline.values = settings.values(self.kind.clone())?;
        outline.has_value_type = settings.has_value_type();
        if let Some(exported) = exported.filter(|it| it.kind() == outline.values.kind())
            && !outline.has_value_type
            && settings.amount_decimals.is_none()
        {
            (outline.values, outline.has_value_type) = (exported, true);
        }
        Ok(())
    }
}
