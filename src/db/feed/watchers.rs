//! Telling watchers of commits. The writer does it under the write lock, once readers can see the commit. In a read-only
//! process, a refresh does it.
//!
//! What a commit did to a table is held once, and each watcher that it concerns has a pointer to it. No one waits for a
//! watcher. When its queue is full, commits are left out until it has been told so. Whatever it reads then shows them all.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Bound::Included;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use hashbrown::HashTable;
use rankstore_storage::Process;
use rankstore_storage::sync::{Condvar, Mutex};

use super::entries::Entries;
use super::intervals::{Intervals, meet};
use crate::db::catalog::Catalog;
use crate::db::op::{SchemaChange, Write};
use crate::schema::TableInfo;
use crate::schema::key::{Turned, with_turned};
use crate::version::action::{Action, ByteBounds, OwnedBounds, borrow_bounds};
use crate::version::any::AnyVersion;
use crate::{Error, Result};

/// All queues together hold this much. Past that, those with the oldest commits fall behind.
const MOST_HELD_BYTES: usize = 64 << 20;

/// What a place in a queue counts as, and a commit beside its writes.
const QUEUED_BYTES: usize = 16;
const TOLD_BYTES: usize = 128;

/// Why a [`Watcher`](crate::watch::Watcher) has ended.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Ending {
    /// Its table has been dropped.
    #[error("its table has been dropped")]
    Dropped,
    /// Its table has been given this name.
    #[error("its table has been renamed to {0:?}")]
    Renamed(String),
    /// The database has been closed.
    #[error("the database has been closed")]
    Closed,
    /// Another store has taken the place of the one that is open read-only.
    #[error("another store has taken the place of its own")]
    Replaced,
    /// A read-only database could not catch up, for this cause.
    #[error("the database cannot be read: {0}")]
    Unreadable(String),
    /// This process is a forked child of the one that made the watcher.
    #[error("it was made before a fork")]
    Forked,
}

/// What one commit did to one table.
pub struct Told {
    pub commit: u64,
    /// Those that any watcher is to hear of, as the log has them.
    pub writes: Vec<u8>,
    pub key_width: Option<usize>,
    /// After those come the entries of a large commit's run.
    pub run: Option<AnyVersion>,
    /// How many queues have it.
    queued: AtomicUsize,
}

pub enum Message {
    Commit(Arc<Told>),
    FellBehind,
    Ended(Ending),
}

struct Subscription {
    id: u64,
    table: u64,
    /// The name that it knows its table by.
    name: String,
    range: Arc<OwnedBounds>,
    capacity: usize,
    queue: VecDeque<Arc<Told>>,
    /// These two are told after the queue, in this order.
    is_behind: bool,
    ending: Option<Ending>,
    /// The last commit that was found to concern it.
    heard: u64,
    changed: Arc<Condvar>,
}

/// The watchers of one table.
struct Watched {
    key_width: Option<usize>,
    /// Some may be of watchers that are gone.
    ranges: Intervals,
    watchers: usize,
}

#[derive(Default)]
struct Subscriptions(HashTable<Subscription>);

#[derive(Default)]
struct Shared {
    subscriptions: Subscriptions,
    /// By table id.
    tables: BTreeMap<u64, Watched>,
    next_id: u64,
    held_bytes: usize,
    is_closed: bool,
}

#[derive(Default)]
pub struct Watchers {
    shared: Mutex<Shared>,
    /// The engine's lock on its state orders it: a commit that a new watcher's read has missed sees it set.
    has_any: AtomicBool,
}

/// The watcher's end of its queue.
pub struct Inbox {
    watchers: Arc<Watchers>,
    id: u64,
    pub range: Arc<OwnedBounds>,
    changed: Arc<Condvar>,
    process: Process,
}

