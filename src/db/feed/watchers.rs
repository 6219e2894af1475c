//! Telling watchers of commits. The writer does it under the write lock, once readers can see the commit.
//!
//! A watcher's queue is bounded, and the writer never waits for it. When it is full, one last message
//! says so, and commits are left out until the watcher has taken that. So whatever it reads then
//! shows them all.

use std::borrow::Cow;
use std::collections::btree_map::{BTreeMap, Entry};
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use parking_lot::Mutex;
use rankstore_storage::Process;

use crate::Result;
use crate::db::op::{SchemaChange, Write};
use crate::schema::TableInfo;
use crate::schema::key::{Packable, with_turned};
use crate::version::action::{Action, OwnedBounds, borrow_bounds};
use crate::version::any::{AnyVersion, typed};

/// What one commit did in a watcher's range.
pub struct Excerpt {
    /// As the log has them.
    pub writes: Vec<u8>,
    pub key_width: Option<usize>,
    /// After those come these entries of a large commit's run, which is the version's only one.
    pub entries: Option<(AnyVersion, Range<usize>)>,
}

pub enum Message {
    Commit(Excerpt),
    FellBehind,
}

#[derive(Default)]
struct Backlog {
    commits: AtomicUsize,
    is_behind: AtomicBool,
}

/// The watcher's end of its queue.
pub struct Inbox {
    messages: mpsc::Receiver<Message>,
    process: Process,
    backlog: Arc<Backlog>,
}

impl Inbox {
    pub fn take(&self, timeout: Duration) -> Result<Message, mpsc::RecvTimeoutError> {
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

struct Subscription {
    /// By the bytes that keys sort as.
    range: OwnedBounds,
    key_width: Option<usize>,
    capacity: usize,
    messages: mpsc::Sender<Message>,
    backlog: Arc<Backlog>,
}

impl Subscription {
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

    /// `None` if the commit does not touch the range.
    fn excerpt(&self, writes: &[Write<'_>], run: Option<&AnyVersion>) -> Result<Option<Excerpt>> {
        let (range, mut encoded) = (borrow_bounds(&self.range), Vec::new());
        for write in writes {
            let written = match write.action {
                Action::Put(key, _) | Action::Delete(key) => (Included(key), Included(key)),
                Action::Remove(bounds) => bounds,
            };
            if with_turned(written, self.key_width, |written| meet(range, written)) {
                write.encode(&mut encoded);
            }
        }
        let mut entries = None;
        if let Some(run) = run {
            typed!(run, version: K => {
                let mut windows = K::with_bounds(range, |start, end| version.windows(start, end))?;
                if version.has_visible(&windows) {
                    entries = windows.pop().map(|window| (run.clone(), window));
                }
            });
        }
        let writes = encoded;
        Ok(
            (!writes.is_empty() || entries.is_some()).then_some(Excerpt {
                writes,
                key_width: self.key_width,
                entries,
            }),
        )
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

/// A subscription, with the name that it knows its table by.
type Named = (String, Subscription);

#[derive(Default)]
pub struct Watchers {
    /// By table id. No list is empty.
    tables: Mutex<BTreeMap<u64, Vec<Named>>>,
    /// The engine's lock on its state orders it: a commit that a new watcher's read has missed sees it set.
    has_any: AtomicBool,
}

impl Watchers {
    pub fn add(&self, table: &TableInfo, range: OwnedBounds, capacity: usize) -> Inbox {
        let ((sender, messages), backlog) = (mpsc::channel(), Arc::default());
        let subscription = Subscription {
            range,
            key_width: table.key_width,
            capacity,
            messages: sender,
            backlog: Arc::clone(&backlog),
        };
        let mut tables = self.tables.lock();
        let own = tables.entry(table.id).or_default();
        if own.len() == own.capacity() {
            own.retain(|(_, subscription)| !subscription.is_abandoned());
            own.reserve(own.len());
        }
        own.push((table.name.clone(), subscription));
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
        schema: &[SchemaChange],
        changed: impl Iterator<Item = (u64, Cow<'a, [Write<'a>]>, Option<&'a AnyVersion>)>,
    ) {
        let mut tables = self.tables.lock();
        let mut names = BTreeMap::new();
        for change in schema {
            match change {
                SchemaChange::Create(_) | SchemaChange::Compress(..) => {}
                SchemaChange::Drop(id) => drop(tables.remove(id)),
                SchemaChange::Alter(info) => drop(names.insert(info.id, &info.name)),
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
            retain(table, &|(_, subscription)| {
                subscription.hear(&writes, run);
                !subscription.is_abandoned()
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
