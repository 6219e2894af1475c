//! Parts that overlap nothing in the runs below them, and can sink without being written.

use super::{RunShape, Shape};
use crate::part::Sketch;

/// A part, the run that it leaves, and the older one that it joins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Move {
    pub id: u64,
    pub from: usize,
    pub to: usize,
}

/// The moves of the oldest run that has any. Each part sinks as deep as it can.
pub fn moves<T: Ord>(shape: &Shape<T>) -> Option<Vec<Move>> {
    (0..shape.runs.len()).rev().find_map(|from| {
        let moves = shape.runs[from].parts.iter().filter_map(|part| {
            let older = shape.runs[from + 1..].iter();
            let depth = older.take_while(|run| has_room(run, part)).count();
            (depth > 0).then_some(Move {
                id: part.id,
                from,
                to: from + depth,
            })
        });
        Some(moves.collect::<Vec<_>>()).filter(|moves| !moves.is_empty())
    })
}

/// Whether `part` fits between two parts of `run`, or at either end.
fn has_room<T: Ord>(run: &RunShape<T>, part: &Sketch<T>) -> bool {
    let next = (run.parts).partition_point(|other| other.last < *part.first());
    (run.parts.get(next)).is_none_or(|next| part.last < *next.first())
}