/// Calls `then` with the keys that a write touches, as they sort.
#[inline]
fn with_written<T>(
    write: &Write<'_>,
    width: Option<usize>,
    then: impl FnOnce(ByteBounds<'_>) -> T,
) -> T {
    match write.action {
        Action::Put(key, _) | Action::Delete(key) => {
            let key = Turned::new(key, width);
            then((Included(key.bytes()), Included(key.bytes())))
        }
        Action::Remove(bounds) => with_turned(bounds, width, then),
    }
}

pub fn touches(write: &Write<'_>, width: Option<usize>, range: &OwnedBounds) -> bool {
    with_written(write, width, |written| meet(written, borrow_bounds(range)))
}

fn spread(id: u64) -> u64 {
    id.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Subscriptions {
    fn get(&mut self, id: u64) -> Option<&mut Subscription> {
        self.0.find_mut(spread(id), |it| it.id == id)
    }

    fn is_listening(&self, id: u64) -> bool {
        (self.0.find(spread(id), |it| it.id == id)).is_some_and(|it| it.ending.is_none())
    }
}

impl Subscription {
    fn pop(&mut self, held_bytes: &mut usize) -> Option<Arc<Told>> {
        let told = self.queue.pop_front()?;
        *held_bytes -= QUEUED_BYTES;
        if told.queued.fetch_sub(1, Relaxed) == 1 {
            *held_bytes -= TOLD_BYTES + told.writes.len();
        }
        if self.queue.len() < self.queue.capacity() / 4 {
            self.queue.shrink_to(2 * self.queue.len() + 8);
        }
        Some(told)
    }

    fn fall_behind(&mut self) {
        self.is_behind = true;
        self.changed.notify_all();
    }
}

impl Shared {
    #[inline]
    fn tell(&mut self, commit: u64, table: u64, writes: &[Write<'_>], run: Option<&AnyVersion>) {
        let Some(Watched {
            key_width, ranges, ..
        }) = self.tables.get_mut(&table)
        else {
            return;
        };
        let (mut hearers, mut encoded) = (Vec::new(), Vec::new());
        for write in writes {
            let mut is_heard = false;
            let mut hear = |id| {
                let own = self.subscriptions.get(id);
                if let Some(own) = own.filter(|it| !it.is_behind && it.ending.is_none()) {
                    hearers.extend(
                        (std::mem::replace(&mut own.heard, commit) != commit).then_some(id),
                    );
                    is_heard = true;
                }
            };
            with_written(write, *key_width, |written| {
                ranges.search(written, &mut hear)
            });
            if is_heard {
                write.encode(&mut encoded);
            }
        }
        if !hearers.is_empty() || run.is_some() {
            encoded.shrink_to_fit();
            let told = Told {
                commit,
                writes: encoded,
                key_width: *key_width,
                run: run.cloned(),
                queued: 0.into(),
            };
            self.queue(table, Arc::new(told), hearers);
        }
    }

    #[inline(never)]
    fn queue(&mut self, table: u64, told: Arc<Told>, mut hearers: Vec<u64>) {
        if let (Some(run), Some(watched)) = (&told.run, self.tables.get(&table)) {
            for id in watched.ranges.ids() {
                let own = self.subscriptions.get(id);
                // One whose entries cannot be read hears of that when it reads them.
                hearers.extend(own.and_then(|own| {
                    let is_met =
                        || !matches!(Entries::of(run, borrow_bounds(&own.range)), Ok(None));
                    (own.heard != told.commit && !own.is_behind && own.ending.is_none() && is_met())
                        .then_some(id)
                }));
            }
        }
        for id in hearers {
            match self.subscriptions.get(id) {
                Some(own) if own.queue.len() < own.capacity => {
                    if told.queued.fetch_add(1, Relaxed) == 0 {
                        self.held_bytes += TOLD_BYTES + told.writes.len();
                    }
                    self.held_bytes += QUEUED_BYTES;
                    own.queue.push_back(Arc::clone(&told));
                    own.changed.notify_all();
                }
                own => own.into_iter().for_each(Subscription::fall_behind),
            }
        }
        if self.held_bytes > MOST_HELD_BYTES {
            self.shed(told.commit);
        }
    }

    /// Empties the queues that have the oldest commits. One that has only the `newest` has kept up.
    #[cold]
    fn shed(&mut self, newest: u64) {
        let oldest = |own: &Subscription| own.queue.front().map_or(newest, |told| told.commit);
        let mut late = Vec::from_iter(
            self.subscriptions
                .0
                .iter_mut()
                .filter(|own| oldest(own) < newest),
        );
        late.sort_by_key(|own| oldest(own));
        for own in late {
            while self.held_bytes > MOST_HELD_BYTES / 2 && !own.queue.is_empty() {
                while own.pop(&mut self.held_bytes).is_some() {}
                own.fall_behind();
            }
        }
    }

    /// Ends the watchers of `table` for which `ending` gives a reason, by the name that they know.
    fn end(&mut self, table: u64, ending: impl Fn(&str) -> Option<Ending>) {
        let ids = Vec::from_iter(
            self.tables
                .get(&table)
                .iter()
                .flat_map(|it| it.ranges.ids()),
        );
        for id in ids {
            if let Some(ending) = self.subscriptions.get(id).and_then(|own| ending(&own.name)) {
                self.end_one(id, ending);
            }
        }
    }

    fn end_one(&mut self, id: u64, ending: Ending) {
        let Some(own) = self
            .subscriptions
            .get(id)
            .filter(|own| own.ending.is_none())
        else {
            return;
        };
        own.ending = Some(ending);
        own.changed.notify_all();
        let table = own.table;
        if let Some(watched) = self.tables.get_mut(&table) {
            watched.watchers -= 1;
            if watched.watchers == 0 {
                self.tables.remove(&table);
            } else if watched.watchers < watched.ranges.len() / 2 {
                watched
                    .ranges
                    .retain(|id| self.subscriptions.is_listening(id));
            }
        }
    }
}

fn unless_named(info: &TableInfo) -> impl Fn(&str) -> Option<Ending> {
    |name| (name != info.name).then(|| Ending::Renamed(info.name.clone()))
}

impl Watchers {
    pub fn add(
        self: &Arc<Self>,
        table: &TableInfo,
        range: OwnedBounds,
        capacity: usize,
    ) -> Result<Inbox> {
        let shared = &mut *self.shared.lock();
        if shared.is_closed {
            return Err(Error::Closed);
        }
        let (id, range, changed) = (shared.next_id, Arc::new(range), Arc::default());
        shared.next_id += 1;
        let subscription = Subscription {
            id,
            table: table.id,
            name: table.name.clone(),
            range: Arc::clone(&range),
            capacity,
            queue: VecDeque::new(),
            is_behind: false,
            ending: None,
            heard: 0,
            changed: Arc::clone(&changed),
        };
        (shared.subscriptions.0).insert_unique(spread(id), subscription, |it| spread(it.id));
        let watched = shared.tables.entry(table.id).or_insert_with(|| Watched {
            key_width: table.key_width,
            ranges: Intervals::default(),
            watchers: 0,
        });
        watched.ranges.add(id, Arc::clone(&range));
        watched.watchers += 1;
        self.has_any.store(true, Relaxed);
        Ok(Inbox {
            watchers: Arc::clone(self),
            id,
            range,
            changed,
            process: Process::current(),
        })
    }

    #[inline]
    pub fn has_any(&self) -> bool {
        self.has_any.load(Relaxed)
    }

    /// Tells of a commit: its `writes`, sorted by table, and then the run that it has `added` to some tables. The
    /// watchers of a table that it drops or renames come to their end.
    #[inline(never)]
    pub fn tell(
        &self,
        commit: u64,
        schema: &[SchemaChange],
        writes: &[Write<'_>],
        added: &[(u64, &AnyVersion)],
    ) {
        let (shared, mut altered) = (&mut *self.shared.lock(), BTreeMap::new());
        for change in schema {
            match change {
                SchemaChange::Create(_) | SchemaChange::Compress(..) => {}
                SchemaChange::Drop(id) => shared.end(*id, |_| Some(Ending::Dropped)),
                SchemaChange::Alter(info) => drop(altered.insert(info.id, info)),
            }
        }
        let mut runs = BTreeMap::from_iter(added.iter().copied());
        for own in writes.chunk_by(|a, b| a.table == b.table) {
            shared.tell(commit, own[0].table, own, runs.remove(&own[0].table));
        }
        (runs.into_iter()).for_each(|(table, run)| shared.tell(commit, table, &[], Some(run)));
        // One that knows the new name has come since readers saw the commit.
        (altered.values()).for_each(|info| shared.end(info.id, unless_named(info)));
        if shared.tables.is_empty() {
            self.has_any.store(false, Relaxed);
        }
    }

    /// Tells all that they have missed some commits, which have led to `catalog`.
    pub fn skip_to(&self, catalog: &Catalog) {
        let shared = &mut *self.shared.lock();
        for own in shared
            .subscriptions
            .0
            .iter_mut()
            .filter(|own| own.ending.is_none())
        {
            own.heard = 0;
            own.fall_behind();
        }
        for id in Vec::from_iter(shared.tables.keys().copied()) {
            match catalog.table(id) {
                Some(table) => shared.end(id, unless_named(&table.info)),
                None => shared.end(id, |_| Some(Ending::Dropped)),
            }
        }
    }

    /// Once it is [closed](Ending::Closed), it takes no more.
    pub fn end_all(&self, ending: &Ending) {
        let shared = &mut *self.shared.lock();
        shared.is_closed |= *ending == Ending::Closed;
        for id in Vec::from_iter(shared.tables.keys().copied()) {
            shared.end(id, |_| Some(ending.clone()));
        }
    }
}

impl Inbox {
    /// `None` if nothing comes within `timeout`.
    pub fn take(&self, timeout: Duration) -> Option<Message> {
        if !self.process.is_current() {
            return Some(Message::Ended(Ending::Forked));
        }
        let (mut guard, start) = (self.watchers.shared.lock(), Instant::now());
        loop {
            let shared = &mut *guard;
            let own = shared.subscriptions.get(self.id)?;
            let message = (own.pop(&mut shared.held_bytes).map(Message::Commit))
                .or_else(|| std::mem::take(&mut own.is_behind).then_some(Message::FellBehind))
                .or_else(|| own.ending.clone().map(Message::Ended));
            let left = timeout.saturating_sub(start.elapsed());
            if message.is_some() || left.is_zero() {
                return message;
            }
            self.changed.wait_for(&mut guard, left);
        }
    }

    pub fn end(&self, ending: Ending) {
        if self.process.is_current() {
            self.watchers.shared.lock().end_one(self.id, ending);
        }
    }
}

impl Drop for Inbox {
    fn drop(&mut self) {
        // In a forked child, a thread of the parent may have had the lock.
        if !self.process.is_current() {
            return;
        }
        let shared = &mut *self.watchers.shared.lock();
        shared.end_one(self.id, Ending::Closed);
        if let Ok(entry) =
            (shared.subscriptions.0).find_entry(spread(self.id), |it| it.id == self.id)
        {
            let mut own = entry.remove().0;
            while own.pop(&mut shared.held_bytes).is_some() {}
        }
    }
}
