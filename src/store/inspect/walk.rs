//! Reading a table's runs side by side, a key at a time, and stepping over what cannot be read.
//!
//! It uses no index, filter or sum of weights, so it serves to check those.

use std::borrow::Borrow;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Bound::{Excluded, Included, Unbounded};

use super::survey::{FoundPart, FoundRun, FoundTable};
use crate::part::{Chunk, RawKey, TOMBSTONE, Weight, amount_of};
use crate::store::version::HeldBounds;
use crate::{Error, Result, Value};

/// How many entries are asked of the disk at once.
const READ_AHEAD: usize = 1 << 12;

pub struct Entry<'a, K: RawKey + ?Sized> {
    pub part: &'a FoundPart,
    pub position: usize,
    pub key: K::Held,
    pub value: Value,
    pub weight: Weight,
}

/// What a walk could not read of one run.
pub struct Gaps<K: RawKey + ?Sized> {
    /// The keys of the unread entries lie in these.
    pub ranges: Vec<HeldBounds<K>>,
    pub first_error: Option<Error>,
}

struct Cursor<'a, K: RawKey + ?Sized> {
    /// The part that it is in, and those after it.
    parts: &'a [Option<FoundPart>],
    is_summed: bool,
    position: usize,
    head: Option<Entry<'a, K>>,
    last_key: Option<K::Held>,
    gaps: Gaps<K>,
}

/// Gives `visit` the visible entries of each key, newest first. Returns the gaps of each run.
pub fn walk<'a, K: RawKey + ?Sized>(
    table: &'a FoundTable,
    mut visit: impl FnMut(&[Entry<'a, K>]) -> Result<()>,
) -> Result<Vec<Gaps<K>>> {
    let cursors = table
        .runs
        .iter()
        .map(|run| Cursor::new(run, table.info.is_summed));
    let mut cursors: Vec<Cursor<'a, K>> = cursors.collect();
    let heads = cursors.iter().enumerate();
    let mut heap = BinaryHeap::from_iter(
        heads.filter_map(|(at, cursor)| Some(Reverse((cursor.last_key.clone()?, at)))),
    );
    let mut entries = Vec::<Entry<'a, K>>::new();
    while let Some(Reverse((key, at))) = heap.pop() {
        entries.extend(cursors[at].head.take());
        cursors[at].advance();
        heap.extend(cursors[at].last_key.clone().map(|next| Reverse((next, at))));
        if heap.peek().is_none_or(|Reverse((next, _))| *next != key) {
            visit(&entries)?;
            entries.clear();
        }
    }
    Ok(cursors.into_iter().map(|cursor| cursor.gaps).collect())
}

impl<'a, K: RawKey + ?Sized> Cursor<'a, K> {
    fn new(run: &'a FoundRun, is_summed: bool) -> Self {
        let mut cursor = Self {
            parts: run,
            is_summed,
            position: 0,
            head: None,
            last_key: None,
            gaps: Gaps {
                ranges: Vec::new(),
                first_error: None,
            },
        };
        cursor.advance();
        cursor
    }

    /// Makes the next readable entry the head, if there is one.
    fn advance(&mut self) {
        // The first and the last key that are passed over, where they can be read. Often only the
        // values are damaged.
        let mut gap: Option<[Option<K::Held>; 2]> = None;
        let mut pass = |key: Option<K::Held>| {
            gap = Some([gap.take().map_or(key.clone(), |[first, _]| first), key])
        };
        while self.head.is_none()
            && let Some((part, later)) = self.parts.split_first()
        {
            let next = |part: &'a FoundPart| {
                Some((
                    part,
                    part.hidden
                        .first_visible(self.position..part.file.len)
                        .next()?,
                ))
            };
            let Some((part, position)) = part.as_ref().and_then(next) else {
                if part.is_none() {
                    pass(None);
                }
                (self.parts, self.position) = (later, 0);
                continue;
            };
            self.position = position + 1;
            match self.read(part, position) {
                Ok(entry) => self.head = Some(entry),
                Err(error) => {
                    self.gaps.first_error.get_or_insert(error);
                    pass(
                        part.file
                            .key::<K>(position)
                            .ok()
                            .map(|key| key.borrow().hold()),
                    );
                }
            }
        }
        let next_key = self.head.as_ref().map(|head| head.key.clone());
        if let Some([first, last]) = gap {
            let edge = |key: Option<K::Held>, beyond: Option<K::Held>| {
                key.map_or(beyond.map_or(Unbounded, Excluded), Included)
            };
            self.gaps.ranges.push(HeldBounds(
                edge(first, self.last_key.take()),
                edge(last, next_key.clone()),
            ));
        }
        self.last_key = next_key;
    }

    fn read(&self, part: &'a FoundPart, position: usize) -> Result<Entry<'a, K>> {
        if position.is_multiple_of(READ_AHEAD) {
            let end = part.file.len.min(position + 2 * READ_AHEAD);
            part.file.read_ahead(position..end);
        }
        let chunk = Chunk::<K>::read(&part.file, position..position + 1)?;
        let key = K::at(&chunk.keys, 0).borrow().hold();
        if self.last_key.as_ref().is_some_and(|last| *last >= key) {
            return Err(part.file.damaged("its keys are out of order"));
        }
        let (value, weight) = (chunk.value(0).to_value()?, chunk.weights.get(0));
        if self.is_summed && weight != TOMBSTONE && amount_of(&value).is_none() {
            return Err(part.file.damaged("a value has no amount"));
        }
        Ok(Entry {
            part,
            position,
            key,
            value,
            weight,
        })
    }
}
