//! One part: a file of sorted entries, with its keys, values, weights, filter and index.
//!
//! A [`Part`] is a cheap handle. The file behind it never changes, and retuning the index makes
//! another handle.

pub mod check;
mod chunk;
mod column;
mod copy;
mod drift;
mod file;
pub mod filter;
mod histogram;
mod index_file;
mod keys;
mod negatives;
mod offsets;
mod replaced;
mod review;
mod settings;
mod sketch;
mod sketching;
mod stored;
mod summary;
mod totals;
mod usage;
mod values;
mod weights;
mod writer;

use std::borrow::Borrow;
use std::ops::Range;
use std::sync::Arc;

use rankstore_storage::sync::Mutex;
use rankstore_storage::{Folder, OpenFile};

pub use chunk::Chunk;
pub use column::Column;
pub use copy::Transfer;
pub use drift::window_bits;
pub use file::{ENTRY_BYTES, PartFile};
pub use keys::{BATCH, KeyGroup, KeyIndex, Place, RawKey, sort_by_keys};
pub use offsets::INLINE_LIMIT;
pub use review::Review;
pub use settings::PartSettings;
#[cfg(test)]
pub use sketch::Piece;
pub use sketch::Sketch;
pub use stored::Stored;
pub use totals::{Total, amount_of};
pub use usage::Usage;
pub use values::{Keeps, Packing, ValueFiles};
pub use weights::{TOMBSTONE, Weight, Weights};
pub use writer::{PartWriter, Unnamed, discard};

use self::drift::Samples;
use self::index_file::{IndexSlot, Tuned};
use self::negatives::Negatives;
use crate::Result;

/// The most keys that a lookup reads as one stretch: a block or two.
const WIDEST_READ: usize = 512;

pub struct Part<K: RawKey + ?Sized> {
    pub file: Arc<PartFile>,
    index: Arc<IndexSlot<K>>,
    samples: Option<Arc<Samples>>,
    shared: Arc<Shared<K>>,
}

/// What depends on the type of the keys, and stays when the index is replaced.
struct Shared<K: RawKey + ?Sized> {
    bounds: [K::Held; 2],
    sketch: Mutex<sketch::Cached<K::Held>>,
    negatives: Negatives,
}

impl<K: RawKey + ?Sized> Clone for Part<K> {
    fn clone(&self) -> Self {
        Self {
            file: Arc::clone(&self.file),
            index: Arc::clone(&self.index),
            samples: self.samples.clone(),
            shared: Arc::clone(&self.shared),
        }
    }
}

impl<K: RawKey + ?Sized> Part<K> {
    /// Opens a part in `folder`, without reading its entries. Its index is read later, from `home`.
    pub fn open(
        [folder, home]: [&Folder; 2],
        id: u64,
        settings: &PartSettings,
        files: &mut ValueFiles,
    ) -> Result<Self> {
        let file = PartFile::open(folder, id, K::WIDTH, settings.read_around)?
            .attach(|share| files.get(folder, share, settings.read_around).map(Some))?;
        let sampled = settings.sampled && file.len >= drift::MIN_ENTRIES;
        Ok(Self {
            shared: Arc::new(Shared {
                bounds: file.bounds::<K>()?,
                sketch: Mutex::default(),
                negatives: Negatives::default(),
            }),
            file: Arc::new(file),
            index: Arc::new(IndexSlot::new(home, settings)),
            samples: sampled.then(|| Arc::new(Samples::new())),
        })
    }

    /// The same part, whose reads trust none of the checks so far.
    pub fn rechecked(&self) -> Result<Self> {
        Ok(Self {
            file: Arc::new(self.file.rechecked()?),
            ..self.clone()
        })
    }

    /// Indexes a part that was just written, for a run of `run_len` entries. Returns the index's
    /// file, which is not yet synced.
    pub fn index_new(&self, folder: &Folder, run_len: usize) -> Result<Option<OpenFile>> {
        let tuned = Tuned::build(&self.file, &self.index.settings.options, run_len, None)?;
        self.index.set_new(tuned, folder, &self.file)
    }

    /// The index, which is built here and now if it is lost.
    pub fn index(&self, run_len: usize) -> Result<&K::Index> {
        Ok(&self.index.get(&self.file, run_len)?.index)
    }

    #[inline]
    pub fn first(&self) -> &K {
        self.shared.bounds[0].borrow()
    }

    #[inline]
    pub fn last(&self) -> &K {
        self.shared.bounds[1].borrow()
    }

    /// Where its amounts may turn negative.
    #[inline]
    pub fn negatives(&self) -> &Negatives {
        &self.shared.negatives
    }

    /// The length of its file, and of its index's if that has been read or written.
    pub fn disk_bytes(&self) -> u64 {
        self.file.reader.mapping().len() as u64 + self.index.file_len()
    }

