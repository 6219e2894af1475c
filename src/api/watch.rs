//! Hearing of commits as they are made. [`Table::watch`] starts it.

use std::borrow::Borrow;
use std::fmt;
use std::marker::PhantomData;
use std::ops::Bound;
use std::sync::mpsc::RecvTimeoutError;
use std::time::Duration;

use rankstore_storage::codec::Fields;

use super::{Table, ValueFormat};
use crate::db::feed::watchers::{Excerpt, Inbox, Message};
use crate::db::op::Write;
use crate::schema::key::dynamic::decoded;
use crate::schema::key::range::{KeyRange, borrowed, of_prefix};
use crate::schema::key::{Packable, Turned};
use crate::version::Layer;
use crate::version::action::{Action, ByteBounds};
use crate::version::any::typed;
use crate::{Error, Key, Prefix, Result, Value};

/// The commits that touch a range of one table, in their order. As an iterator it waits for each.
///
/// It ends when the table is dropped or renamed, or the database closes, which it does not put off. In a
/// forked child it has ended.
#[must_use = "dropping it ends the subscription"]
pub struct Watcher<K: Key>(Inbox, PhantomData<fn() -> K>);

/// What a [`Watcher`] is told.
#[derive(Debug)]
#[non_exhaustive]
pub enum Notice<K: Key> {
    /// A commit has been made. Readers see it, and it may not be synced yet.
    Commit(Changes<K>),
    /// Its queue was full, and commits are missing here. A read from now on sees all of those, and
    /// perhaps some that are still to be told.
    FellBehind,
}

/// One write of a commit. Every write, in later releases too, is told as these three kinds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change<K> {
    /// The key was given this value.
    Insert(K, Value),
    /// The key was deleted. It may have had no value.
    Remove(K),
    /// All keys from the first bound to the second were deleted. They may reach past the watched range.
    RemoveRange(Bound<K>, Bound<K>),
}

/// The writes of one commit in the watched range. Making them in order repeats its effect there.
///
/// Those of a bulk load, or of a commit that is larger than a memtable, come in key order and are read
/// from its files, whose disk space is held until this is dropped.
pub struct Changes<K: Key> {
    excerpt: Excerpt,
    keys: PhantomData<fn() -> K>,
    /// How many bytes of its writes have been read.
    read: usize,
}

impl<K: Key, V: ValueFormat> Table<K, V> {
    /// Subscribes to the commits that touch `range`, from now on.
    ///
    /// Up to `capacity` of them wait in memory. No writer is held up by a watcher that is slower than
    /// that: the watcher is told that it [fell behind](Notice::FellBehind). Each write to the table is
    /// compared with each of its watchers' ranges. Only the process that writes can watch.
    ///
    /// ```
    /// use rankstore::watch::{Change, Notice};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let prices = rankstore::Db::open(&folder)?.table::<u64>("prices")?;
    /// let mut watcher = prices.watch(100..200, 1024)?;
    /// prices.insert(7, "elsewhere")?;
    /// prices.insert(150, "1.20")?;
    /// let Some(Notice::Commit(mut changes)) = watcher.next() else { panic!() };
    /// assert_eq!(changes.next().unwrap()?, Change::Insert(150, b"1.20"[..].into()));
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    #[doc(alias = "subscribe")]
    pub fn watch<Ends>(
        &self,
        range: impl KeyRange<K, Ends>,
        capacity: usize,
    ) -> Result<Watcher<K>> {
        range.with_bytes(|bounds| self.subscribe(bounds, capacity))
    }

    /// The same for the keys that start with `prefix`.
    pub fn watch_prefix(&self, prefix: impl Prefix<K>, capacity: usize) -> Result<Watcher<K>> {
        self.subscribe(borrowed(&of_prefix(&prefix)), capacity)
    }

    fn subscribe(&self, bounds: ByteBounds<'_>, capacity: usize) -> Result<Watcher<K>> {
        if capacity == 0 {
            return Err(Error::invalid("a watcher needs room for 1 commit or more"));
        }
        let engine = self.handle.engine()?;
        let range = <[_; 2]>::from(bounds).map(|bound| bound.map(Vec::from));
        loop {
            let info = self.present_info()?;
            let inbox = engine.watch(&info, range.clone(), capacity)?;
            // A drop that this check misses comes later, and ends the watcher.
            if self.present_info()?.id == info.id {
                return Ok(Watcher(inbox, PhantomData));
            }
        }
    }
}

impl<K: Key> Watcher<K> {
    /// The next notice, if one comes within `timeout`. With zero, it does not wait.
    pub fn next_timeout(&mut self, timeout: Duration) -> Result<Notice<K>, RecvTimeoutError> {
        Ok(match self.0.take(timeout)? {
            Message::Commit(excerpt) => Notice::Commit(Changes {
                excerpt,
                keys: PhantomData,
                read: 0,
            }),
            Message::FellBehind => Notice::FellBehind,
        })
    }
}

impl<K: Key> Iterator for Watcher<K> {
    type Item = Notice<K>;

    fn next(&mut self) -> Option<Notice<K>> {
        self.next_timeout(Duration::MAX).ok()
    }
}

impl<K: Key> Changes<K> {
    fn next_write(&mut self) -> Option<Result<Change<K>>> {
        let mut fields = Fields(&self.excerpt.writes[self.read..]);
        let action = Write::parse(&mut fields)?.action;
        self.read = self.excerpt.writes.len() - fields.0.len();
        let key = |key: &[u8]| decoded::<K>(Turned::new(key, self.excerpt.key_width).bytes());
        let bound = |bound: Bound<&[u8]>| match bound {
            Bound::Included(at) => key(at).map(Bound::Included),
            Bound::Excluded(at) => key(at).map(Bound::Excluded),
            Bound::Unbounded => Ok(Bound::Unbounded),
        };
        Some(match action {
            Action::Put(at, value) => key(at).map(|key| Change::Insert(key, value.into())),
            Action::Delete(at) => key(at).map(Change::Remove),
            Action::Remove((start, end)) => {
                bound(start).and_then(|start| Ok(Change::RemoveRange(start, bound(end)?)))
            }
        })
    }

    fn next_entry(&mut self) -> Option<Result<Change<K>>> {
        let (run, left) = self.excerpt.entries.as_mut()?;
        typed!(&*run, version: R => {
            let run = Layer::Run(version.runs.last()?);
            let position = run.visible::<false>(left.clone()).next()?;
            left.start = position + 1;
            Some(run.key(position).and_then(|key| {
                let key = decoded::<K>(R::to_packed(key.borrow()).as_ref())?;
                Ok(match run.value(position)? {
                    Some(value) => Change::Insert(key, value),
                    None => Change::Remove(key),
                })
            }))
        })
    }
}

impl<K: Key> Iterator for Changes<K> {
    type Item = Result<Change<K>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_write().or_else(|| self.next_entry())
    }
}

impl<K: Key> fmt::Debug for Watcher<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watcher").finish_non_exhaustive()
    }
}

impl<K: Key> fmt::Debug for Changes<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Changes").finish_non_exhaustive()
    }
}
