//! The memtable's filter.
//!
//! Bits are only ever set, so a memtable and its snapshots share one: for a snapshot, the bits of
//! later keys are just false positives. One thread sets bits at a time, and whoever can see a key
//! got it through a lock that was taken after its bits were set.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::index::prefetch;
use crate::part::filter;

#[derive(Clone)]
pub struct SharedFilter {
    words: Arc<[AtomicU64]>,
    pub capacity: usize,
}

impl SharedFilter {
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            words: (0..filter::word_count(capacity))
                .map(|_| AtomicU64::new(0))
                .collect(),
            capacity,
        }
    }

    #[inline]
    fn word(&self, hash: u64) -> &AtomicU64 {
        &self.words[filter::word_of(hash, self.words.len())]
    }

    #[inline]
    pub fn prefetch(&self, hash: u64) {
        prefetch(std::slice::from_ref(self.word(hash)));
    }

    #[inline]
    pub fn add(&self, hash: u64) {
        let word = self.word(hash);
        word.store(word.load(Relaxed) | filter::bits_of(hash), Relaxed);
    }

    #[inline]
    pub fn may_hold(&self, hash: u64) -> bool {
        filter::passes(self.word(hash).load(Relaxed), hash)
    }
}