    /// The disk space that writing it again takes at the peak, without its value files. All but its values
    /// wait in temporary files if they are large, and so do the hashes for a filter of byte strings.
    pub fn rewrite_bytes(&self, settings: &PartSettings) -> u64 {
        let has_hashes = self.file.has_filter() && K::WIDTH.is_none();
        let hashes = if has_hashes {
            self.file.len * size_of::<u64>()
        } else {
            0
        };
        let waiting = self.file.reader.mapping().len() - self.file.values.byte_len() + hashes;
        self.disk_bytes()
            + if waiting > settings.section_bytes {
                waiting as u64
            } else {
                0
            }
    }

    /// Its size with the value file that was written with it.
    pub fn written_bytes(&self) -> u64 {
        let own = self.file.shares().find(|(file, _)| file.id == self.file.id);
        self.disk_bytes() + own.map_or(0, |(file, _)| file.reader.mapping().len() as u64)
    }

    /// False only if it lacks `key`, whose hash is `hash`.
    #[inline]
    pub fn may_hold(&self, key: &K, hash: u64) -> Result<bool> {
        match self.file.has_filter() {
            true => self.file.may_hold(hash),
            false => Ok(self.first() <= key && key <= self.last()),
        }
    }

    /// The first half of a lookup: routes and predicts, and starts loading the window's keys, and
    /// its values too if asked.
    #[inline]
    pub fn predict(&self, key: &K, with_values: bool) -> Result<Range<usize>> {
        let window = match self.index.for_read(&self.file)? {
            Some(tuned) => tuned.index.window(key),
            None => 0..self.file.len,
        };
        self.file.prefetch_window(&window);
        if with_values {
            (self.file.values).prefetch_one_of(&self.file.reader, window.start..window.end + 1);
        }
        Ok(window)
    }

    /// The second half: finds the key's place in its window.
    #[inline]
    pub fn repair(&self, key: &K, window: Range<usize>) -> Result<Place> {
        let (start, keys) = self.keys_near(key, window)?;
        let place = key.place(keys).from(start);
        self.sample(place.position);
        Ok(place)
    }

    /// The second half for a point read: the position of the key's entry, if it has one.
    #[inline]
    pub fn find(&self, key: &K, window: Range<usize>) -> Result<Option<usize>> {
        let place = self.repair(key, window)?;
        Ok(place.found.then_some(place.position))
    }

    /// The keys of a window and the one at its end, and their first position. A wide window is halved
    /// first, since all that is returned has to be verified.
    #[inline]
    fn keys_near(&self, key: &K, mut window: Range<usize>) -> Result<(usize, K::Keys<'_>)> {
        while window.len() > WIDEST_READ {
            let middle = window.start.midpoint(window.end);
            window = if self.file.key::<K>(middle)?.borrow() < key {
                middle + 1..window.end
            } else {
                window.start..middle
            };
        }
        Ok((
            window.start,
            self.file
                .keys::<K>(window.start..self.file.len.min(window.end + 1))?,
        ))
    }

    /// Tells `found` the index and the position of each of `keys` that the part has an entry for.
    pub fn find_batch(&self, keys: &[&K], mut found: impl FnMut(usize, usize)) -> Result<()> {
        if let Some(all) = K::peek_keys(&self.file.keys, &self.file.reader)
            && let Some(tuned) = self.index.for_read(&self.file)?
            && let Some(positions) = tuned.index.lower_bounds(all, keys)
        {
            for (index, &position) in positions.iter().enumerate() {
                let is_there = position < self.file.len
                    && K::at(&self.file.keys::<K>(position..position + 1)?, 0).borrow()
                        == keys[index];
                if is_there {
                    self.sample(position);
                    found(index, position);
                } else if let Some(position) = self.confirm_absent(keys[index], position)? {
                    found(index, position);
                }
            }
            return Ok(());
        }
        let windows = keys
            .iter()
            .map(|key| self.predict(key, false))
            .collect::<Result<KeyGroup<_>>>()?;
        for (index, window) in windows.iter().enumerate() {
            if let Some(position) = self.find(keys[index], window.clone())? {
                found(index, position);
            }
        }
        Ok(())
    }

    /// A search of unchecked keys has placed `key` at `position`, where it is not. It is absent if the
    /// checked keys on the two sides agree. Otherwise this searches again.
    #[inline]
    fn confirm_absent(&self, key: &K, position: usize) -> Result<Option<usize>> {
        let (len, start) = (self.file.len, position.saturating_sub(1));
        let around = self.file.keys::<K>(start..len.min(position + 1))?;
        let is_after_previous = position == 0 || K::at(&around, 0).borrow() < key;
        let is_before_next = position == len || K::at(&around, position - start).borrow() > key;
        if !(is_after_previous && is_before_next) {
            return self.find(key, self.predict(key, false)?);
        }
        self.sample(position);
        Ok(None)
    }

    #[inline]
    fn sample(&self, position: usize) {
        if let Some(samples) = &self.samples {
            samples.offer(position);
        }
    }
}
