//! A write, and what it does to a model.

use std::ops::RangeBounds;

use super::reads::Model;
use crate::samples::{Bounds, Sample};

pub enum Write<K> {
    Put(K, Vec<u8>),
    Delete(K),
    Remove(Bounds<K>),
}

impl<K: Sample> Write<K> {
    pub fn apply(&self, model: &mut Model<K>) {
        match self {
            Self::Put(key, value) => drop(model.insert(key.clone(), value.clone())),
            Self::Delete(key) => drop(model.remove(key)),
            Self::Remove(bounds) => model.retain(|key, _| !bounds.contains(key)),
        }
    }
}
