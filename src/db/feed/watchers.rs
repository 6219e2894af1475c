//! Telling watchers of commits. The writer does it under the write lock, once readers can see the commit.
//!
//! A watcher's queue is bounded, and the writer never waits for it. When it is full, one last message
//! says so, and commits are left out until the watcher has taken that. So whatever it reads then
//! shows them all.

use std::borrow::{Borrow, Cow};
use std::collections::btree_map::{BTreeMap, Entry};
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::{Range, RangeBounds};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use parking_lot::Mutex;
use rankstore_storage::Process;

use crate::Result;
use crate::db::op::{Schema, Write};
use crate::part::RawKey;
use crate::run::Run;
use crate::schema::TableInfo;
use crate::version::HeldBounds;
use crate::version::action::Action;
use crate::version::any::{AnyVersion, TableKey};

/// What one commit did in a watcher's range.
pub struct Excerpt<K: RawKey + ?Sized> {
    /// As the log has them.
    pub writes: Vec<u8>,
    /// After those come these entries of a large commit's run.
    pub entries: Option<(Run<K>, Range<usize>)>,
}

pub enum Message<K: RawKey + ?Sized> {
    Commit(Excerpt<K>),
    FellBehind,
}

#[derive(Default)]
struct Backlog {
    commits: AtomicUsize,
    is_behind: AtomicBool,
}

/// The watcher's end of its queue.
pub struct Inbox<K: RawKey + ?Sized> {
    messages: mpsc::Receiver<Message<K>>,
    process: Process,
    backlog: Arc<Backlog>,
}

impl<K: RawKey + ?Sized> Inbox<K> {
    pub fn take(&self, timeout: Duration) -> Result<Message<K>, mpsc::RecvTimeoutError> {
        if !self.process.is_current() {
            return Err(mpsc::RecvTimeoutError::Disconnected);
        }
        let message = self.messages.recv_timeout(timeout)?;
        match message {
            Message::Commit(_) => drop(self.backlog.commits.fetch_sub(1, SeqCst)),
            Message::FellBehind => drop(self.backlog.is_behind.swap(false, SeqCst)),
        }
        Ok(message)
    }
}

struct Subscription<K: RawKey + ?Sized> {
    range: HeldBounds<K>,
    capacity: usize,
    messages: mpsc::Sender<Message<K>>,
    backlog: Arc<Backlog>,
}

