//! What a disk and its cache hold, and what a power cut makes of that.
//!
//! The model is the one in docs/durability.md. Every unsynced piece of a write, every unsynced cut
//! and every unsynced change of a folder meets its fate alone, so any of them may overtake another.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use rand::Rng;
use rand::rngs::SmallRng;
use rankstore_storage::Mapping;

pub type Name = Arc<str>;

/// A file takes whole blocks of this size.
pub const BLOCK: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    Folder,
    File(usize),
}

#[derive(Clone, Debug)]
enum Edit {
    Write(usize, Arc<[u8]>),
    Cut(usize),
}

#[derive(Clone, Debug, Default)]
pub struct Inode {
    /// What reads see.
    pub cached: Vec<u8>,
    durable: Arc<Vec<u8>>,
    unsynced: Vec<Edit>,
    /// How often it has been written or cut.
    pub changes: u64,
    /// `cached`, for every disk that shares this inode.
    mapping: OnceLock<Mapping>,
}

/// A change of one folder. A rename has both parts, and is never split.
#[derive(Clone, Debug)]
pub struct Relink {
    pub old: Option<Name>,
    pub new: Option<(Name, Node)>,
}

/// A clone is the state of the machine at one moment.
#[derive(Clone, Debug, Default)]
pub struct Media {
    pub inodes: Vec<Arc<Inode>>,
    /// What lookups see.
    pub names: BTreeMap<Name, Node>,
    durable_names: BTreeMap<Name, Node>,
    unsynced: Vec<Relink>,
    /// How often any name has changed.
    pub relinks: u64,
    /// How many blocks the disk has, if that matters.
    pub capacity: Option<usize>,
}

/// How one power cut treats what is not synced.
struct Luck<'a> {
    rng: &'a mut SmallRng,
    keep: f64,
    garble: f64,
    sector: usize,
}

pub fn parent(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(parent, _)| parent)
}

fn put(bytes: &mut Vec<u8>, offset: usize, piece: &[u8]) {
    if bytes.len() < offset + piece.len() {
        bytes.resize(offset + piece.len(), 0);
    }
    bytes[offset..][..piece.len()].copy_from_slice(piece);
}

impl<'a> Luck<'a> {
    fn new(rng: &'a mut SmallRng) -> Self {
        let (keep, garble) =
            [(0.0, 0.0), (0.5, 0.0), (0.5, 0.5), (0.9, 0.5)][rng.random_range(0..4)];
        let sector = [16, 512, 4096][rng.random_range(0..3)];
        Self {
            rng,
            keep,
            garble,
            sector,
        }
    }

    fn keeps(&mut self) -> bool {
        self.rng.random_bool(self.keep)
    }

    fn tear(&mut self, bytes: &mut Vec<u8>, mut offset: usize, mut written: &[u8]) {
        while !written.is_empty() {
            let piece;
            (piece, written) =
                written.split_at(written.len().min(self.sector - offset % self.sector));
            if self.keeps() {
                put(bytes, offset, piece);
            } else if self.rng.random_bool(self.garble) {
                // A write harms no byte that it does not change.
                let garbled = Vec::from_iter(piece.iter().zip(offset..).map(|(&new, at)| {
                    let unchanged = bytes.get(at) == Some(&new);
                    if unchanged { new } else { self.rng.random() }
                }));
                put(bytes, offset, &garbled);
            }
            offset += piece.len();
        }
    }
}

impl Inode {
    pub fn holding(bytes: Vec<u8>) -> Self {
        Self {
            durable: Arc::new(bytes.clone()),
            cached: bytes,
            ..Self::default()
        }
    }

