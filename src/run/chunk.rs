//! Neighbouring entries of one run or memtable, verified and ready to read.

use std::sync::Arc;

use rankstore_storage::Mapping;

use super::{Column, RawKey, Weights};
use crate::Value;

/// Entries by index, from 0. None of them is hidden.
pub struct Chunk<'a, K: RawKey + ?Sized> {
    pub keys: K::Keys<'a>,
    pub values: Column<'a>,
    pub weights: Weights<'a>,
    /// What the values lie in, if this is a run's chunk.
    pub mapping: Option<&'a Arc<Mapping>>,
}

impl<'a, K: RawKey + ?Sized> Chunk<'a, K> {
    #[inline]
    pub fn len(&self) -> usize {
        self.values.len()
    }

    #[inline]
    pub fn key(&self, index: usize) -> &'a K {
        K::at(self.keys, index)
    }

    #[inline(always)]
    pub fn value(&self, index: usize) -> Value {
        match (self.values, self.mapping) {
            (Column::Held(values), _) => values[index].clone(),
            (column, Some(mapping)) => Value::mapped(mapping, column.get(index)),
            (column, None) => column.get(index).into(),
        }
    }
}
