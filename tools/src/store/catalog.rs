//! What kind each of a store's tables is.
//!
//! A store does not record that two tables are a sorted set or an expiring table. They are one if
//! their names and key types fit together, as the library's collections make them.

use anyhow::{Result, bail};
use rankstore::collections::{DEADLINES_SUFFIX, ORDER_SUFFIX};
use rankstore::dynamic::KeyType;
use rankstore::{Db, TableInfo};

use crate::kind::Kind;
use crate::text::quoted;

/// A store's tables, by name.
pub struct Catalog(pub Vec<TableInfo>);

impl Catalog {
    /// As they are now.
    pub fn of(db: &Db) -> Self {
        Self(db.tables())
    }

    pub fn find(&self, name: &str) -> Option<&TableInfo> {
        let found = self
            .0
            .binary_search_by(|table| table.name.as_str().cmp(name));
        found.ok().map(|position| &self.0[position])
    }

    /// The table, or an error that says what there is in its place and how to `pick` one.
    pub fn require(&self, name: &str, pick: &str) -> Result<&TableInfo> {
        const LISTED: usize = 20;
        if let Some(table) = self.find(name) {
            return Ok(table);
        }
        let names = self
            .0
            .iter()
            .take(LISTED)
            .map(|it| quoted(it.name.as_bytes()));
        let (missing, names) = (quoted(name.as_bytes()), Vec::from_iter(names).join(", "));
        match self.0.len() {
            0 => bail!("there is no table {missing}, nor any other"),
            1..=LISTED => bail!("there is no table {missing}; pick one of {names}{pick}"),
            _ => bail!("there is no table {missing}; `rankstore tables` lists those there are"),
        }
    }

    /// The kind of collection that a table with this name and key type is, or would be.
    fn collection(&self, name: &str, key_type: &KeyType) -> Option<Kind> {
        Kind::ALL.into_iter().find(|kind| {
            kind.companion(name, key_type)
                .is_some_and(|(name, key_type)| {
                    self.find(&name)
                        .is_some_and(|it| it.key_type == key_type.to_string())
                })
        })
    }

    pub fn kind(&self, table: &TableInfo) -> Result<Kind> {
        let own = if table.is_summed {
            Kind::Summed
        } else {
            Kind::Plain
        };
        Ok(self
            .collection(&table.name, &table.key_type.parse()?)
            .unwrap_or(own))
    }

    /// The collection whose companion a table with this name and key type is, or would be.
    pub fn owner(&self, name: &str, key_type: &KeyType) -> Option<&str> {
        let stem = name
            .strip_suffix(ORDER_SUFFIX)
            .or(name.strip_suffix(DEADLINES_SUFFIX))?;
        let owner = self.find(stem)?;
        let (own, owner_type) = (
            Some((name.into(), key_type.clone())),
            owner.key_type.parse().ok()?,
        );
        let is_owner = Kind::ALL
            .iter()
            .any(|kind| kind.companion(stem, &owner_type) == own);
        is_owner.then_some(&owner.name)
    }

    /// Fails if a new table would make a collection with one that exists, whose keys it does not have.
    pub fn ensure_unrelated(&self, name: &str, key_type: &KeyType) -> Result<()> {
        let companion = self
            .collection(name, key_type)
            .and_then(|it| it.companion(name, key_type));
        match companion
            .as_ref()
            .map(|(name, _)| name.as_str())
            .or(self.owner(name, key_type))
        {
            Some(other) => bail!(
                "a table {} would be taken for one collection with {}; choose another name",
                quoted(name.as_bytes()),
                quoted(other.as_bytes())
            ),
            None => Ok(()),
        }
    }
}
