//! Removals that have to look at the keys first: by a prefix, and by a test of each entry.

use std::ops::RangeBounds;

use super::{Table, Transaction};
use crate::{Key, Prefix, Result, Value};

impl<K: Key> Table<K> {
    /// Deletes the keys that start with `prefix`, as [`remove_range`](Self::remove_range) does.
    pub fn remove_prefix(&self, prefix: impl Prefix<K>) -> Result<u64> {
        Transaction::run(&self.handle, |tx| tx.remove_prefix(self, prefix))
    }

    /// Deletes every entry that `keep` refuses, in one commit of any size, and returns how many there
    /// were. It sees them in key order, while other writers wait.
    pub fn retain(&self, keep: impl FnMut(&K, &Value) -> bool) -> Result<u64> {
        Transaction::run(&self.handle, |tx| tx.retain(self, keep))
    }

    /// Deletes and returns the entries in `range` that `take` accepts, in one commit.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let jobs = rankstore::Db::open(&folder)?.table::<u64>("jobs")?;
    /// jobs.bulk_load([(1, "done"), (2, "open"), (3, "done"), (9, "done")])?;
    /// let done = jobs.extract_if(..5, |_, state| state == "done")?;
    /// assert_eq!((done.len(), jobs.len()?), (2, 2));
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn extract_if<'k>(
        &self,
        range: impl RangeBounds<K::Ref<'k>>,
        take: impl FnMut(&K, &Value) -> bool,
    ) -> Result<Vec<(K, Value)>> {
        Transaction::run(&self.handle, |tx| tx.extract_if(self, range, take))
    }
}

impl Transaction<'_> {
    /// See [`Table::remove_prefix`].
    pub fn remove_prefix<K: Key>(
        &mut self,
        table: &Table<K>,
        prefix: impl Prefix<K>,
    ) -> Result<u64> {
        let slice = self.view(table)?.prefix(prefix)?;
        // Its own bounds may be no keys, and watchers are told those of the removal.
        (self.work().remove_all(table, slice.iter())).map(|()| slice.len())
    }

    /// See [`Table::retain`].
    pub fn retain<K: Key>(
        &mut self,
        table: &Table<K>,
        mut keep: impl FnMut(&K, &Value) -> bool,
    ) -> Result<u64> {
        let mut count = 0;
        self.remove_if(table, .., |key, value| !keep(key, value), |_| count += 1)?;
        Ok(count)
    }

    /// See [`Table::extract_if`].
    pub fn extract_if<'k, K: Key>(
        &mut self,
        table: &Table<K>,
        range: impl RangeBounds<K::Ref<'k>>,
        take: impl FnMut(&K, &Value) -> bool,
    ) -> Result<Vec<(K, Value)>> {
        let mut taken = Vec::new();
        self.remove_if(table, range, take, |entry| taken.push(entry))?;
        Ok(taken)
    }

    fn remove_if<'k, K: Key>(
        &mut self,
        table: &Table<K>,
        range: impl RangeBounds<K::Ref<'k>>,
        mut is_chosen: impl FnMut(&K, &Value) -> bool,
        mut removed: impl FnMut((K, Value)),
    ) -> Result<()> {
        self.atomically(|tx| {
            for entry in tx.work().view(table)?.range(range)? {
                let (key, value) = entry?;
                let (is_chosen, work) = (is_chosen(&key, &value), tx.work());
                if is_chosen {
                    work.set(table, key.as_key(), None)?;
                    removed((key, value));
                }
            }
            Ok(())
        })
    }
}
