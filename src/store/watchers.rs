//! Telling watchers of commits. The writer does it in its turn, once readers can see the commit.
//!
//! A watcher's queue is bounded, and the writer never waits for it. When it is full, one last message
//! says so, and commits are left out until the watcher has taken that. So whatever it reads then
//! shows them all.

use std::borrow::Borrow;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::{Range, RangeBounds};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use parking_lot::Mutex;

use super::any_version::{AnyVersion, TableKey};
use super::op::{Action, Schema, Write};
use super::version::HeldBounds;
use crate::Result;
use crate::part::RawKey;
use crate::run::Run;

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
    backlog: Arc<Backlog>,
}

impl<K: RawKey + ?Sized> Inbox<K> {
    pub fn take(&self, timeout: Duration) -> Result<Message<K>, mpsc::RecvTimeoutError> {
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

#[derive(Default)]
pub struct Watchers {
    /// Each with its table's id.
    all: Mutex<Vec<(u64, Box<dyn Listener>)>>,
    /// The catalog's lock orders it: a commit that a new watcher's read has missed sees it set.
    has_any: AtomicBool,
}

impl Watchers {
    pub fn add<K: TableKey + ?Sized>(
        &self,
        table: u64,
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
        let mut all = self.all.lock();
        all.retain(|(_, listener)| !listener.is_abandoned());
        all.push((table, Box::new(subscription)));
        self.has_any.store(true, Relaxed);
        Inbox { messages, backlog }
    }

    #[inline]
    pub fn has_any(&self) -> bool {
        self.has_any.load(Relaxed)
    }

    /// Tells of a commit. Its `writes` are sorted by table, and `run_of` gives the run that it adds
    /// to a table after them. The watchers of a table that it drops or renames come to their end.
    #[cold]
    pub fn tell<'a>(
        &self,
        schema: &[Schema],
        writes: &[Write<'_>],
        run_of: impl Fn(u64) -> Option<&'a AnyVersion>,
    ) {
        let mut all = self.all.lock();
        all.retain(|(table, listener)| {
            let ends_it = |change: &Schema| match change {
                Schema::Create(_) => false,
                Schema::Drop(id) => id == table,
                Schema::Rename(info) => info.id == *table,
            };
            !listener.is_abandoned() && !schema.iter().any(ends_it)
        });
        for &(table, ref listener) in all.iter() {
            let own = &writes[writes.partition_point(|write| write.table < table)..];
            listener.hear(
                &own[..own.partition_point(|write| write.table == table)],
                run_of(table),
            );
        }
        self.has_any.store(!all.is_empty(), Relaxed);
    }

    pub fn end_all(&self) {
        self.all.lock().clear();
    }
}
