//! The compaction policy, which the paper calls logarithmic rebuilding: from a table's shape to its next
//! compaction, or none.
//!
//! It does no I/O and reads no clock. What is free comes first: dropping hidden parts, and moving
//! those that overlap nothing. Then, of the merges that are due, the one that gains most for each
//! byte written.

mod moves;
mod reasons;
mod rules;
mod shape;
#[cfg(test)]
mod simulation;
pub mod space;
#[cfg(test)]
mod tests;
mod zones;

use std::ops::Range;

pub use moves::Move;
pub use rules::Rules;
pub use shape::{Pace, RunShape, Shape};

use self::reasons::{Proposal, proposals};
use crate::db::tally::Reason;

/// A merge that would read more than one part beyond this many is cut off here.
const COMPACTION_PARTS: u64 = 3;

/// An earlier zone goes first if it gains this share of what the best does. Merges then sweep the keys
/// in order, and newer parts are soon used up and deleted.
const SWEEP_SHARE: f64 = 0.7;

#[derive(Clone, Copy, Debug)]
pub enum Demand {
    /// `credit` is what reads have wasted. It pays for merges that would wait for a quieter pace.
    Upkeep { pace: Pace, credit: u64 },
    /// One run, with nothing dead.
    Manual,
}

#[derive(Debug, PartialEq)]
pub enum Compaction<T> {
    /// Of all parts that are wholly hidden.
    Drop,
    Move(Vec<Move>),
    Merge(Merge<T>),
}

/// All that `runs` have in a key interval, made into parts of the last of them.
#[derive(Debug, PartialEq)]
pub struct Merge<T> {
    pub runs: Range<usize>,
    /// The last key of a part of that run, so no part that stays has visible keys on both sides.
    pub after: Option<T>,
    pub through: Option<T>,
    pub reason: Reason,
    /// About the bytes that it writes.
    pub cost: u64,
    /// It writes again the values of each value file that is dead by more than this share.
    pub dead_share: f64,
}

pub fn next_compaction<T: Ord + Clone>(
    shape: &Shape<T>,
    rules: &Rules,
    demand: Demand,
) -> Option<Compaction<T>> {
    let mut parts = shape.runs.iter().flat_map(|run| &run.parts);
    if parts.any(|part| part.pieces.is_empty()) {
        return Some(Compaction::Drop);
    }
    if let Some(moves) = moves::moves(shape) {
        return Some(Compaction::Move(moves));
    }
    let (pace, credit) = match demand {
        Demand::Upkeep { pace, credit } => (pace, credit as f64),
        Demand::Manual => (Pace::Busy, 0.0),
    };
    let is_compaction = matches!(demand, Demand::Manual);
    let mut due = proposals(shape, rules, is_compaction);
    due.retain_mut(|proposal| {
        if proposal.pace > pace {
            proposal.reason = Reason::Reads;
        }
        proposal.pace <= pace || proposal.cost < credit
    });
    // A deeper merge takes all that a shallower one would write. Only new runs make that worth doing first.
    if pace > Pace::Busy {
        let sure_merges = due.iter().filter(|due| due.is_sure && due.runs.len() > 1);
        let deepest = sure_merges.map(|merge| merge.runs.end).max().unwrap_or(0);
        due.retain(|proposal| proposal.runs.end >= deepest);
    }
    let sure = || {
        due.iter()
            .enumerate()
            .filter(|(_, proposal)| proposal.is_sure)
    };
    let (_, best) = sure().max_by(|(_, a), (_, b)| a.ratio().total_cmp(&b.ratio()))?;
    let (first, _) = sure().find(|(_, other)| {
        other.runs == best.runs && (is_compaction || other.ratio() >= SWEEP_SHARE * best.ratio())
    })?;
    let part_bytes = rules.part_bytes(shape.table_bytes);
    let chosen = widened(&due[first..], part_bytes as f64, credit);
    Some(Compaction::Merge(bounded(shape, &chosen, part_bytes)))
}

/// The first proposal, with as many of its like in the next zones as make one part.
fn widened(due: &[Proposal], part_bytes: f64, credit: f64) -> Proposal {
    let mut chosen = due[0].clone();
    let most = if chosen.reason == Reason::Reads {
        part_bytes.min(credit)
    } else {
        part_bytes
    };
    for next in &due[1..] {
        let follows = next.runs == chosen.runs && next.parts.start == chosen.parts.end;
        if !follows || next.reason != chosen.reason || chosen.cost + next.cost > most {
            break;
        }
        (chosen.parts.end, chosen.cost) = (next.parts.end, chosen.cost + next.cost);
    }
    chosen
}

/// A proposal as keys, cut off if it would read too much.
fn bounded<T: Ord + Clone>(shape: &Shape<T>, proposal: &Proposal, part_bytes: u64) -> Merge<T> {
    let parts = &shape.runs[proposal.runs.end - 1].parts;
    let Range { start, end } = proposal.parts;
    let after = start.checked_sub(1).map(|before| &parts[before].last);
    let mut through = (end < parts.len()).then(|| &parts[end - 1].last);
    let sketches = shape.runs[proposal.runs.clone()]
        .iter()
        .flat_map(|run| &run.parts);
    let mut pieces = Vec::from_iter(sketches.flat_map(|part| &part.pieces).filter(|piece| {
        after.is_none_or(|after| piece.key > *after) && through.is_none_or(|end| piece.key <= *end)
    }));
    let (total, mut cost) = (
        pieces.iter().map(|piece| piece.bytes).sum::<u64>(),
        proposal.cost,
    );
    if total > (COMPACTION_PARTS + 1) * part_bytes {
        pieces.sort_by_key(|piece| &piece.key);
        let mut taken = 0;
        for piece in pieces {
            // A cut at the end of a part would neither leave it smaller nor be sure to take anything newer.
            if taken >= COMPACTION_PARTS * part_bytes && piece.key != parts[end - 1].last {
                (through, cost) = (Some(&piece.key), cost * taken as f64 / total as f64);
                break;
            }
            taken += piece.bytes;
        }
    }
    Merge {
        runs: proposal.runs.clone(),
        after: after.cloned(),
        through: through.cloned(),
        reason: proposal.reason,
        cost: cost as u64,
        dead_share: proposal.dead_share,
    }
}