    pub fn map(&self) -> Mapping {
        let copy = || Mapping::copy_of(&self.cached);
        self.mapping.get_or_init(copy).clone()
    }

    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        put(&mut self.cached, offset, bytes);
        self.changes += 1;
        self.unsynced.push(Edit::Write(offset, bytes.into()));
    }

    pub fn cut(&mut self, len: usize) {
        self.cached.resize(len, 0);
        self.changes += 1;
        self.unsynced.push(Edit::Cut(len));
    }

    pub fn sync(&mut self) {
        let durable = Arc::make_mut(&mut self.durable);
        for edit in self.unsynced.drain(..) {
            match edit {
                Edit::Write(offset, bytes) => put(durable, offset, &bytes),
                Edit::Cut(len) => durable.resize(len, 0),
            }
        }
        durable.resize(self.cached.len(), 0);
    }

    /// As Linux does, it gives up on the pages that it failed to write, and goes on serving them.
    pub fn fail_sync(&mut self, rng: &mut SmallRng) {
        self.durable = Arc::new(self.remains(&mut Luck::new(rng)));
        self.unsynced.clear();
    }

    fn remains(&self, luck: &mut Luck<'_>) -> Vec<u8> {
        let mut bytes = Vec::clone(&self.durable);
        for edit in &self.unsynced {
            match edit {
                Edit::Write(offset, written) => luck.tear(&mut bytes, *offset, written),
                Edit::Cut(len) if luck.keeps() => bytes.resize(*len, 0),
                Edit::Cut(_) => {}
            }
        }
        bytes
    }
}

impl Relink {
    fn apply(&self, names: &mut BTreeMap<Name, Node>) {
        if let Some(old) = &self.old {
            names.remove(old);
        }
        names.extend(self.new.clone());
    }

    fn is_in(&self, folder: &str) -> bool {
        let new = self.new.as_ref().map(|(name, _)| name);
        self.old
            .iter()
            .chain(new)
            .any(|name| parent(name) == folder)
    }
}

impl Media {
    pub fn inode(&mut self, file: usize) -> &mut Inode {
        let inode = Arc::make_mut(&mut self.inodes[file]);
        inode.mapping.take();
        inode
    }

    pub fn add(&mut self, inode: Inode) -> usize {
        self.inodes.push(Arc::new(inode));
        self.inodes.len() - 1
    }

    pub fn relink(&mut self, relink: Relink) {
        relink.apply(&mut self.names);
        self.unsynced.push(relink);
        self.relinks += 1;
    }

    pub fn is_named(&self, file: usize) -> bool {
        self.names.values().any(|&node| node == Node::File(file))
    }

    /// The blocks of the files that have a name.
    pub fn used(&self) -> usize {
        let files = BTreeSet::from_iter(self.names.values().filter_map(|node| match node {
            Node::File(file) => Some(*file),
            Node::Folder => None,
        }));
        (files.iter())
            .map(|&file| self.inodes[file].cached.len().div_ceil(BLOCK))
            .sum()
    }

    /// The length that a file could grow to.
    pub fn room_for(&self, file: usize) -> usize {
        let own = self.inodes[file].cached.len().div_ceil(BLOCK);
        (self.capacity).map_or(usize::MAX, |all| {
            (own + all.saturating_sub(self.used())) * BLOCK
        })
    }

    pub fn sync_folder(&mut self, folder: &str) {
        for relink in self.unsynced.extract_if(.., |relink| relink.is_in(folder)) {
            relink.apply(&mut self.durable_names);
        }
    }

    /// What the machine finds when the power comes back.
    pub fn after_power_cut(&self, rng: &mut SmallRng) -> Self {
        let mut names = self.durable_names.clone();
        let mut luck = Luck::new(rng);
        for relink in self.unsynced.iter().filter(|_| luck.keeps()) {
            relink.apply(&mut names);
        }
        let mut found = Self {
            capacity: self.capacity,
            ..Self::default()
        };
        // A folder sorts before all that it holds.
        for (name, node) in names {
            if parent(&name).is_empty() || found.names.contains_key(parent(&name)) {
                let node = match node {
                    Node::Folder => Node::Folder,
                    Node::File(file) => {
                        let inode = &self.inodes[file];
                        let mut kept = Inode::holding(inode.remains(&mut Luck::new(rng)));
                        if kept.cached == inode.cached {
                            kept.mapping = inode.map().into();
                        }
                        Node::File(found.add(kept))
                    }
                };
                found.names.insert(name, node);
            }
        }
        found.durable_names = found.names.clone();
        found
    }
}
