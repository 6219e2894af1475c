//! The four ways to time lookups.
#![allow(unsafe_code)]

use std::hint::black_box;
use std::sync::LazyLock;
use std::time::Instant;

use super::contender::{Contender, Key};
use crate::bench::latency::Latencies;

/// Reading this much displaces everything from a last-level cache of up to half the size.
const FLUSH_BYTES: usize = 128 << 20;

/// How lookups are issued.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Mode {
    /// Independent lookups, one call each
    Loop,
    /// A speculation barrier between lookups
    Fenced,
    /// The batched call, for those that have one
    Batch,
    /// Caches flushed before each lookup
    Cold,
}

impl Mode {
    /// Answers the queries and returns the mean nanoseconds for one, or `None` if the index has no
    /// such mode. Only `Cold` times single calls; it records them in `latencies`.
    pub fn time<K: Key>(
        self,
        index: &dyn Contender<K>,
        queries: &[K],
        answers: &mut [usize],
        latencies: &mut Latencies,
    ) -> Option<f64> {
        let start = Instant::now();
        match self {
            Self::Loop => index.answer_each(queries, answers),
            Self::Fenced => index.answer_fenced(queries, answers),
            Self::Batch => index.answer_batched(queries, answers).then_some(())?,
            Self::Cold => {
                let mut this_pass = Latencies::default();
                for (&q, answer) in queries.iter().zip(answers) {
                    flush_caches();
                    *answer = latencies.time(|| this_pass.time(|| index.lower_bound(q)));
                }
                return this_pass.mean();
            }
        }
        Some(start.elapsed().as_nanos() as f64 / queries.len() as f64)
    }
}

/// Lets no later instruction start until all earlier ones are done. Feeding each answer into the
/// next query would not do: the processor speculates through a search that branches.
#[inline(always)]
pub fn fence() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE2 is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_lfence();
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: barriers change no register and no memory.
    unsafe {
        std::arch::asm!("dsb ish", "isb", options(nostack, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
}

fn flush_caches() {
    // Not zeros, which the system could back with a single page.
    static FILLER: LazyLock<Vec<u8>> = LazyLock::new(|| vec![1; FLUSH_BYTES]);
    let lines = black_box(&*FILLER).iter().step_by(64);
    black_box(lines.fold(0, |sum, byte| sum ^ byte));
    // The clock's own code and data are not what is being measured.
    black_box(Instant::now());
}
