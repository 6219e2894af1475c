//! The reasons to write entries again. Each proposes merges, with what they gain and what they cost.
//!
//! Every threshold compares the bytes that call for a merge with those that it rewrites. That is what
//! bounds the work by a multiple of what users have written or removed.

use std::ops::Range;

use super::rules::FILE_BYTES;
use super::zones::{Zone, zones};
use super::{Pace, Rules, Shape};
use crate::db::tally::Reason;

/// A dead byte presses on the oldest run as hard as this many new ones.
const DEAD_PRESSURE: f64 = 3.0;

/// While a table is written to, this many runs pile up on one before it takes them in: more if they are tiny.
const BUSY_RUNS: usize = 2;
const TINY_RUNS: usize = 3;

/// A dormant table may keep this fraction of the dead share.
const DORMANT_FRACTION: f64 = 1.0 / 8.0;

/// A little under one, for the sake of sums that are rounded.
const ROUNDING: f64 = 0.99;

/// A join makes a part at least this many times as large as any that it takes.
const JOIN_GROWTH: u64 = 4;
const LONGEST_JOIN: usize = 64;

/// A merge of `runs` in the zones of some `parts` of the last of them.
#[derive(Clone, Debug)]
pub struct Proposal {
    pub runs: Range<usize>,
    pub parts: Range<usize>,
    pub reason: Reason,
    /// The table must be at least this quiet, unless reads pay.
    pub pace: Pace,
    /// The bytes that it writes.
    pub cost: f64,
    pub gain: f64,
    /// Whether it is sure to take an entry or a part away. Only such a one starts a compaction.
    pub is_sure: bool,
    /// Value files that are dead by more than this share lose their values to it.
    pub dead_share: f64,
}

impl Proposal {
    pub fn ratio(&self) -> f64 {
        self.gain / (self.cost + FILE_BYTES as f64)
    }
}

/// When dead bytes call for a rewrite.
struct DeadRule<'a> {
    rules: &'a Rules,
    dead: f64,
    stored: f64,
}

impl<'a> DeadRule<'a> {
    fn of<T>(shape: &Shape<T>, rules: &'a Rules) -> Self {
        let (mut dead, mut stored) = (0, 0);
        for part in shape.runs.iter().flat_map(|run| &run.parts) {
            // What is freed in runs that are out of reach calls for nothing here.
            dead += part.hidden_bytes + if shape.has_older { 0 } else { part.frees() };
            // This counts twice: a value file and the copies of its values both stay until its last part is merged.
            dead += part.waste;
            stored += part.hidden_bytes + part.bytes;
        }
        let (dead, stored) = (dead as f64, stored as f64);
        Self {
            rules,
            dead,
            stored,
        }
    }

    /// The share of a value file that may be dead after a merge. A merge for dead bytes takes all that
    /// could have called for it, or it would be due again. Others take as much: a file goes on dying
    /// until the last of its parts has left it.
    fn left_by(&self, pace: Pace, reason: Reason) -> f64 {
        let least = ROUNDING * self.rules.dead_share / 2.0;
        match (reason, pace) {
            (Reason::Manual, _) => 0.0,
            (Reason::Dead, Pace::Dormant) => least * DORMANT_FRACTION,
            _ => least,
        }
    }

    /// When `dead` of `stored` bytes are worth rewriting the rest. If the table is over its share,
    /// some part or zone is over half of that.
    fn pace(&self, dead: f64, stored: f64) -> Option<Pace> {
        let share = self.rules.dead_share;
        let is_over = |share: f64| self.dead > share * self.stored && dead >= share / 2.0 * stored;
        if share >= 1.0 || dead < 1.0 {
            None
        } else if !is_over(share) {
            (is_over(share * DORMANT_FRACTION) || dead >= share * stored).then_some(Pace::Dormant)
        } else if self.dead > self.rules.memtable_bytes as f64 {
            Some(Pace::Busy)
        } else {
            Some(Pace::Idle)
        }
    }
}

/// All that could be done, by run and then by key. A compaction wants all of it that ends in one run.
pub fn proposals<T: Ord>(shape: &Shape<T>, rules: &Rules, is_compaction: bool) -> Vec<Proposal> {
    let (dead_rule, mut proposals) = (DeadRule::of(shape, rules), Vec::new());
    let oldest = shape.runs.len().saturating_sub(1);
    for target in (if is_compaction { oldest } else { 0 })..shape.runs.len() {
        if target > 0 {
            let merges = zones(shape, target).into_iter().enumerate();
            proposals.extend(merges.filter_map(|(at, zone)| {
                merge(shape, &dead_rule, target, at, &zone, is_compaction)
            }));
        }
        if !is_compaction || target == 0 {
            proposals.extend(purges(shape, &dead_rule, target, is_compaction));
            proposals.extend(join(shape, rules, target));
        }
    }
    proposals
}