/// A subscription, whichever stored key type it has.
trait Listener: Send {
    fn hear(&self, writes: &[Write<'_>], run: Option<&AnyVersion>);
    fn is_abandoned(&self) -> bool;
}

impl<K: TableKey + ?Sized> Listener for Subscription<K> {
    fn hear(&self, writes: &[Write<'_>], run: Option<&AnyVersion>) {
        let Backlog { commits, is_behind } = &*self.backlog;
        // It is a write, so that the watcher's own, which comes later, is ordered after this commit.
        if is_behind.fetch_or(false, SeqCst) {
            return;
        }
        let message = match self.excerpt(writes, run) {
            Ok(None) => return,
            Ok(Some(excerpt)) if commits.load(SeqCst) < self.capacity => {
                commits.fetch_add(1, SeqCst);
                Message::Commit(excerpt)
            }
            Ok(Some(_)) | Err(_) => {
                is_behind.store(true, SeqCst);
                Message::FellBehind
            }
        };
        // That fails only if the watcher is gone.
        drop(self.messages.send(message));
    }

    fn is_abandoned(&self) -> bool {
        Arc::strong_count(&self.backlog) == 1
    }
}

impl<K: TableKey + ?Sized> Subscription<K> {
    /// `None` if the commit does not touch the range.
    fn excerpt(
        &self,
        writes: &[Write<'_>],
        run: Option<&AnyVersion>,
    ) -> Result<Option<Excerpt<K>>> {
        let (range, mut encoded) = (self.range.borrowed(), Vec::new());
        for write in writes {
            let is_within = match write.action {
                Action::Put(key, _) | Action::Delete(key) => {
                    RangeBounds::<K>::contains(&range, K::lend(key).borrow())
                }
                Action::Remove(bounds) => meet(range, HeldBounds::<K>::parse(bounds)?.borrowed()),
            };
            if is_within {
                write.encode(&mut encoded);
            }
        }
        let mut entries = None;
        if let Some(version) = run.and_then(K::version) {
            let mut windows = version.windows(range.0, range.1)?;
            if version.has_visible(&windows) {
                entries = version.runs.last().cloned().zip(windows.pop());
            }
        }
        let writes = encoded;
        Ok((!writes.is_empty() || entries.is_some()).then_some(Excerpt { writes, entries }))
    }
}

/// Whether two ranges overlap.
fn meet<K: Ord + ?Sized>(a: (Bound<&K>, Bound<&K>), b: (Bound<&K>, Bound<&K>)) -> bool {
    [(a.0, a.1), (a.0, b.1), (b.0, a.1), (b.0, b.1)]
        .into_iter()
        .all(|bounds| match bounds {
            (Unbounded, _) | (_, Unbounded) => true,
            (Included(start), Included(end)) => start <= end,
            (Included(start) | Excluded(start), Included(end) | Excluded(end)) => start < end,
        })
}

/// A listener, with the name that it knows its table by.
type Named = (String, Box<dyn Listener>);

#[derive(Default)]
pub struct Watchers {
    /// By table id. No list is empty.
    tables: Mutex<BTreeMap<u64, Vec<Named>>>,
    /// The engine's lock on its state orders it: a commit that a new watcher's read has missed sees it set.
    has_any: AtomicBool,
}

impl Watchers {
    pub fn add<K: TableKey + ?Sized>(
        &self,
        table: &TableInfo,
        range: HeldBounds<K>,
        capacity: usize,
    ) -> Inbox<K> {
        let ((sender, messages), backlog) = (mpsc::channel(), Arc::default());
        let subscription = Subscription {
            range,
            capacity,
            messages: sender,
            backlog: Arc::clone(&backlog),
        };
        let mut tables = self.tables.lock();
        let own = tables.entry(table.id).or_default();
        if own.len() == own.capacity() {
            own.retain(|(_, listener)| !listener.is_abandoned());
            own.reserve(own.len());
        }
        own.push((table.name.clone(), Box::new(subscription)));
        self.has_any.store(true, Relaxed);
        Inbox {
            messages,
            backlog,
            process: Process::current(),
        }
    }

    #[inline]
    pub fn has_any(&self) -> bool {
        self.has_any.load(Relaxed)
    }

    /// Tells of what a commit did to some tables: each has writes, and then perhaps a new run. The
    /// watchers of a table that it drops or renames come to their end.
    #[cold]
    pub fn tell<'a>(
        &self,
        schema: &[Schema],
        changed: impl Iterator<Item = (u64, Cow<'a, [Write<'a>]>, Option<&'a AnyVersion>)>,
    ) {
        let mut tables = self.tables.lock();
        let mut names = BTreeMap::new();
        for change in schema {
            match change {
                Schema::Create(_) | Schema::Compress(..) => {}
                Schema::Drop(id) => drop(tables.remove(id)),
                Schema::Rename(info) => drop(names.insert(info.id, &info.name)),
            }
        }
        let mut retain = |table: u64, keep: &dyn Fn(&Named) -> bool| {
            if let Entry::Occupied(mut own) = tables.entry(table) {
                own.get_mut().retain(keep);
                if own.get().is_empty() {
                    own.remove();
                }
            }
        };
        for (table, writes, run) in changed {
            retain(table, &|(_, listener)| {
                listener.hear(&writes, run);
                !listener.is_abandoned()
            });
        }
        // One that knows the new name has come since readers saw the commit.
        (names.into_iter()).for_each(|(table, new)| retain(table, &|(name, _)| name == new));
        self.has_any.store(!tables.is_empty(), Relaxed);
    }

    pub fn end_all(&self) {
        self.tables.lock().clear();
    }
}
