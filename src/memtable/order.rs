//! Putting a memtable's entries in key order, once a read needs that.
//!
//! The clones of a memtable share the newest tree that any has made. A clone that is ahead of it adds the
//! entries that it lacks, so each entry is sorted once. A clone that is behind starts from the nearest tree that
//! it can find, and adds or takes out the entries in between.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use rankstore_storage::Process;

use super::entry::{ERASED, Entry};
use super::tree::{Tree, WARM_KEYS};
use crate::index::prefetch;
use crate::part::{RawKey, sort_by_keys};
use crate::value::{Arena, Contents, Pair};

/// A tree is built anew once it lacks so many entries, and half as many as it has.
const LEAST_REBUILD: usize = 64;

pub struct Order<K: RawKey + ?Sized> {
    /// The tree after the last range removal. It alone knows which of its time's entries are left.
    pub base: Tree<K>,
    /// It is locked only to sort.
    trees: Mutex<Trees<K>>,
    process: Process,
}

struct Trees<K: RawKey + ?Sized> {
    newest: Tree<K>,
    /// Those that were made for clones which were behind, by their ends.
    earlier: BTreeMap<usize, Weak<Tree<K>>>,
    /// The last of those. It is kept, since snapshots are often read one after another.
    last: Option<Arc<Tree<K>>>,
}

/// A clone's tree. While it lives, other clones can start from it.
pub struct Sorted<K: RawKey + ?Sized> {
    pub tree: Tree<K>,
    _listed: Option<Arc<Tree<K>>>,
}

impl<K: RawKey + ?Sized> Trees<K> {
    fn nearest(&self, base: &Tree<K>, end: usize) -> Tree<K> {
        let alive = |(_, tree): (_, &Weak<Tree<K>>)| tree.upgrade();
        let around = [
            self.earlier.range(..=end).rev().find_map(alive),
            self.earlier.range(end..).find_map(alive),
        ];
        let all = (around.iter().flatten().map(|tree| &**tree)).chain([&self.newest]);
        all.fold(base, |best, tree| {
            std::cmp::min_by_key(best, tree, |it| it.end.abs_diff(end))
        })
        .clone()
    }

    fn list(&mut self, tree: Arc<Tree<K>>) {
        if self.earlier.len().is_power_of_two() {
            self.earlier.retain(|_, tree| tree.strong_count() > 0);
        }
        self.earlier.insert(tree.end, Arc::downgrade(&tree));
        self.last = Some(tree);
    }
}

impl<K: RawKey + ?Sized> Order<K> {
    pub fn new(base: Tree<K>) -> Self {
        Self::with_newest(base.clone(), base)
    }

    fn with_newest(newest: Tree<K>, base: Tree<K>) -> Self {
        let trees = Trees {
            newest,
            earlier: BTreeMap::new(),
            last: None,
        };
        Self {
            base,
            trees: Mutex::new(trees),
            process: Process::current(),
        }
    }

    /// The order of a copy of the arena's first `end` bytes.
    pub fn for_copy(&self, end: usize) -> Self {
        let trees = self.trees.try_lock().ok();
        let newest = trees
            .as_ref()
            .map(|trees| &trees.newest)
            .filter(|tree| tree.end <= end);
        Self::with_newest(newest.unwrap_or(&self.base).clone(), self.base.clone())
    }

    /// The entry that stands for a key, given the offset of its newest, or 0.
    #[inline(always)]
    pub fn resolve(&self, contents: Contents<'_>, key: &K, at: u32) -> Option<Entry> {
        match at {
            0 => None,
            _ if at as usize <= self.base.end => self.base.entry(contents, key),
            _ => Some(Entry::at(contents, at)).filter(|entry| entry.weight != ERASED),
        }
    }

    /// `None` in a forked child, if a thread that it does not have holds the lock.
    fn lock(&self) -> Option<MutexGuard<'_, Trees<K>>> {
        match self.process.is_current() {
            true => self.trees.lock().ok(),
            false => self.trees.try_lock().ok(),
        }
    }

    /// The tree of all the entries in `arena`.
    pub fn sort(&self, arena: &Arena) -> Sorted<K> {
        let end = arena.used().bytes;
        let mut tree = match self.lock() {
            Some(mut trees) if trees.newest.end <= end => {
                advance(&mut trees.newest, arena.contents());
                let tree = trees.newest.clone();
                return Sorted {
                    tree,
                    _listed: None,
                };
            }
            Some(trees) => trees.nearest(&self.base, end),
            None => self.base.clone(),
        };
        match tree.end > end {
            true => self.rewind(&mut tree, arena.latest_contents(), end),
            false => advance(&mut tree, arena.contents()),
        }
        let listed = Arc::new(tree.clone());
        self.lock()
            .into_iter()
            .for_each(|mut trees| trees.list(Arc::clone(&listed)));
        Sorted {
            tree,
            _listed: Some(listed),
        }
    }

    /// Undoes the entries from the offset `end` on.
    fn rewind(&self, tree: &mut Tree<K>, contents: Contents<'_>, end: usize) {
        let later = Entry::between(contents, [end, tree.end], tree.is_summed());
        for first in later.filter(|entry| entry.previous as usize <= end) {
            let key = K::lend(contents.key(first.pair));
            let earlier = self.resolve(contents, key.borrow(), first.previous);
            // A key that is to go is put first, so that its path is copied even if it has been erased since.
            tree.put(contents, earlier.unwrap_or(Entry { weight: 0, ..first }));
            if earlier.is_none() {
                tree.remove(contents, key.borrow());
            }
        }
        tree.replace_bounds_beyond(contents, end);
        tree.end = end;
    }
}

/// Gives a tree the entries of `contents` that it lacks.
fn advance<K: RawKey + ?Sized>(tree: &mut Tree<K>, contents: Contents<'_>) {
    let (offsets, is_summed) = ([tree.end, contents.bytes.len()], tree.is_summed());
    let entries = || Entry::between(contents, offsets, is_summed);
    let many = LEAST_REBUILD.max(tree.len / 2);
    if entries().nth(many).is_some() {
        let mut pairs = Vec::with_capacity(tree.len + entries().count());
        pairs.extend(
            tree.pairs()
                .chain(entries().map(|entry| entry.pair))
                .map(|pair| (0, pair)),
        );
        *tree = Tree::build(contents, &newest_in_order::<K>(contents, pairs), is_summed);
    } else {
        let mut entries = entries();
        while let group =
            arrayvec::ArrayVec::<_, WARM_KEYS>::from_iter(entries.by_ref().take(WARM_KEYS))
            && !group.is_empty()
        {
            tree.warm(contents, &group);
            for entry in group {
                match entry.weight {
                    ERASED => tree.remove(contents, K::lend(contents.key(entry.pair)).borrow()),
                    _ => tree.put(contents, entry),
                }
            }
        }
    }
    tree.end = offsets[1];
}

/// The last entry of each key, in key order.
fn newest_in_order<K: RawKey + ?Sized>(
    contents: Contents<'_>,
    mut pairs: Vec<(u64, Pair)>,
) -> Vec<(u64, Pair)> {
    // A key's later entries have greater offsets, so ties on the key are broken by age.
    let key = |pair: Pair| contents.key(pair);
    sort_by_keys::<K, _>(&mut pairs, key, |pair| prefetch(key(pair)));
    pairs.dedup_by(|later, kept| {
        let is_same = later.0 == kept.0 && key(later.1) == key(kept.1);
        is_same.then(|| *kept = *later).is_some()
    });
    pairs
}
