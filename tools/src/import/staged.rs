//! Entries that have been read and found good, before the store that gets them is touched.
//!
//! They are the writes of a transaction on the scratch store, which is never committed. The library sorts
//! them in bounded memory, and tells of each key whether it has come before.

use std::collections::BTreeSet;

use anyhow::{Context, Result, bail};
use rankstore::Transaction;
use rankstore::dynamic::{KeyType, ValueType};
use rankstore::raw::{self, Schema};

use super::format::Format;
use super::row::Pass;
use super::settings::OnRepeat;
use crate::key::Notation;
use crate::progress;
use crate::text::quoted;
use crate::value::Values;

/// Takes each key and value, in ascending order of keys.
pub type Sink<'a> = dyn FnMut(&[u8], &[u8]) -> Result<()> + 'a;

/// Checked entries, ready to be loaded in order.
pub struct Staged {
    /// The formats that were read.
    pub formats: BTreeSet<Format>,
    /// The type that the keys are packed as.
    pub notation: Notation,
    /// Whether a row, a flag or a table has told that type.
    pub has_key_type: bool,
    /// The kind of table and the type that the values are made for.
    pub values: Values,
    /// How many entries were read, repeats included.
    pub rows: u64,
    /// How many bad rows were left out.
    pub skipped: u64,
    /// What was taken for granted about the input, and the first rows that were left out.
    pub notes: Vec<String>,
    /// The argument of a `--key` that would keep repeated keys apart.
    pub wider_key: Option<String>,
    pub(super) on_repeat: OnRepeat,
    pub(super) has_repeats: bool,
    pub(super) tx: Transaction<'static>,
    pub(super) table: raw::Table,
    /// A key file that is in order already, and is loaded from where it lies.
    pub(super) in_order: Option<Pass>,
}

/// A table in `tx` for keys that are packed as `key_type`, and any values.
pub fn table(tx: &mut Transaction, name: &str, key_type: &KeyType) -> Result<raw::Table> {
    Ok(tx.raw_table(name, &Schema::new(key_type.clone(), ValueType::Bytes))?)
}

impl Staged {
    /// Adds an entry, whose key is packed.
    pub(super) fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.rows += 1;
        let Some(earlier) = self.tx.insert(&self.table, key, value)? else {
            return Ok(());
        };
        self.has_repeats = true;
        let kept = match self.on_repeat {
            OnRepeat::Last => return Ok(()),
            OnRepeat::Error => return self.refuse_repeat(key),
            OnRepeat::First => earlier.to_vec(),
            OnRepeat::Sum => {
                let amount = |value| -> Result<_> {
                    Ok(i64::from_le_bytes(self.values.split(value)?.0.try_into()?))
                };
                let sum = amount(&earlier)?.checked_add(amount(value)?);
                let sum =
                    sum.context("the amounts of this key add up to more than 64 bits hold")?;
                [&sum.to_le_bytes(), self.values.split(value)?.1].concat()
            }
        };
        Ok(self.tx.insert(&self.table, key, &kept[..]).map(drop)?)
    }

    fn refuse_repeat(&self, key: &[u8]) -> Result<()> {
        let wider = (self.wider_key.as_ref())
            .map(|key| format!(", or --key {key} to tell the rows apart in a new table"));
        bail!(
            "the key {} is repeated; pass --on-repeat first or --on-repeat last to keep one{}",
            quoted(&self.notation.spell(key)?),
            wider.unwrap_or_default()
        )
    }

    /// Passes each distinct packed key to `sink` in ascending order, with the value that it keeps.
    pub fn drain(mut self, sink: &mut Sink) -> Result<()> {
        if let Some(mut pass) = self.in_order.take() {
            let mut previous = [0; 8];
            let visited = pass("loading", &mut |number, row| match row?.key[0] {
                key if number == 1 || !previous.starts_with(key) => {
                    previous[..key.len()].copy_from_slice(key);
                    sink(key, &[])
                }
                key if self.on_repeat == OnRepeat::Error => self.refuse_repeat(key),
                _ => Ok(()),
            });
            return visited.map(drop);
        }
        let view = self.tx.view(&self.table)?;
        let (bar, pinned) = (progress::items("loading", view.len()?), view.pin()?);
        let (mut cursor, mut loaded) = (pinned.cursor(), 0);
        while let Some((key, value)) = cursor.next()? {
            sink(key, value)?;
            loaded += 1;
            if loaded % (1 << 14) == 0 {
                bar.set_position(loaded);
            }
        }
        Ok(())
    }
}