/// Taking all that is newer in one zone into its part.
fn merge<T>(
    shape: &Shape<T>,
    dead_rule: &DeadRule<'_>,
    target: usize,
    at: usize,
    zone: &Zone,
    is_compaction: bool,
) -> Option<Proposal> {
    let (rules, run) = (dead_rule.rules, &shape.runs[target]);
    let (own, hidden) = (
        run.parts[at].bytes as f64,
        run.parts[at].hidden_bytes as f64,
    );
    // Only in the oldest run is all that was replaced sure to be met.
    let is_oldest = target + 1 == shape.runs.len() && !shape.has_older;
    let frees = if is_oldest {
        zone.frees.min(zone.bytes + own)
    } else {
        0.0
    };

    let pressure = zone.burden
        + if rules.dead_share < 1.0 {
            DEAD_PRESSURE * frees
        } else {
            0.0
        };
    let is_tiny = zone.bytes < rules.worthwhile_bytes() as f64;
    let is_piled = target >= if is_tiny { TINY_RUNS } else { BUSY_RUNS };
    let is_urgent = is_piled && pressure >= rules.busy_share() * own;
    let is_due = zone.burden >= rules.idle_share(shape.runs[target - 1].level >= run.level) * own;
    let for_level = is_due.then_some((
        if is_urgent { Pace::Busy } else { Pace::Idle },
        Reason::Level,
    ));
    let for_dead =
        (frees >= 1.0).then(|| dead_rule.pace(frees + hidden, zone.bytes + own + hidden));
    let for_dead = for_dead.flatten().map(|pace| (pace, Reason::Dead));
    let (pace, reason) = match is_compaction {
        true => zone.is_entered.then_some((Pace::Busy, Reason::Manual))?,
        false => for_level
            .into_iter()
            .chain(for_dead)
            .min_by_key(|&(pace, _)| pace)?,
    };
    Some(Proposal {
        runs: 0..target + 1,
        parts: at..at + 1,
        reason,
        pace,
        cost: zone.bytes + own - frees,
        gain: zone.descent + frees + hidden,
        is_sure: zone.is_entered,
        dead_share: dead_rule.left_by(pace, reason),
    })
}

/// Writing a part again without what is hidden in it, and away from value files that are mostly dead.
fn purges<T>(
    shape: &Shape<T>,
    dead_rule: &DeadRule<'_>,
    run: usize,
    is_compaction: bool,
) -> impl Iterator<Item = Proposal> {
    (shape.runs[run].parts.iter().enumerate()).filter_map(move |(at, part)| {
        let (own, hidden) = (part.bytes as f64, part.hidden_bytes as f64);
        let (pace, reason) = match is_compaction {
            true => (hidden > 0.0 || part.is_outdated).then_some((Pace::Busy, Reason::Manual))?,
            false => (dead_rule.pace(hidden, own + hidden)?, Reason::Dead),
        };
        Some(Proposal {
            runs: run..run + 1,
            parts: at..at + 1,
            reason,
            pace,
            cost: own,
            gain: hidden,
            is_sure: true,
            dead_share: dead_rule.left_by(pace, reason),
        })
    })
}

/// Making one part of the first small neighbours that are enough alike.
fn join<T>(shape: &Shape<T>, rules: &Rules, run: usize) -> Option<Proposal> {
    let (small, most) = (
        rules.small_bytes(shape.table_bytes),
        rules.part_bytes(shape.table_bytes),
    );
    let parts = &shape.runs[run].parts;
    (0..parts.len()).find_map(|start| {
        let (mut bytes, mut largest, mut longest) = (0, 0, None);
        for (count, part) in (1..).zip(parts[start..].iter().take(LONGEST_JOIN)) {
            (bytes, largest) = (bytes + part.bytes, largest.max(part.bytes));
            if largest >= small || bytes > most {
                break;
            }
            if bytes + count * FILE_BYTES >= JOIN_GROWTH * (largest + FILE_BYTES) {
                longest = Some((count as usize, bytes as f64));
            }
        }
        longest.map(|(count, bytes)| Proposal {
            runs: run..run + 1,
            parts: start..start + count,
            reason: Reason::Join,
            pace: Pace::Busy,
            cost: bytes,
            gain: (bytes + FILE_BYTES as f64) / JOIN_GROWTH as f64,
            is_sure: true,
            dead_share: rules.dead_share,
        })
    })
}
