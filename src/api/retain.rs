//! Removals that have to look at the keys first: by a prefix, and by a test of each entry.

use super::{Table, Transaction, ValueFormat};
use crate::schema::key::range::{KeyRange, borrowed, of_prefix};
use crate::{Key, Prefix, Result};

impl<K: Key, V: ValueFormat> Table<K, V> {
    /// Deletes the keys that start with `prefix`, as [`remove_range`](Self::remove_range) does.
    pub fn remove_prefix(&self, prefix: impl Prefix<K>) -> Result<u64> {
        self.handle
            .remove_range(self.binding(), borrowed(&of_prefix(&prefix)), false)
    }

    /// Deletes every entry that `keep` refuses, in one commit of any size, and returns how many there
    /// were. It sees them in key order, while other writers wait.
    pub fn retain(&self, keep: impl FnMut(&K, &V::Out) -> bool) -> Result<u64> {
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
    pub fn extract_if<Ends>(
        &self,
        range: impl KeyRange<K, Ends>,
        take: impl FnMut(&K, &V::Out) -> bool,
    ) -> Result<Vec<(K, V::Out)>> {
        Transaction::run(&self.handle, |tx| tx.extract_if(self, range, take))
    }
}

impl Transaction<'_> {
    /// See [`Table::remove_prefix`].
    pub fn remove_prefix<K: Key, V: ValueFormat>(
        &mut self,
        table: &Table<K, V>,
        prefix: impl Prefix<K>,
    ) -> Result<u64> {
        self.remove_between(table.binding(), borrowed(&of_prefix(&prefix)), false)
    }

    /// See [`Table::retain`].
    pub fn retain<K: Key, V: ValueFormat>(
        &mut self,
        table: &Table<K, V>,
        mut keep: impl FnMut(&K, &V::Out) -> bool,
    ) -> Result<u64> {
        let mut count = 0;
        self.remove_if(table, .., |key, value| !keep(key, value), |_| count += 1)?;
        Ok(count)
    }

    /// See [`Table::extract_if`].
    pub fn extract_if<K: Key, V: ValueFormat, Ends>(
        &mut self,
        table: &Table<K, V>,
        range: impl KeyRange<K, Ends>,
        take: impl FnMut(&K, &V::Out) -> bool,
    ) -> Result<Vec<(K, V::Out)>> {
        let mut taken = Vec::new();
        self.remove_if(table, range, take, |entry| taken.push(entry))?;
        Ok(taken)
    }

    fn remove_if<K: Key, V: ValueFormat, Ends>(
        &mut self,
        table: &Table<K, V>,
        range: impl KeyRange<K, Ends>,
        mut is_chosen: impl FnMut(&K, &V::Out) -> bool,
        mut removed: impl FnMut((K, V::Out)),
    ) -> Result<()> {
        self.atomically(|tx| {
            for entry in tx.view(table)?.range(range)? {
                let (key, value) = entry?;
                let (is_chosen, work) = (is_chosen(&key, &value), tx.work());
                if is_chosen {
                    work.set(table.binding(), K::to_bytes(key.as_key()).as_ref(), None)?;
                    removed((key, value));
                }
            }
            Ok(())
        })
    }
}
