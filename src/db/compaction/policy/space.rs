//! Choosing a merge on a full disk, where only the space that it frees counts.
//!
//! A merge only hides what it takes from a part that it does not use up, so it can leave the disk fuller
//! than it found it. So writing a part again without its hidden entries comes first: that is sure to
//! free space. A merge of several runs takes only so many keys that there is still room to do that after it.

use super::rules::FILE_BYTES;
use super::zones::zones;
use super::{Merge, Shape};
use crate::db::tally::Reason;
use crate::part::Sketch;

/// How much a compaction must free for what it writes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// A 64th, which bounds the work by what has been removed.
    Usual,
    /// A 1,024th, while the reserve cannot be made whole.
    Pressed,
    /// Nothing, for `compact`.
    Complete,
}

impl Effort {
    pub fn is_worthwhile(self, freed: f64, written: f64) -> bool {
        match self {
            Self::Usual => freed >= FILE_BYTES as f64 + written / 64.0,
            Self::Pressed => freed >= FILE_BYTES as f64 + written / 1024.0,
            Self::Complete => true,
        }
    }
}

/// A merge takes some of a zone only if that can be at least this share of the room.
const LEAST_ROOM: f64 = 1.0 / 8.0;

/// The free space of a disk, and what merges would take of it.
pub struct Room<'a> {
    pub bytes: f64,
    pub effort: Effort,
    /// For the id of a part, how much must be dead in its zone before a merge is tried there again.
    pub least_frees: &'a dyn Fn(u64) -> f64,
    /// For the id of a part, the disk space that writing it again takes for each byte of its size. Values
    /// that lie in value files stay there.
    pub cost_share: &'a dyn Fn(u64) -> f64,
}

/// The zone that a merge is in.
pub struct Chosen {
    /// The id of its part in the oldest run.
    pub part: u64,
    pub frees: f64,
    /// Whether there seems to be room to merge all of it.
    pub fits: bool,
}

impl Room<'_> {
    fn cost<T>(&self, part: &Sketch<T>) -> f64 {
        part.bytes as f64 * (self.cost_share)(part.id)
    }

    /// Writing one part again: of those that fit, the one that frees most for each byte written. If none
    /// seems to fit it is the smallest. Says too whether it fits.
    pub fn purge<T: Clone>(&self, shape: &Shape<T>) -> Option<(Merge<T>, bool)> {
        let runs = shape.runs.iter().enumerate();
        let parts = runs.flat_map(|(run, own)| {
            (own.parts.iter().enumerate()).map(move |(at, part)| (run, at, part))
        });
        let hidden = |part: &Sketch<T>| (part.hidden_bytes - part.waste) as f64;
        let merit = |part: &Sketch<T>| match self.cost(part) {
            cost if cost <= self.bytes => hidden(part) / (cost + FILE_BYTES as f64),
            cost => -cost,
        };
        let (run, at, part) = parts
            .filter(|(.., part)| hidden(part) > 0.0)
            .filter(|(.., part)| self.effort.is_worthwhile(hidden(part), self.cost(part)))
            .max_by(|a, b| merit(a.2).total_cmp(&merit(b.2)))?;
        Some((rewrite(shape, run, at), self.cost(part) <= self.bytes))
    }

    /// Merging all runs where they have made most of the oldest dead, or as much of that zone as fits.
    pub fn merge<T: Ord + Clone>(&self, shape: &Shape<T>) -> Option<(Merge<T>, Chosen)> {
        // Only in the oldest run is all that was replaced sure to be met.
        let oldest = shape
            .runs
            .len()
            .checked_sub(1)
            .filter(|&at| at > 0 && !shape.has_older)?;
        let parts = &shape.runs[oldest].parts;
        let dead_shares =
            (zones(shape, oldest).into_iter().enumerate()).filter_map(|(at, zone)| {
                let taken = zone.bytes + parts[at].bytes as f64;
                let is_due = self.effort == Effort::Complete
                    || zone.frees >= (self.least_frees)(parts[at].id);
                // It must outweigh what is hidden in newer parts, and not worth writing those again for.
                (zone.is_entered && is_due && self.effort.is_worthwhile(zone.frees / 2.0, taken))
                    .then_some((at, zone.frees / taken, zone.frees))
            });
        let (at, dead_share, frees) = dead_shares.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let mut merge = Merge {
            runs: 0..oldest + 1,
            ..rewrite(shape, oldest, at)
        };

        let (mut pieces, mut largest, mut begun) = (Vec::new(), 0.0_f64, 0.0);
        for (run, part) in (shape.runs.iter().enumerate())
            .flat_map(|(run, own)| own.parts.iter().map(move |part| (run, part)))
        {
            let within = part.pieces.iter().filter(|piece| {
                merge.after.as_ref().is_none_or(|after| piece.key > *after)
                    && merge.through.as_ref().is_none_or(|end| piece.key <= *end)
            });
            let kept = (self.cost_share)(part.id) * (1.0 - dead_share).max(0.0);
            for piece in within {
                pieces.push((&piece.key, piece.bytes as f64 * kept, run < oldest));
                largest = largest.max(self.cost(part));
            }
            // A piece that begins before the zone may lie almost wholly within it.
            let after = merge.after.as_ref().filter(|after| part.last > **after);
            let before = after.and_then(|after| part.pieces.iter().rfind(|it| it.key <= *after));
            begun += before.map_or(0.0, |piece| piece.bytes as f64 * kept);
        }
        pieces.sort_by_key(|piece| piece.0);
        // Taking the whole zone deletes its part, and needs no room for writing that again. Where
        // neither way seems to fit, it is the one that does no harm if it fails.
        let fits = begun + pieces.iter().map(|piece| piece.1).sum::<f64>() <= self.bytes;
        let (part, budget) = (parts[at].id, self.bytes - largest);
        let chosen = Chosen { part, frees, fits };
        if fits || budget < LEAST_ROOM * self.bytes {
            return Some((merge, chosen));
        }
        let (mut written, mut takes_newer) = (begun, false);
        for (key, bytes, is_newer) in pieces {
            // A cut at the end of a part would neither leave it smaller nor be sure to take anything newer.
            if written + bytes > budget && (takes_newer || is_newer) && *key < parts[at].last {
                merge.through = Some(key.clone());
                break;
            }
            (written, takes_newer) = (written + bytes, takes_newer || is_newer);
        }
        Some((merge, chosen))
    }
}

/// Writing the part `at` of a `run` again, as one part.
pub fn rewrite<T: Clone>(shape: &Shape<T>, run: usize, at: usize) -> Merge<T> {
    let parts = &shape.runs[run].parts;
    Merge {
        runs: run..run + 1,
        after: at.checked_sub(1).map(|before| parts[before].last.clone()),
        through: (at + 1 < parts.len()).then(|| parts[at].last.clone()),
        reason: Reason::Dead,
        cost: parts[at].bytes,
        dead_share: 1.0,
    }
}
