//! A file that a forked child does not keep open.
//!
//! A lock on a file lasts until every process that shares the opening has closed it. A forked worker
//! would thus keep the store locked after its parent was killed.

#![allow(unsafe_code)]

use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicI32, AtomicPtr, AtomicU64, Ordering::SeqCst};
use std::{fs, io, iter, ptr};

use crate::process::{ForkHandlers, Process};

const FREE: i32 = -1;

/// A child can take no lock, so the descriptors lie in a list that only grows. Slots are used again.
#[derive(Debug)]
struct Slot {
    descriptor: AtomicI32,
    next: AtomicPtr<Slot>,
}

static SLOTS: AtomicPtr<Slot> = AtomicPtr::new(ptr::null_mut());

/// They differ while a fork is under way.
static FORKS_BEGUN: AtomicU64 = AtomicU64::new(0);
static FORKS_ENDED: AtomicU64 = AtomicU64::new(0);

fn slots() -> impl Iterator<Item = &'static Slot> {
    // SAFETY: each pointer is null, or comes from a slot that was leaked.
    let follow = |link: &AtomicPtr<Slot>| unsafe { link.load(SeqCst).as_ref() };
    iter::successors(follow(&SLOTS), move |slot| follow(&slot.next))
}

fn register(descriptor: i32) -> &'static Slot {
    let take = |slot: &&Slot| (slot.descriptor).compare_exchange(FREE, descriptor, SeqCst, SeqCst);
    slots().find(|slot| take(slot).is_ok()).unwrap_or_else(|| {
        let slot: &Slot = Box::leak(Box::new(Slot {
            descriptor: descriptor.into(),
            next: AtomicPtr::default(),
        }));
        let _ = SLOTS.fetch_update(SeqCst, SeqCst, |first| {
            slot.next.store(first, SeqCst);
            Some(ptr::from_ref(slot).cast_mut())
        });
        slot
    })
}

fn watch_forks() {
    extern "C" fn before() {
        FORKS_BEGUN.fetch_add(1, SeqCst);
    }
    extern "C" fn in_parent() {
        FORKS_ENDED.fetch_add(1, SeqCst);
    }
    extern "C" fn in_child() {
        FORKS_ENDED.store(FORKS_BEGUN.load(SeqCst), SeqCst);
        let descriptors = slots().map(|slot| slot.descriptor.swap(FREE, SeqCst));
        for descriptor in descriptors.filter(|&descriptor| descriptor != FREE) {
            // SAFETY: it is open while it is in a slot, and its owner does not use it in a child.
            unsafe { libc::close(descriptor) };
        }
    }
    static HANDLERS: ForkHandlers =
        ForkHandlers::new([Some(before), Some(in_parent), Some(in_child)]);
    HANDLERS.register();
}

/// It may be used only in the process that opened it.
#[derive(Debug)]
pub struct Uninherited {
    file: ManuallyDrop<fs::File>,
    slot: &'static Slot,
    pub process: Process,
}

impl Uninherited {
    /// If another thread forks before the file is in its slot, the child keeps that opening. The file is
    /// then opened again.
    pub fn open(open: impl Fn() -> io::Result<fs::File>) -> io::Result<Self> {
        let process = Process::current();
        watch_forks();
        loop {
            let ended = FORKS_ENDED.load(SeqCst);
            let file = ManuallyDrop::new(open()?);
            let opened = Self {
                slot: register(file.as_raw_fd()),
                file,
                process,
            };
            if FORKS_BEGUN.load(SeqCst) <= ended {
                return Ok(opened);
            }
            std::thread::yield_now();
        }
    }
}

impl Deref for Uninherited {
    type Target = fs::File;

    fn deref(&self) -> &fs::File {
        &self.file
    }
}

impl Drop for Uninherited {
    /// In a child the descriptor is closed already, and its number may be another file's by now.
    fn drop(&mut self) {
        if self.process.is_current() {
            self.slot.descriptor.store(FREE, SeqCst);
            // SAFETY: nothing uses the file after this.
            unsafe { ManuallyDrop::drop(&mut self.file) };
        }
    }
}
