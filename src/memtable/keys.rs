//! The sorted keys of one node.
//!
//! A byte string lies elsewhere in memory, so the node keeps its *head*: the 8 bytes after a prefix that
//! all its keys have. A search reads only the keys that tie with it on those.

use std::borrow::Borrow;
use std::ops::{Deref, Range};

use arrayvec::ArrayVec;
use bytemuck::Zeroable;

use crate::Value;
use crate::bytes::common_prefix;
use crate::index::count_below;
use crate::part::{Place, RawKey};

/// A node is split when it has this many entries or children.
pub const FANOUT: usize = 32;

#[repr(C)]
pub struct NodeKeys<K: RawKey + ?Sized> {
    /// It need not be all that they share: it grows only once heads tie.
    prefix: Value,
    heads: K::Heads<FANOUT>,
    keys: ArrayVec<K::Held, FANOUT>,
}

impl<K: RawKey + ?Sized> Clone for NodeKeys<K> {
    fn clone(&self) -> Self {
        Self {
            prefix: self.prefix.clone(),
            heads: self.heads,
            keys: self.keys.clone(),
        }
    }
}

impl<K: RawKey + ?Sized> Deref for NodeKeys<K> {
    type Target = [K::Held];

    #[inline]
    fn deref(&self) -> &[K::Held] {
        &self.keys
    }
}

impl<K: RawKey + ?Sized> NodeKeys<K> {
    const HAS_HEADS: bool = K::WIDTH.is_none();

    pub fn new() -> Self {
        Self {
            prefix: Value::default(),
            heads: Zeroable::zeroed(),
            keys: ArrayVec::new(),
        }
    }

    #[inline]
    fn heads(&self) -> &[u64] {
        &self.heads.as_ref()[..self.len()]
    }

    #[inline]
    pub fn place(&self, key: &K) -> Place {
        if !Self::HAS_HEADS {
            return key.place(K::held_keys(self));
        }
        let (prefix, heads) = (&*self.prefix, self.heads());
        if !prefix.is_empty()
            && let common = common_prefix(prefix, key.bytes())
            && common < prefix.len()
        {
            let is_below = key.bytes().get(common) < prefix.get(common);
            return Place::absent(if is_below { 0 } else { self.len() });
        }
        let head = key.head(prefix.len());
        let start = count_below(heads, head);
        match (heads[start..].iter())
            .take_while(|&&other| other == head)
            .count()
        {
            0 => Place::absent(start),
            ties => key
                .place(K::held_keys(&self[start..start + ties]))
                .from(start),
        }
    }

    /// `at` is the key's place.
    #[inline]
    pub fn insert(&mut self, at: usize, key: K::Held) {
        self.keys.insert(at, key);
        if !Self::HAS_HEADS {
            return;
        }
        let (key, len): (&K, _) = (self.keys[at].borrow(), self.keys.len());
        // A key between two others has all that those share.
        if (at == 0 || at + 1 == len) && !key.bytes().starts_with(&self.prefix) {
            return self.choose_prefix();
        }
        let (head, heads) = (key.head(self.prefix.len()), &mut self.heads.as_mut()[..len]);
        heads.copy_within(at..len - 1, at + 1);
        heads[at] = head;
        let is_tied = heads[..at].last() == Some(&head) || heads.get(at + 1) == Some(&head);
        if is_tied && self.may_share_more() {
            self.choose_prefix();
        }
    }

    fn may_share_more(&self) -> bool {
        matches!(self.heads(), [first, .., last] if (first ^ last).leading_zeros() >= 8)
    }

    /// There is a key at least.
    #[inline(never)]
    fn choose_prefix(&mut self) {
        let [first, last] = [0, self.len() - 1].map(|at| K::bytes(self.keys[at].borrow()));
        self.prefix = first[..common_prefix(first, last)].into();
        for (head, key) in self.heads.as_mut().iter_mut().zip(&self.keys) {
            *head = K::head(key.borrow(), self.prefix.len());
        }
    }

    pub fn remove(&mut self, range: Range<usize>) {
        if Self::HAS_HEADS {
            (self.heads.as_mut()).copy_within(range.end..self.keys.len(), range.start);
        }
        self.keys.drain(range);
    }

    /// Takes the keys from `at` on.
    pub fn split_off(&mut self, at: usize) -> Self {
        let mut upper = Self {
            prefix: self.prefix.clone(),
            heads: self.heads,
            keys: self.keys.drain(at..).collect(),
        };
        if Self::HAS_HEADS {
            upper.heads.as_mut().copy_within(at.., 0);
            for half in [self, &mut upper] {
                if half.heads().windows(2).any(|pair| pair[0] == pair[1]) && half.may_share_more() {
                    half.choose_prefix();
                }
            }
        }
        upper
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn places_are_those_of_a_plain_search_whatever_the_keys_share() {
        for seed in 0..200 {
            let mut rng = StdRng::seed_from_u64(seed);
            let (mut node, mut model) = (NodeKeys::<[u8]>::new(), Vec::<Vec<u8>>::new());
            for _ in 0..300 {
                let shared = if rng.random_ratio(1, 20) {
                    rng.random_range(0..30)
                } else {
                    30
                };
                let mut key = vec![seed as u8 % 2; shared];
                key.extend((0..rng.random_range(0..12)).map(|_| rng.random_range(0..10) / 8));
                let Place { position, found } = node.place(&key);
                assert_eq!(
                    model.binary_search(&key),
                    if found { Ok(position) } else { Err(position) }
                );
                if rng.random_ratio(1, 10) {
                    let range = position..model.len().min(position + 3);
                    node.remove(range.clone());
                    model.drain(range);
                } else if !found {
                    node.insert(position, key[..].into());
                    model.insert(position, key);
                }
                if model.len() == FANOUT {
                    let upper = (node.split_off(FANOUT / 2), model.split_off(FANOUT / 2));
                    if rng.random() {
                        (node, model) = upper;
                    }
                }
            }
        }
    }
}
