//! Tables that wait for a job, each once, in the order that they came.

use std::collections::{HashSet, VecDeque};

#[derive(Default)]
pub struct Queue {
    order: VecDeque<u64>,
    members: HashSet<u64>,
}

impl Queue {
    pub fn is_empty(&self) -> bool {
        self.order.is_empty()
    }

    pub fn contains(&self, table: u64) -> bool {
        self.members.contains(&table)
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> {
        self.order.iter().copied()
    }

    pub fn push(&mut self, table: u64) {
        if self.members.insert(table) {
            self.order.push_back(table);
        }
    }

    /// Takes out the first table that is `wanted`.
    pub fn take(&mut self, wanted: impl Fn(u64) -> bool) -> Option<u64> {
        let at = self.order.iter().position(|&table| wanted(table))?;
        let table = self.order.remove(at)?;
        self.members.remove(&table);
        Some(table)
    }
}
