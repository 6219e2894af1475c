//! Neighbouring entries of one part or memtable, verified and ready to read.

use std::ops::Range;

use super::{Column, PartFile, RawKey, Stored, Weights};
use crate::Result;
use crate::value::{Contents, Held, Pair};

/// Entries by index, from 0. None of them is hidden.
pub struct Chunk<'a, K: RawKey + ?Sized> {
    pub keys: K::Keys<'a>,
    pub values: Column<'a>,
    pub weights: Weights<'a>,
    /// `None` in a memtable.
    part: Option<&'a PartFile>,
}

impl<'a, K: RawKey + ?Sized> Chunk<'a, K> {
    #[inline]
    pub fn held(
        keys: K::Keys<'a>,
        (contents, pairs): (Contents<'a>, &'a [Pair]),
        weights: Weights<'a>,
    ) -> Self {
        Self {
            keys,
            values: Column::HeldValues(contents, pairs),
            weights,
            part: None,
        }
    }

    #[inline(always)]
    pub fn read(part: &'a PartFile, range: Range<usize>) -> Result<Self> {
        Ok(Self {
            keys: part.keys::<K>(range.clone())?,
            values: part.values.read(&part.reader, range.clone())?,
            weights: part.weights(range)?,
            part: Some(part),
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
            part: Some(part),
        })
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.values.len()
    }

    #[inline(always)]
    pub fn value(&self, index: usize) -> Stored<'a> {
        match (self.part, &self.values) {
            (Some(part), values) => {
                let (bytes, form) = values.get_with_form(index);
                Stored::InPart(part, bytes, form)
            }
            (None, Column::HeldValues(contents, pairs)) => {
                Stored::Held(contents.value(pairs[index]))
            }
            (None, _) => Stored::Held(Held::default()),
        }
    }
}
