//! A value for each thread, which another thread can take away.
//!
//! A lock would do, but a locked instruction keeps the cache misses of successive reads from overlapping.
//! So the two sides each raise a flag and then look at the other's, as in Dekker's algorithm. Between
//! the two steps the owner has a [light fence](Fences::light), and the rare taker a [heavy](Fences::heavy) one.

#![allow(unsafe_code)]

use std::any::Any;
use std::cell::{RefCell, UnsafeCell};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, fence};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam::utils::{Backoff, CachePadded};
use hashbrown::HashTable;
use rankstore_storage::{Fences, Process};

/// A taker looks this often at an owner that is slow to finish.
const PAUSE: Duration = Duration::from_micros(100);

/// It gives up on them after so long, since an owner may have called a program that waits for the taker.
const PATIENCE: Duration = Duration::from_millis(200);

#[derive(Default)]
struct Slot<T> {
    /// Only the owner writes it.
    is_in_use: AtomicBool,
    /// Only the taker writes it.
    is_wanted: AtomicBool,
    /// Whether a taker has given up on it. No later one waits for it, until it has been found free.
    is_stuck: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: the flags let only one thread at a time reach the value, as a mutex would.
unsafe impl<T: Send> Sync for Slot<T> {}

type SharedSlot<T> = Arc<CachePadded<Slot<T>>>;

/// One of a thread's slots, with the key of the `PerThread` that it is in.
type Owned = (u64, Arc<dyn Any + Send + Sync>);

thread_local!(static OWNED: RefCell<HashTable<Owned>> = const { RefCell::new(HashTable::new()) });

pub struct PerThread<T: Send + Default + 'static> {
    /// No other has had it.
    key: u64,
    /// None ever leaves. One whose thread has ended is referred to from here alone, and goes to the next new thread.
    /// A taker keeps the lock throughout.
    slots: Mutex<Vec<SharedSlot<T>>>,
    fences: Fences,
    process: Process,
}

/// The use of a thread's own value. It stays on that thread.
pub struct Own<'a, T>(&'a Slot<T>, PhantomData<*mut T>);

