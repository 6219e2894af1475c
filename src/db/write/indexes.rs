//! What a change of one row does to its table's secondary indexes.

use std::ops::Bound::Unbounded;

use smallvec::SmallVec;

use crate::db::catalog::TableState;
use crate::db::engine::Engine;
use crate::db::op::Write;
use crate::schema::TableInfo;
use crate::schema::index::{
    DerivedKeys, IndexFunction, IndexInfo, IndexSource, MOST_DERIVED_BYTES, TOO_MANY_KEYS,
};
use crate::schema::key::Packed;
use crate::schema::key::dynamic::{AnyKey, KeyType};
use crate::schema::value::CodecError;
use crate::version::action::Action;
use crate::version::any::AnyVersion;
use crate::{Error, MAX_KEY_LEN, Result};

/// A key that enters an index, or leaves it.
pub struct IndexWrite {
    table: u64,
    /// As the log has it.
    key: Packed,
    is_put: bool,
}

pub type IndexWrites = SmallVec<[IndexWrite; 4]>;

impl IndexWrite {
    /// The write of the key that `derived` starts, and the key of a row of `table` ends.
    pub fn new(
        (table, index): (&TableInfo, &IndexInfo),
        mut derived: Packed,
        row: &[u8],
        is_put: bool,
    ) -> Result<Self> {
        table.keys.append_part(row, &mut derived);
        if is_put && derived.len() > MAX_KEY_LEN {
            return Err(Error::KeyTooLong { len: derived.len() });
        }
        if index.key_type.width().is_some() {
            derived.reverse();
        }
        Ok(Self {
            table: index.table,
            key: derived,
            is_put,
        })
    }

    pub fn write(&self) -> Write<'_> {
        let action = match self.is_put {
            true => Action::Put(&self.key, &[]),
            false => Action::Delete(&self.key),
        };
        let table = self.table;
        Write { table, action }
    }
}

impl TableInfo {
    /// The keys that a row gives an index whose derivation is stored. They ascend, and none repeats.
    pub(in crate::db) fn stored_keys(
        &self,
        index: &IndexInfo,
        key: &[u8],
        value: &[u8],
    ) -> Result<DerivedKeys> {
        let derived = index.derive(&self.value_type, value);
        (derived.map(ascending)).map_err(|cause| self.misfit(index, key, cause))
    }

    #[cold]
    fn misfit(&self, index: &IndexInfo, key: &[u8], cause: CodecError) -> Error {
        let (table, index, key) = (&self.name, &index.name, self.show(key));
        Error::invalid(format!(
            "in table {table:?}, the value for key {key} does not fit the index {index:?}: {cause}"
        ))
    }
}

fn ascending(mut keys: DerivedKeys) -> DerivedKeys {
    keys.sort_unstable();
    keys.dedup();
    keys
}

/// What a row has given an index, for a message.
fn show(derived_parts: &[KeyType], derived: &[u8]) -> String {
    match KeyType::Tuple(derived_parts.into()).decode(derived) {
        Some(AnyKey::Tuple(parts)) if parts.len() == 1 => parts[0].to_string(),
        key => key.unwrap_or(AnyKey::Bytes(derived.into())).to_string(),
    }
}

impl TableState {
    /// In the table of an index, the first derived key that two rows give, as text.
    pub(in crate::db) fn first_repeat(&self) -> Result<Option<String>> {
        let (mut last, mut repeat) = (Vec::new(), None);
        self.version
            .for_each((Unbounded, Unbounded), &mut |key, _| {
                let derived = self.info.keys.split_last(key).map_or(key, |it| it.0);
                if let KeyType::Tuple(parts) = &self.info.keys
                    && derived == last
                {
                    repeat.get_or_insert_with(|| show(&parts[..parts.len() - 1], derived));
                }
                derived.clone_into(&mut last);
                Ok(())
            })?;
        Ok(repeat)
    }
}

impl Engine {
    pub(super) fn derived_keys(
        &self,
        (table, index): (&TableInfo, &IndexInfo),
        key: &[u8],
        value: &[u8],
    ) -> Result<DerivedKeys> {
        let keys = match &index.on.source {
            IndexSource::Function(name) => {
                self.function((table, index), name)?(key, value).map(ascending)?
            }
            _ => table.stored_keys(index, key, value)?,
        };
        if keys
            .iter()
            .map(|derived| derived.len() + key.len())
            .sum::<usize>()
            > MOST_DERIVED_BYTES
        {
            return Err(table.misfit(index, key, TOO_MANY_KEYS.into()));
        }
        Ok(keys)
    }

    fn function(
        &self,
        (table, index): (&TableInfo, &IndexInfo),
        name: &str,
    ) -> Result<IndexFunction> {
        let function = self.index_functions.lock().get(&index.table).cloned();
        function.ok_or_else(|| Error::MissingFunction {
            name: table.index_table(&index.name),
            function: name.into(),
        })
    }

    pub fn supply(&self, index: &IndexInfo, function: IndexFunction) {
        self.index_functions.lock().insert(index.table, function);
    }

    /// The writes that keep the indexes of `table` true, as the row `key` goes from the first of `values` to the second.
    /// `present` gives a unique index as it is before that.
    pub(super) fn index_writes(
        &self,
        table: &TableInfo,
        key: &[u8],
        values: [Option<&[u8]>; 2],
        mut present: impl FnMut(&IndexInfo) -> Result<AnyVersion>,
    ) -> Result<IndexWrites> {
        let mut writes = IndexWrites::new();
        for index in &table.indexes {
            let [old, new] = values.map(|value| {
                value.map_or(Ok(DerivedKeys::new()), |value| {
                    self.derived_keys((table, index), key, value)
                })
            });
            let (old, new) = (old?, new?);
            for derived in old.iter().filter(|it| new.binary_search(it).is_err()) {
                writes.push(IndexWrite::new(
                    (table, index),
                    Packed::from_slice(derived),
                    key,
                    false,
                )?);
            }
            for derived in new.into_iter().filter(|it| old.binary_search(it).is_err()) {
                if index.on.is_unique
                    && (present(index)?.first_key_from(&derived)?)
                        .is_some_and(|it| it.starts_with(&derived))
                {
                    return Err(Error::Duplicate {
                        name: table.index_table(&index.name),
                        key: show(index.derived_parts(), &derived),
                    });
                }
                writes.push(IndexWrite::new((table, index), derived, key, true)?);
            }
        }
        Ok(writes)
    }
}
