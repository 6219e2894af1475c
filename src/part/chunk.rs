//! Neighbouring entries of one part or memtable, verified and ready to read.

use std::ops::Range;

use super::{Column, PartFile, RawKey, Stored, Weights};
use crate::{Result, Value};

/// Entries by index, from 0. None of them is hidden.
pub struct Chunk<'a, K: RawKey + ?Sized> {
    pub keys: K::Keys<'a>,
    pub values: Column<'a>,
    pub weights: Weights<'a>,
    source: Source<'a>,
}

#[derive(Clone, Copy)]
enum Source<'a> {
    Memtable(&'a [Value]),
    Part(&'a PartFile),
}

impl<'a, K: RawKey + ?Sized> Chunk<'a, K> {
    #[inline]
    pub fn held(keys: &'a [K::Held], values: &'a [Value], weights: Weights<'a>) -> Self {
        Self {
            keys: K::held_keys(keys),
            values: Column::Held(values),
            weights,
            source: Source::Memtable(values),
        }
    }

    #[inline(always)]
    pub fn read(part: &'a PartFile, range: Range<usize>) -> Result<Self> {
        Ok(Self {
            keys: part.keys::<K>(range.clone())?,
            values: part.values.read(&part.reader, range.clone())?,
            weights: part.weights(range)?,
            source: Source::Part(part),
        })
    }

    /// The same with every value empty, so that none is loaded from the disk or checked.
    #[inline]
    pub fn without_values(part: &'a PartFile, range: Range<usize>) -> Result<Self> {
        Ok(Self {
            keys: part.keys::<K>(range.clone())?,
            values: Column::Fixed {
                bytes: &[],
                width: 0,
                len: range.len(),
            },
            weights: part.weights(range)?,
            source: Source::Part(part),
        })
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.values.len()
    }

    #[inline(always)]
    pub fn value(&self, index: usize) -> Stored<'a> {
        match self.source {
            Source::Memtable(values) => Stored::Held(&values[index]),
            Source::Part(part) => {
                let (bytes, form) = self.values.get_with_form(index);
                Stored::InPart(part, bytes, form)
            }
        }
    }
}
