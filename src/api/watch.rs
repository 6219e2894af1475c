//! Hearing of commits as they are made. [`Table::watch`] starts it.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Bound;
use std::sync::mpsc::RecvTimeoutError;
use std::sync::{Arc, Weak};
use std::time::Duration;

use rankstore_storage::codec::Fields;

use super::handle::Handle;
use super::polling::poll;
use super::{Table, ValueFormat};
use crate::db::feed::entries::Entries;
pub use crate::db::feed::watchers::Ending;
use crate::db::feed::watchers::{Inbox, Message, Told, touches};
use crate::db::op::Write;
use crate::schema::key::dynamic::decoded;
use crate::schema::key::range::{KeyRange, borrowed, of_prefix};
use crate::schema::key::{Packed, Turned};
use crate::version::action::{Action, ByteBounds, OwnedBounds, borrow_bounds};
use crate::{Error, Key, Prefix, Result, Value};

/// The commits that touch a range of one table, in their order. As an iterator it waits for each.
///
/// It ends when the table is dropped or renamed, or the database closes, which it does not put off. In a
/// forked child it has ended. [`ending`](Self::ending) then says why.
#[must_use = "dropping it ends the subscription"]
pub struct Watcher<K: Key> {
    inbox: Inbox,
    /// The database, if it has to look for the commits of other processes.
    follows: Option<Weak<Handle>>,
    ending: Option<Ending>,
    keys: PhantomData<fn() -> K>,
}

/// What a [`Watcher`] is told.
#[derive(Debug)]
#[non_exhaustive]
pub enum Notice<K: Key> {
    /// A commit has been made. Readers see it, and it may not be synced yet.
    Commit(Changes<K>),
    /// Commits are missing here. A [snapshot](crate::Db::snapshot) from now on has all of those, and perhaps some that
    /// are still to be told. Skip the commits up to [its number](crate::Snapshot::commit).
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
    told: Arc<Told>,
    range: Arc<OwnedBounds>,
    /// How many bytes of its writes have been read.
    read: usize,
    /// What is left of its run, once that has been begun.
    entries: Option<Option<Entries>>,
    keys: PhantomData<fn() -> K>,
}

impl<K: Key> Change<K> {
    pub(super) fn of(action: Action<'_>, key_width: Option<usize>) -> Result<Self> {
        let key = |key: &[u8]| decoded::<K>(Turned::new(key, key_width).bytes());
        let bound = |bound: Bound<&[u8]>| match bound {
            Bound::Included(at) => key(at).map(Bound::Included),
            Bound::Excluded(at) => key(at).map(Bound::Excluded),
            Bound::Unbounded => Ok(Bound::Unbounded),
        };
        Ok(match action {
            Action::Put(at, value) => Self::Insert(key(at)?, value.into()),
            Action::Delete(at) => Self::Remove(key(at)?),
            Action::Remove((start, end)) => Self::RemoveRange(bound(start)?, bound(end)?),
        })
    }
}

impl<K: Key, V: ValueFormat> Table<K, V> {
    /// Subscribes to the commits that touch `range`, from now on.
    ///
    /// Up to `capacity` of them wait for it. A commit is held once, however many watchers wait, and all of a database's
    /// take at most 64 MiB beside the newest. No writer is held up by a watcher that is slower than that: the watcher is told that
    /// it [fell behind](Notice::FellBehind). A write costs little more for the watchers of other keys.
    ///
    /// In a read-only or a shared database, a watcher that waits looks for the commits of other processes at least every 10 ms. It falls
    /// behind over commits that the writer has not [kept](crate::Db::keep_changes): large ones, and any that it has flushed meanwhile.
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
        let range = <[_; 2]>::from(bounds).map(|bound| bound.map(Vec::from));
        loop {
            let info = self.present_info()?;
            let inbox = self.handle.watch(&info, range.clone(), capacity)?;
            // A drop that this check misses comes later, and ends the watcher.
            if self.present_info()?.id == info.id {
                return Ok(Watcher {
                    inbox,
                    follows: (self.handle.engine.is_none() || self.handle.options.shared)
                        .then(|| Arc::downgrade(&self.handle)),
                    ending: None,
                    keys: PhantomData,
                });
            }
        }
    }
}

impl<K: Key> Watcher<K> {
    /// The next notice, if one comes within `timeout`. With zero, it does not wait.
    pub fn next_timeout(&mut self, timeout: Duration) -> Result<Notice<K>, RecvTimeoutError> {
        let message = match &self.follows {
            None => self.inbox.take(timeout),
            Some(handle) => poll(timeout, || {
                self.inbox
                    .take(Duration::ZERO)
                    .or_else(|| self.look(handle))
            }),
        };
        match message.ok_or(RecvTimeoutError::Timeout)? {
            Message::Commit(told) => Ok(Notice::Commit(Changes {
                told,
                range: Arc::clone(&self.inbox.range),
                read: 0,
                entries: None,
                keys: PhantomData,
            })),
            Message::FellBehind => Ok(Notice::FellBehind),
            Message::Ended(ending) => {
                self.ending = Some(ending);
                Err(RecvTimeoutError::Disconnected)
            }
        }
    }

    fn look(&self, handle: &Weak<Handle>) -> Option<Message> {
        if let Some(Err(error)) = handle.upgrade().map(|handle| handle.refresh()) {
            self.inbox.end(Ending::Unreadable(error.to_string()));
        }
        self.inbox.take(Duration::ZERO)
    }

    /// Why it has ended, once it has given its last notice and been asked for another.
    pub fn ending(&self) -> Option<&Ending> {
        self.ending.as_ref()
    }
}

impl<K: Key> Iterator for Watcher<K> {
    type Item = Notice<K>;

    fn next(&mut self) -> Option<Notice<K>> {
        self.next_timeout(Duration::MAX).ok()
    }
}

impl<K: Key> Changes<K> {
    /// The number of the commit.
    pub fn commit(&self) -> u64 {
        self.told.commit
    }

    fn next_write(&mut self) -> Option<Result<Change<K>>> {
        let Told {
            writes, key_width, ..
        } = &*self.told;
        let mut fields = Fields(&writes[self.read..]);
        let own = std::iter::from_fn(|| Write::parse(&mut fields))
            .find(|it| touches(it, *key_width, &self.range));
        self.read = writes.len() - fields.0.len();
        Some(Change::of(own?.action, *key_width))
    }

    fn next_entry(&mut self) -> Result<Option<Change<K>>> {
        if let (None, Some(run)) = (&self.entries, &self.told.run) {
            let entries = self.entries.insert(None);
            *entries = Entries::of(run, borrow_bounds(&self.range))?;
        }
        let entry = self
            .entries
            .iter_mut()
            .flatten()
            .flatten()
            .next()
            .transpose()?;
        let change = |(key, value): (Packed, Option<Value>)| {
            let key = decoded::<K>(&key)?;
            Ok(match value {
                Some(value) => Change::Insert(key, value),
                None => Change::Remove(key),
            })
        };
        entry.map(change).transpose()
    }
}

impl<K: Key> Iterator for Changes<K> {
    type Item = Result<Change<K>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_write().or_else(|| self.next_entry().transpose())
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
