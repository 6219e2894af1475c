//! The sorted keys of one node.
//!
//! A key lies in the arena, so the node keeps its *head*. A number is its own head. That of a byte string is
//! the 8 bytes after a prefix that all the node's keys have, and a search reads only the keys that tie on it.

use std::borrow::Borrow;
use std::ops::Range;

use crate::Value;
use crate::bytes::common_prefix;
use crate::index::count_below;
use crate::part::{Column, Place, RawKey};
use crate::value::{Contents, Pair};

/// A node is split when it has this many entries or children.
pub const FANOUT: usize = 32;

#[repr(C)]
pub struct NodeKeys<K: RawKey + ?Sized> {
    len: usize,
    /// It need not be all that they share: it grows only once heads tie.
    prefix: Value,
    heads: [K::Head; FANOUT],
    pairs: [Pair; FANOUT],
}

impl<K: RawKey + ?Sized> Clone for NodeKeys<K> {
    fn clone(&self) -> Self {
        Self {
            prefix: self.prefix.clone(),
            ..*self
        }
    }
}

impl<K: RawKey + ?Sized> NodeKeys<K> {
    const ARE_STRINGS: bool = K::WIDTH.is_none();

    pub fn new() -> Self {
        Self {
            len: 0,
            prefix: Value::default(),
            heads: [Default::default(); FANOUT],
            pairs: [Pair::default(); FANOUT],
        }
    }

    /// Their keys ascend.
    pub fn of(contents: Contents<'_>, pairs: impl Iterator<Item = Pair>) -> Self {
        let mut keys = Self::new();
        for pair in pairs {
            keys.pairs[keys.len] = pair;
            keys.len += 1;
        }
        keys.choose_prefix(contents);
        keys
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn pairs(&self) -> &[Pair] {
        &self.pairs[..self.len]
    }

    #[inline]
    fn heads(&self) -> &[K::Head] {
        &self.heads[..self.len]
    }

    #[inline(always)]
    pub fn between<'a>(&'a self, contents: Contents<'a>, range: Range<usize>) -> K::Keys<'a> {
        let whole = Column::HeldKeys(contents, &self.pairs[range.clone()]);
        K::held_keys(&self.heads[range], whole)
    }

    #[inline]
    pub fn place(&self, contents: Contents<'_>, key: &K) -> Place {
        if !Self::ARE_STRINGS {
            return key.place(self.between(contents, 0..self.len));
        }
        let (prefix, heads) = (&*self.prefix, self.heads());
        if !prefix.is_empty()
            && let common = common_prefix(prefix, key.bytes())
            && common < prefix.len()
        {
            let is_below = key.bytes().get(common) < prefix.get(common);
            return Place::absent(if is_below { 0 } else { self.len });
        }
        let head = key.node_head(prefix.len());
        let start = count_below(heads, head);
        match (heads[start..].iter())
            .take_while(|&&other| other == head)
            .count()
        {
            0 => Place::absent(start),
            ties => (key.place(self.between(contents, start..start + ties))).from(start),
        }
    }

    /// The key at `at` now lies elsewhere.
    #[inline]
    pub fn relocate(&mut self, at: usize, pair: Pair) {
        self.pairs[at] = pair;
    }

    /// `at` is the key's place.
    #[inline]
    pub fn insert(&mut self, contents: Contents<'_>, at: usize, pair: Pair) {
        self.pairs.copy_within(at..self.len, at + 1);
        self.heads.copy_within(at..self.len, at + 1);
        self.len += 1;
        let key = contents.key(pair);
        let head = K::lend(key).borrow().node_head(self.prefix.len());
        (self.pairs[at], self.heads[at]) = (pair, head);
        if !Self::ARE_STRINGS {
            return;
        }
        // A key between two others has all that those share.
        let is_outside = (at == 0 || at + 1 == self.len) && !key.starts_with(&self.prefix);
        let heads = self.heads();
        let is_tied = heads[..at].last() == Some(&head) || heads.get(at + 1) == Some(&head);
        if is_outside || (is_tied && self.may_share_more()) {
            self.choose_prefix(contents);
        }
    }

    fn may_share_more(&self) -> bool {
        matches!(*self.heads(), [first, .., last] if (first.into() ^ last.into()).leading_zeros() >= 8)
    }

    #[inline(never)]
    fn choose_prefix(&mut self, contents: Contents<'_>) {
        if let (true, &[first, .., last] | &[first @ last]) = (Self::ARE_STRINGS, self.pairs()) {
            let [first, last] = [first, last].map(|pair| contents.key(pair));
            self.prefix = first[..common_prefix(first, last)].into();
        }
        for (head, &pair) in self.heads.iter_mut().zip(&self.pairs[..self.len]) {
            *head = (K::lend(contents.key(pair)).borrow()).node_head(self.prefix.len());
        }
    }

    pub fn remove(&mut self, range: Range<usize>) {
        self.pairs.copy_within(range.end..self.len, range.start);
        self.heads.copy_within(range.end..self.len, range.start);
        self.len -= range.len();
    }

    /// Takes the keys from `at` on.
    pub fn split_off(&mut self, contents: Contents<'_>, at: usize) -> Self {
        let mut upper = self.clone();
        upper.remove(0..at);
        self.len = at;
        for half in [self, &mut upper] {
            if half.heads().windows(2).any(|pair| pair[0] == pair[1]) && half.may_share_more() {
                half.choose_prefix(contents);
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
    use crate::value::{Arena, Room};

    #[test]
    fn places_are_those_of_a_plain_search_whatever_the_keys_share() {
        for seed in 0..200 {
            let mut rng = StdRng::seed_from_u64(seed);
            let (mut node, mut model) = (NodeKeys::<[u8]>::new(), Vec::<Vec<u8>>::new());
            let mut arena = Arena::with_capacity(Room {
                bytes: 1 << 14,
                large_values: 0,
            });
            for _ in 0..300 {
                let shared = if rng.random_ratio(1, 20) {
                    rng.random_range(0..30)
                } else {
                    30
                };
                let mut key = vec![seed as u8 % 2; shared];
                key.extend((0..rng.random_range(0..12)).map(|_| rng.random_range(0..10) / 8));
                let Place { position, found } = node.place(arena.contents(), &key);
                assert_eq!(
                    model.binary_search(&key),
                    if found { Ok(position) } else { Err(position) }
                );
                if rng.random_ratio(1, 10) {
                    let range = position..model.len().min(position + 3);
                    node.remove(range.clone());
                    model.drain(range);
                } else if !found {
                    let pair = Pair::new(arena.used().bytes as u32, &key, &[]);
                    assert!(arena.append(&[], &key, &[], &[]));
                    node.insert(arena.contents(), position, pair);
                    model.insert(position, key);
                }
                if model.len() == FANOUT {
                    let upper = node.split_off(arena.contents(), FANOUT / 2);
                    let upper = (upper, model.split_off(FANOUT / 2));
                    if rng.random() {
                        (node, model) = upper;
                    }
                }
            }
        }
    }
}
