//! Reading a table's runs side by side, a key at a time, and stepping over what cannot be read.
//!
//! It uses no index, filter or sum of weights, so it serves to check those.

use std::borrow::Borrow;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::rc::Rc;

use smallvec::SmallVec;

use super::damage::is_process_limit;
use super::survey::{FoundPart, FoundRun, FoundTable};
use crate::part::{Chunk, PartFile, RawKey, TOMBSTONE, Weight, amount_of};
use crate::version::HeldBounds;
use crate::{Error, Result};

pub struct Entry<K: RawKey + ?Sized> {
    pub file: Rc<PartFile>,
    pub position: usize,
    pub key: K::Held,
    pub value: SmallVec<[u8; 32]>,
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
    /// Its reader of that part, and the position at which it takes another.
    reader: Option<(Rc<PartFile>, usize)>,
    head: Option<Entry<K>>,
    last_key: Option<K::Held>,
    gaps: Gaps<K>,
}

/// Gives `visit` the visible entries of each key, newest first. Returns the gaps of each run.
pub fn walk<'a, K: RawKey + ?Sized>(
    table: &'a FoundTable,
    mut visit: impl FnMut(&[Entry<K>]) -> Result<()>,
) -> Result<Vec<Gaps<K>>> {
    let cursors = table
        .runs
        .iter()
        .map(|run| Cursor::new(run, table.info.is_summed));
    let mut cursors: Vec<Cursor<'a, K>> = cursors.collect::<Result<_>>()?;
    let heads = cursors.iter().enumerate();
    let mut heap = BinaryHeap::from_iter(
        heads.filter_map(|(at, cursor)| Some(Reverse((cursor.last_key.clone()?, at)))),
    );
    let mut entries = Vec::<Entry<K>>::new();
    while let Some(Reverse((key, at))) = heap.pop() {
        entries.extend(cursors[at].head.take());
        cursors[at].advance()?;
        heap.extend(cursors[at].last_key.clone().map(|next| Reverse((next, at))));
        if heap.peek().is_none_or(|Reverse((next, _))| *next != key) {
            visit(&entries)?;
            entries.clear();
        }
    }
    Ok(cursors.into_iter().map(|cursor| cursor.gaps).collect())
}

impl<'a, K: RawKey + ?Sized> Cursor<'a, K> {
    fn new(run: &'a FoundRun, is_summed: bool) -> Result<Self> {
        let mut cursor = Self {
            parts: run,
            is_summed,
            position: 0,
            reader: None,
            head: None,
            last_key: None,
            gaps: Gaps {
                ranges: Vec::new(),
                first_error: None,
            },
        };
        cursor.advance().map(|()| cursor)
    }

    /// Makes the next readable entry the head, if there is one.
    fn advance(&mut self) -> Result<()> {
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
                (self.parts, self.position, self.reader) = (later, 0, None);
                continue;
            };
            self.position = position + 1;
            let file = self.reader_at(part, position)?;
            match self.read(&file, position) {
                Ok(entry) => self.head = Some(entry),
                Err(error) if is_process_limit(&error) => return Err(error),
                Err(error) => {
                    self.gaps.first_error.get_or_insert(error);
                    pass(file.key::<K>(position).ok().map(|key| key.borrow().hold()));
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
        Ok(())
    }

    fn reader_at(&mut self, part: &FoundPart, position: usize) -> Result<Rc<PartFile>> {
        let (file, until) = match self.reader.take() {
            Some((file, until)) if position < until => (file, until),
            _ => (
                Rc::new(part.file.rechecked()?),
                position + part.file.stretch_len(),
            ),
        };
        Ok(Rc::clone(&self.reader.insert((file, until)).0))
    }

    fn read(&self, file: &Rc<PartFile>, position: usize) -> Result<Entry<K>> {
        let chunk = Chunk::<K>::read(file, position..position + 1)?;
        let key = K::at(&chunk.keys, 0).borrow().hold();
        if self.last_key.as_ref().is_some_and(|last| *last >= key) {
            return Err(file.damaged("its keys are out of order"));
        }
        let (stored, weight, mut room) = (chunk.value(0), chunk.weights.get(0), Vec::new());
        let value = match stored.read_anew(&mut room)? {
            _ if stored.is_in_value_file() => SmallVec::from_vec(room),
            bytes => SmallVec::from_slice(bytes),
        };
        if self.is_summed && weight != TOMBSTONE && amount_of(&value).is_none() {
            return Err(file.damaged("a value has no amount"));
        }
        Ok(Entry {
            file: Rc::clone(file),
            position,
            key,
            value,
            weight,
        })
    }
}
