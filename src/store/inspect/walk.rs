//! Reading a table's runs side by side, a key at a time, and stepping over what cannot be read.
//!
//! It uses no index, filter or sum of weights, so it serves to check those.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::survey::FoundRun;
use crate::run::{RawKey, Weight};
use crate::{Error, Result};

/// How many entries are asked of the disk at once.
const READ_AHEAD: usize = 1 << 12;

pub struct Entry<'a, K: ?Sized> {
    pub run: &'a FoundRun,
    pub key: &'a K,
    pub value: &'a [u8],
    pub weight: Weight,
}

/// What a walk could not read of one run.
pub struct Gaps<'a, K: ?Sized> {
    /// The keys of the unread entries lie in these.
    pub ranges: Vec<(Bound<&'a K>, Bound<&'a K>)>,
    pub first_error: Option<Error>,
}

struct Cursor<'a, K: ?Sized> {
    run: Option<&'a FoundRun>,
    position: usize,
    head: Option<Entry<'a, K>>,
    last_key: Option<&'a K>,
    gaps: Gaps<'a, K>,
}

/// Gives `visit` the visible entries of each key, newest first. Returns the gaps of each run.
pub fn walk<'a, K: RawKey + ?Sized>(
    runs: &'a [Option<FoundRun>],
    mut visit: impl FnMut(&[Entry<'a, K>]) -> Result<()>,
) -> Result<Vec<Gaps<'a, K>>> {
    let mut cursors: Vec<Cursor<'a, K>> = runs.iter().map(Cursor::new).collect();
    let mut entries = Vec::new();
    loop {
        let heads = cursors.iter().filter_map(|cursor| cursor.head.as_ref());
        let Some(least) = heads.map(|head| head.key).min() else {
            return Ok(cursors.into_iter().map(|cursor| cursor.gaps).collect());
        };
        entries.clear();
        for cursor in &mut cursors {
            if let Some(head) = cursor.head.take_if(|head| head.key == least) {
                entries.push(head);
                cursor.advance();
            }
        }
        visit(&entries)?;
    }
}

impl<'a, K: RawKey + ?Sized> Cursor<'a, K> {
    fn new(run: &'a Option<FoundRun>) -> Self {
        let mut cursor = Self {
            run: run.as_ref(),
            position: 0,
            head: None,
            last_key: None,
            gaps: Gaps {
                ranges: Vec::from_iter(run.is_none().then_some((Unbounded, Unbounded))),
                first_error: None,
            },
        };
        cursor.advance();
        cursor
    }

    /// Makes the next readable entry the head, if there is one.
    fn advance(&mut self) {
        let Some(run) = self.run else { return };
        let mut gap = None;
        while self.head.is_none()
            && let Some(position) = run.hidden.first_visible(self.position..run.file.len).next()
        {
            self.position = position + 1;
            match self.read(run, position) {
                Ok(entry) => self.head = Some(entry),
                Err(error) => {
                    self.gaps.first_error.get_or_insert(error);
                    gap = Some((gap.map_or(position, |(first, _)| first), position));
                }
            }
        }
        let next_key = self.head.as_ref().map(|head| head.key);
        if let Some((first, last)) = gap {
            // Often only the values are damaged, and the keys say just where.
            let edge = |position: usize, beyond: Option<&'a K>| {
                let key = run.file.key::<K>(position);
                key.map_or(beyond.map_or(Unbounded, Excluded), Included)
            };
            let range = (edge(first, self.last_key), edge(last, next_key));
            self.gaps.ranges.push(range);
        }
        self.last_key = next_key;
    }

    fn read(&self, run: &'a FoundRun, position: usize) -> Result<Entry<'a, K>> {
        if position.is_multiple_of(READ_AHEAD) {
            let end = run.file.len.min(position + 2 * READ_AHEAD);
            run.file.read_ahead(position..end);
        }
        let chunk = run.file.chunk::<K>(position..position + 1)?;
        let key = chunk.key(0);
        if self.last_key.is_some_and(|last| last >= key) {
            return Err(run.file.damaged("its keys are out of order"));
        }
        Ok(Entry {
            run,
            key,
            value: chunk.values.get(0),
            weight: chunk.weights.get(0),
        })
    }
}
