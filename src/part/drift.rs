//! Noticing that reads have moved away from where a part's index spends its atoms.
//!
//! One read in 64 leaves its position in a ring, so old reads fade as new ones come. Under the
//! shadow-price rule a region's radius is inversely proportional to its mass. An index tuned for
//! masses `q` therefore costs reads of masses `p` about `Σ p · log2(p / q)` more bits of repair than a
//! fresh one would. That is the *potential*. Each trial moves `q` to `p`, whether or not its index is
//! kept, so a steady workload has no potential left, and nothing flaps.

use std::borrow::Borrow;
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use once_cell::race::OnceBox;
use rankstore_storage::sync::Mutex;

use super::histogram::Histogram;
use super::index_file::Tuned;
use super::{KeyIndex, PartFile, RawKey};
use crate::Result;
use crate::index::IndexOptions;

const SAMPLE_BITS: u32 = 6;
const RING: usize = 4096;
/// Smaller parts are not worth retuning.
pub const MIN_ENTRIES: usize = 4 * RING;
/// A window of 32 keys is loaded at once, so a narrower one saves next to nothing.
const FLOOR_BITS: f64 = 5.0;
/// Well above the noise of the samples, which is about 0.1 bit.
const MIN_POTENTIAL: f64 = 0.5;
const MIN_SAVING: f64 = 0.25;
/// A bit of repair costs a read about as much as one key costs a build, and the build must be repaid
/// within this many seconds.
const HORIZON: f64 = 30.0;

/// The bits of repair that a window of this many keys leaves.
pub fn window_bits(window: usize) -> f64 {
    (1.0 + window as f64).log2()
}

/// The sampled reads of one part.
#[derive(Debug)]
pub struct Samples {
    /// A forked child could wait for ever for a cell that blocks.
    ring: OnceBox<[AtomicUsize; RING]>,
    /// Samples since the last review.
    fresh: AtomicUsize,
    review: Mutex<LastReview>,
}

#[derive(Debug)]
struct LastReview {
    time: Instant,
    /// The reads of the last trial.
    tried: Option<Histogram>,
}

impl Samples {
    pub fn new() -> Self {
        let review = Mutex::new(LastReview {
            time: Instant::now(),
            tried: None,
        });
        Self {
            ring: OnceBox::new(),
            fresh: AtomicUsize::new(0),
            review,
        }
    }

    /// Tells of a read that ended at `position`.
    #[inline]
    pub fn offer(&self, position: usize) {
        // A counter would fall into step with a periodic workload.
        thread_local!(static DICE: Cell<u32> = const { Cell::new(1) });
        let roll = DICE
            .get()
            .wrapping_mul(747_796_405)
            .wrapping_add(2_891_336_453);
        DICE.set(roll);
        if roll >> (u32::BITS - SAMPLE_BITS) == 0 {
            self.record(position);
        }
    }

    #[cold]
    fn record(&self, position: usize) {
        let ring = self
            .ring
            .get_or_init(|| Box::new([const { AtomicUsize::new(0) }; RING]));
        ring[self.fresh.fetch_add(1, Relaxed) % RING].store(position, Relaxed);
    }

    /// Whether the whole ring is new since the last review.
    pub fn is_ripe(&self) -> bool {
        self.fresh.load(Relaxed) >= RING
    }

    /// A better index than `present` for these reads of `file`, if building one repays itself.
    pub fn retuned<K: RawKey + ?Sized>(
        &self,
        file: &PartFile,
        present: &Tuned<K>,
        options: &IndexOptions,
        run_len: usize,
    ) -> Result<Option<Tuned<K>>> {
        let (mut review, len) = (self.review.lock(), file.len);
        let ring = self.ring.get().into_iter().flatten();
        let reads: Vec<usize> = ring.map(|read| read.load(Relaxed).min(len - 1)).collect();
        let seconds = std::mem::replace(&mut review.time, Instant::now())
            .elapsed()
            .as_secs_f64();
        let rate = (self.fresh.swap(0, Relaxed) << SAMPLE_BITS) as f64 / seconds;

        let now = Histogram::of(&reads, len);
        let (training, held_out) = reads.split_at(reads.len() * 3 / 4);
        let cost = mean_window_bits(file, present, held_out)?;
        let potential = now
            .potential(review.tried.as_ref().unwrap_or(&present.reads))
            .min(cost - FLOOR_BITS);
        if potential < MIN_POTENTIAL || potential * rate * HORIZON < len as f64 {
            return Ok(None);
        }
        review.tried = Some(now);
        let trial = Tuned::build(file, options, run_len, Some(training))?;
        let saving = cost - mean_window_bits(file, &trial, held_out)?;
        Ok((saving >= MIN_SAVING).then_some(trial))
    }
}

fn mean_window_bits<K: RawKey + ?Sized>(
    file: &PartFile,
    tuned: &Tuned<K>,
    reads: &[usize],
) -> Result<f64> {
    let bits = reads.iter().map(|&at| {
        let window = tuned.index.window(file.key::<K>(at)?.borrow());
        Ok(window_bits(window.len()))
    });
    Ok(bits.sum::<Result<f64>>()? / reads.len() as f64)
}