impl<T: Send + Default + 'static> PerThread<T> {
    pub fn new() -> Self {
        static MADE: AtomicU64 = AtomicU64::new(0);
        Self {
            // The factor is odd, so the keys differ, and it spreads them for the hash table.
            key: MADE
                .fetch_add(1, Relaxed)
                .wrapping_mul(0x9e37_79b9_7f4a_7c15),
            slots: Mutex::default(),
            fences: Fences::new(),
            process: Process::current(),
        }
    }

    #[inline(always)]
    fn own_slot(&self) -> Option<&Slot<T>> {
        let find = |owned: &RefCell<HashTable<Owned>>| {
            let owned = owned.try_borrow().ok()?;
            Some(Arc::as_ptr(
                &owned.find(self.key, |own| own.0 == self.key)?.1,
            ))
        };
        let slot = OWNED.try_with(find).ok()??.cast::<CachePadded<Slot<T>>>();
        // SAFETY: only `enrol` puts anything under this key: a slot of this type, which `slots` keeps alive.
        Some(unsafe { &*slot })
    }

    /// Gives this thread a slot, unless that would mean waiting, or the thread is ending.
    #[cold]
    fn enrol(&self) -> Option<&Slot<T>> {
        let enrol = |owned: &RefCell<HashTable<Owned>>| {
            let (mut owned, mut slots) =
                (owned.try_borrow_mut().ok()?, self.slots.try_lock().ok()?);
            let slot = slots
                .iter()
                .find(|slot| Arc::strong_count(slot) == 1)
                .cloned();
            let slot = slot.unwrap_or_else(|| {
                slots.push(Arc::default());
                Arc::clone(&slots[slots.len() - 1])
            });
            // This orders it after the thread that had the slot before.
            fence(Acquire);
            owned.retain(|own| Arc::strong_count(&own.1) > 1);
            owned.insert_unique(self.key, (self.key, slot), |own| own.0);
            Some(())
        };
        OWNED.try_with(enrol).ok()??;
        self.own_slot()
    }

    /// This thread's value. It never waits, and so gives none while the value is being taken away, or is in use
    /// further up the stack.
    #[inline(always)]
    pub fn own(&self) -> Option<Own<'_, T>> {
        self.enter(self.own_slot().or_else(|| self.enrol())?)
    }

    /// The slot is this thread's.
    #[inline(always)]
    fn enter<'a>(&self, slot: &'a Slot<T>) -> Option<Own<'a, T>> {
        if slot.is_in_use.load(Relaxed) {
            return None;
        }
        slot.is_in_use.store(true, Relaxed);
        let own = Own(slot, PhantomData);
        self.fences.light();
        (!slot.is_wanted.load(Acquire)).then_some(own)
    }

    /// Drops every thread's value, once that is not in use, if this `is_due`. Says whether it has had to leave any.
    ///
    /// A forked child drops none, since the fences do not pair there.
    pub fn reset_if(&self, is_due: impl FnOnce() -> bool) -> bool {
        if !self.process.is_current() {
            return false;
        }
        let slots = self.slots.lock().unwrap_or_else(PoisonError::into_inner);
        if !is_due() {
            return false;
        }
        let (here, start) = (self.own_slot(), Instant::now());
        slots
            .iter()
            .for_each(|slot| slot.is_wanted.store(true, Relaxed));
        let is_here = |slot: &SharedSlot<T>| here.is_some_and(|here| std::ptr::eq(here, &***slot));
        let is_fenced = slots.iter().all(is_here) || self.fences.heavy();
        let (mut busy, mut taken, backoff) = (Vec::from_iter(&*slots), Vec::new(), Backoff::new());
        let mut has_left_any = false;
        loop {
            busy.retain(|&slot| {
                let is_free = is_fenced && !slot.is_in_use.load(Acquire);
                let is_stuck =
                    || is_here(slot) || slot.is_stuck.load(Relaxed) || start.elapsed() >= PATIENCE;
                if is_free {
                    // SAFETY: after the fence, an owner that had raised its flag was seen to, and has lowered it
                    // again. One that raises it later sees `is_wanted`, and does not reach the value.
                    taken.push(std::mem::take(unsafe { &mut *slot.value.get() }));
                } else if is_fenced && !is_stuck() {
                    return true;
                }
                has_left_any |= is_fenced && !is_free;
                slot.is_stuck.store(!is_free, Relaxed);
                slot.is_wanted.store(false, Release);
                false
            });
            match busy.len() {
                0 => break,
                _ if backoff.is_completed() => std::thread::sleep(PAUSE),
                _ => backoff.snooze(),
            }
        }
        // A taker that comes next, and finds nothing due, counts on these being gone.
        drop(taken);
        has_left_any
    }
}

impl<T: Send + Default + 'static> Drop for PerThread<T> {
    /// The slots themselves live on for as long as their threads keep them.
    fn drop(&mut self) {
        let slots = self.slots.get_mut().unwrap_or_else(PoisonError::into_inner);
        // In a forked child, a thread of the parent may have left the list or a value half changed.
        if !self.process.is_current() {
            return std::mem::forget(std::mem::take(slots));
        }
        for slot in slots {
            // SAFETY: a value is reached only through a borrow of `self`.
            drop(std::mem::take(unsafe { &mut *slot.value.get() }));
        }
    }
}

impl<T> Deref for Own<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: `own` hands out a guard only if no taker wants the value, and a later one waits for the guard.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for Own<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as above, and the thread has no second guard while `is_in_use` is set.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for Own<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.is_in_use.store(false, Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_never_taken_while_it_is_in_use_and_is_gone_once_it_has_been() {
        let (values, is_done) = (PerThread::<Vec<u64>>::new(), AtomicBool::new(false));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let mut resets = 0;
                while resets < 300 {
                    let Some(mut own) = values.own() else {
                        continue;
                    };
                    assert!(values.own().is_none());
                    resets += usize::from(own.is_empty());
                    own.resize(64, 0);
                    own.iter_mut().for_each(|count| *count += 1);
                    assert!(
                        std::hint::black_box(&own)
                            .iter()
                            .all(|&count| count == own[63])
                    );
                }
                is_done.store(true, Relaxed);
            });
            while !is_done.load(Relaxed) {
                values.reset_if(|| true);
                std::thread::yield_now();
            }
        });
        let mut own = values.own().unwrap();
        own.push(1);
        assert!(values.reset_if(|| true));
        drop(own);
        values.reset_if(|| false);
        assert!(!values.own().unwrap().is_empty());
        values.reset_if(|| true);
        assert!(values.own().unwrap().is_empty());
    }
}
