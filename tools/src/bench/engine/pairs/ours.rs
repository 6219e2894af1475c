//! rankstore, through batches or through transactions.

use std::path::Path;

use anyhow::{Context, Result};
use rankstore::{Db, Durability, Table};

use super::interface::{Pairs, Visit};
use crate::bench::engine::contender::Contender;
use crate::guest::Pair;

/// Its handles are open to the measurements that only rankstore takes part in.
pub struct OurPairs {
    /// The one table.
    pub table: Table<Vec<u8>>,
    /// Its database.
    pub db: Db,
    /// Whether inserts and removals go through a transaction, which returns each old value.
    pub uses_transactions: bool,
}

impl OurPairs {
    /// Makes a store in `folder`.
    pub fn open(contender: &Contender, folder: &Path) -> Result<Self> {
        let options = contender.options.clone();
        let db = options.durability(Durability::EveryCommit).open(folder)?;
        Ok(Self {
            table: contender.table(&db, "default")?,
            db,
            uses_transactions: false,
        })
    }
}

impl Pairs for OurPairs {
    fn insert(&self, pairs: &[Pair<'_>]) -> Result<()> {
        if let [(key, value)] = pairs {
            self.table.insert(key, value)?;
        } else if self.uses_transactions {
            let mut tx = self.db.begin()?;
            for (key, value) in pairs {
                tx.insert(&self.table, key, value)?;
            }
            tx.commit()?;
        } else {
            let mut batch = self.db.batch();
            (pairs.iter()).for_each(|(key, value)| batch.insert(&self.table, key, value));
            batch.commit()?;
        }
        Ok(())
    }

    fn remove(&self, pairs: &[Pair<'_>]) -> Result<()> {
        if self.uses_transactions {
            let mut tx = self.db.begin()?;
            for (key, _) in pairs {
                tx.remove(&self.table, key)?;
            }
            return Ok(tx.commit().map(drop)?);
        }
        let mut batch = self.db.batch();
        (pairs.iter()).for_each(|(key, _)| batch.remove(&self.table, key));
        Ok(batch.commit().map(drop)?)
    }

    fn retain(&self, keep: &mut dyn FnMut(Pair<'_>) -> bool) -> Result<()> {
        self.table.retain(|key, value| keep((key, value)))?;
        Ok(())
    }

    fn pop(&self, count: usize, visit: Visit<'_>) -> Result<()> {
        let mut tx = self.db.begin()?;
        for _ in 0..count {
            let (key, value) = tx.pop_first(&self.table)?.context("the table is empty")?;
            visit((&key, &value));
        }
        Ok(tx.commit().map(drop)?)
    }

    fn get(&self, pairs: &[Pair<'_>], visit: Visit<'_>) -> Result<()> {
        let view = self.db.snapshot().view(&self.table)?;
        for (key, _) in pairs {
            view.get(key)?.inspect(|value| visit((key, value)));
        }
        Ok(())
    }

    fn scan(&self, pairs: &[Pair<'_>], count: usize, visit: Visit<'_>) -> Result<()> {
        let view = self.db.snapshot().view(&self.table)?;
        for &(start, _) in pairs {
            for entry in view.range(start..)?.take(count) {
                let (key, value) = entry?;
                visit((&key, &value));
            }
        }
        Ok(())
    }
}
