//! The background threads, which all stores of a process share.
//!
//! A thread is started when a task is waiting and none is free, up to a limit. One with nothing to do sleeps until
//! there is a task. All end with the last store.

use std::collections::BTreeMap;
use std::io;
use std::num::NonZero;
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::Instant;

use arc_swap::ArcSwapOption;
use rankstore_storage::Process;
use rankstore_storage::sync::{Condvar, Mutex, MutexGuard};

/// Beside one for each core. Flushes and syncs mostly wait for the disk, and merges do not.
const MORE_WAITING_THREADS: usize = 6;
const MORE_MERGE_THREADS: usize = 2;

type Task = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Tasks {
    /// By the time from which each is due, and then in the order that they came.
    waiting: BTreeMap<(Instant, u64), Task>,
    submitted: u64,
    threads: Vec<JoinHandle<()>>,
    /// How many of those have no task.
    free: usize,
    is_ended: bool,
}

pub struct Pool {
    name: &'static str,
    most_threads: usize,
    tasks: Mutex<Tasks>,
    changed: Condvar,
}

impl Pool {
    fn new(name: &'static str, more_threads: usize) -> Arc<Self> {
        Arc::new(Self {
            name,
            most_threads: thread::available_parallelism().map_or(1, NonZero::get) + more_threads,
            tasks: Mutex::default(),
            changed: Condvar::default(),
        })
    }

    /// Has `task` run once it is `due`. It must not panic.
    pub fn submit(self: &Arc<Self>, due: Instant, task: impl FnOnce() + Send + 'static) {
        let tasks = &mut *self.tasks.lock();
        if tasks.is_ended {
            return;
        }
        tasks.submitted += 1;
        tasks.waiting.insert((due, tasks.submitted), Box::new(task));
        self.attend(tasks);
    }

    /// Sees to it that some thread watches the waiting tasks.
    fn attend(self: &Arc<Self>, tasks: &mut Tasks) {
        if tasks.free > 0 {
            self.changed.notify_one();
        } else if tasks.threads.len() < self.most_threads {
            // If that fails, the tasks wait for the threads that there are.
            drop(self.spawn(tasks));
        }
    }

    fn spawn(self: &Arc<Self>, tasks: &mut Tasks) -> io::Result<()> {
        let (pool, name) = (Arc::clone(self), format!("rankstore-{}", self.name));
        (tasks.threads).push(
            thread::Builder::new()
                .name(name)
                .spawn(move || pool.serve())?,
        );
        tasks.free += 1;
        Ok(())
    }

    fn serve(self: &Arc<Self>) {
        let mut tasks = self.tasks.lock();
        while !tasks.is_ended {
            let Some(first) = tasks.waiting.first_entry() else {
                self.changed.wait(&mut tasks);
                continue;
            };
            let (due, _) = *first.key();
            if due > Instant::now() {
                self.changed.wait_until(&mut tasks, due);
                continue;
            }
            let task = first.remove();
            tasks.free -= 1;
            if !tasks.waiting.is_empty() {
                self.attend(&mut tasks);
            }
            MutexGuard::unlocked(&mut tasks, task);
            tasks.free += 1;
        }
    }

    fn end(&self) {
        let ended = Tasks {
            is_ended: true,
            ..Tasks::default()
        };
        let tasks = std::mem::replace(&mut *self.tasks.lock(), ended);
        self.changed.notify_all();
        // No task panics.
        (tasks.threads.into_iter()).for_each(|thread| drop(thread.join()));
    }
}

/// A store's share in the threads. Each kind of work has its own, so that no merge holds up a flush, and neither a sync.
pub struct Pools {
    pub clocks: Arc<Pool>,
    pub flushes: Arc<Pool>,
    pub merges: Arc<Pool>,
}

impl Pools {
    pub fn all(&self) -> [&Arc<Pool>; 3] {
        [&self.clocks, &self.flushes, &self.merges]
    }

    /// Those of this process. A forked child has none of its parent's threads, and starts its own.
    pub fn shared() -> io::Result<Arc<Self>> {
        static SHARED: ArcSwapOption<(Process, Weak<Pools>)> = ArcSwapOption::const_empty();
        let shared = SHARED.load_full().filter(|shared| shared.0.is_current());
        if let Some(pools) = shared.and_then(|shared| shared.1.upgrade()) {
            return Ok(pools);
        }
        let pools = Arc::new(Self {
            clocks: Pool::new("clock", MORE_WAITING_THREADS),
            flushes: Pool::new("flush", MORE_WAITING_THREADS),
            merges: Pool::new("merge", MORE_MERGE_THREADS),
        });
        for pool in pools.all() {
            pool.spawn(&mut pool.tasks.lock())?;
        }
        // Two stores that are opened at once may each make their own, which does no harm.
        SHARED.store(Some(Arc::new((Process::current(), Arc::downgrade(&pools)))));
        Ok(pools)
    }
}

impl Drop for Pools {
    fn drop(&mut self) {
        self.all().iter().for_each(|pool| pool.end());
    }
}
