//! One store's use of the [shared threads](super::pool): its workers, and its clock.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use rankstore_storage::Process;
use rankstore_storage::sync::{Mutex, RwLock};

use super::pool::{Pool, Pools};
use super::scheduler::Role;
use crate::version::Listener;

/// How often the log is synced and idle tables are looked at, while there is anything to see to.
const TICK: Duration = Duration::from_millis(500);

/// What a background thread does for a store.
#[derive(Clone, Copy)]
pub enum Duty {
    /// The next job, if there is one.
    Work(Role),
    Tick,
    /// Shows other processes that this one runs. It waits for nothing, and comes again.
    Beat,
}

type Body = Arc<dyn Fn(Duty) + Send + Sync>;

struct Crew {
    /// It is read-locked for each duty, and is gone once the store has stopped its workers.
    body: RwLock<Option<Body>>,
    /// The same for beats, which go on until the store is closed.
    heart: RwLock<Option<Body>>,
    /// Those for ticks, flushes and merges. A store with no workers has none.
    pools: OnceLock<[Arc<Pool>; 3]>,
    /// Whether a tick is coming, or under way.
    is_wound: AtomicBool,
    process: Process,
}

pub struct Workers {
    crew: Arc<Crew>,
    listener: Arc<Listener>,
    share: Mutex<Option<Arc<Pools>>>,
}

impl Crew {
    fn submit(self: &Arc<Self>, duty: Duty, delay: Duration) {
        if let Some([clocks, flushes, merges]) = self.pools.get() {
            let crew = Arc::downgrade(self);
            let pool = match duty {
                Duty::Tick | Duty::Beat => clocks,
                Duty::Work(Role::Merger) => merges,
                Duty::Work(_) => flushes,
            };
            pool.submit(Instant::now() + delay, move || {
                let Some(crew) = crew.upgrade() else {
                    return;
                };
                let body = match duty {
                    Duty::Beat => &crew.heart,
                    _ => &crew.body,
                };
                // It is locked for writing only while the store is being closed.
                if let Some(Some(body)) = body.try_read().as_deref() {
                    body(duty);
                }
            });
        }
    }

    #[inline]
    fn wind_clock(self: &Arc<Self>) {
        if !self.is_wound.load(Relaxed)
            && self.process.is_current()
            && !self.is_wound.swap(true, Relaxed)
        {
            self.submit(Duty::Tick, TICK);
        }
    }
}

impl Workers {
    /// None is started.
    pub fn new() -> Self {
        let crew = Arc::new(Crew {
            body: RwLock::new(None),
            heart: RwLock::new(None),
            pools: OnceLock::new(),
            is_wound: AtomicBool::new(true),
            process: Process::current(),
        });
        let heard = Arc::clone(&crew);
        Self {
            crew,
            listener: Arc::new(move || heard.wind_clock()),
            share: Mutex::new(None),
        }
    }

    /// From now on, `body` does each duty.
    pub fn start(&self, body: impl Fn(Duty) + Send + Sync + 'static) -> io::Result<()> {
        let pools = Pools::shared()?;
        let body: Body = Arc::new(body);
        *self.crew.heart.write() = Some(Arc::clone(&body));
        *self.crew.body.write() = Some(body);
        (self.crew.pools).get_or_init(|| pools.all().map(Arc::clone));
        *self.share.lock() = Some(pools);
        self.crew.submit(Duty::Tick, TICK);
        Ok(())
    }

    pub fn hire(&self, role: Role) {
        self.crew.submit(Duty::Work(role), Duration::ZERO);
    }

    pub fn beat_again(&self) {
        self.crew.submit(Duty::Beat, TICK);
    }

    /// Sees to it that the clock ticks again.
    #[inline]
    pub fn wind_clock(&self) {
        self.crew.wind_clock();
    }

    /// Ends a tick. The clock stands still until it is wound.
    pub fn unwind_clock(&self) {
        self.crew.is_wound.store(false, Relaxed);
    }

    /// What winds the clock when it is called.
    pub fn listener(&self) -> &Arc<Listener> {
        &self.listener
    }

    /// Waits for the duties under way. No later one is done, except for beats.
    pub fn stop(&self) {
        drop(self.crew.body.write().take());
    }

    /// Ends the beats too, and gives up its share of the threads.
    pub fn stop_beating(&self) {
        drop(self.crew.heart.write().take());
        drop(self.share.lock().take());
    }
}
