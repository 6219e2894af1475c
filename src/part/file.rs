//! A part's file: its entries, in key order, with no key twice.
//!
//! ```text
//! sections = values | value offsets | keys | key offsets | weights, totals | filter | summary
//! ```
//!
//! A part has at least one entry. A tombstone's value is padding, and is never read.

use std::borrow::Borrow;
use std::ops::Range;
use std::sync::Arc;

use rankstore_storage::sections::{Reader, Section};
use rankstore_storage::{Folder, Name};

use super::column::{PREFETCH_LIMIT, StoredColumn};
use super::keys::StoredKeys;
use super::offsets::{BLOCK_VALUES, Form};
use super::summary::Summary;
use super::totals::Totals;
use super::values::{Reference, Share, ValueFile};
use super::weights::{BLOCK_LEN, Block};
use super::{RawKey, Total, Weights, filter};
use crate::index::prefetch;
use crate::{Error, Result};

const WORD: usize = size_of::<u64>();

/// A chunk holds about this many bytes at most, all of which are verified to read it.
const CHUNK_BYTES: usize = 64 << 10;

const STRETCH_CHUNKS: usize = 128;

/// An entry's *size* is the length of its whole key and of its stored value, wherever that lies, and
/// this much for its share of the rest.
pub const ENTRY_BYTES: usize = 4;

/// An open part file. It knows nothing of hidden intervals.
#[derive(Debug)]
pub struct PartFile {
    pub reader: Reader,
    pub keys: StoredKeys,
    pub values: StoredColumn,
    weights: Section,
    totals: Section,
    filter: Section,
    pub id: u64,
    pub len: usize,
    /// The sum of all weights.
    pub weight: i64,
    /// The most entries to read as one chunk.
    pub chunk_len: usize,
    pub summary: Summary,
    /// The file of each of its shares, once they are [attached](Self::attach). Only a damaged store lacks any.
    pub value_files: Vec<Option<Arc<ValueFile>>>,
    /// The length of the values that lie there.
    pub value_file_bytes: u64,
}

impl PartFile {
    pub fn open(
        folder: &Folder,
        id: u64,
        key_width: Option<usize>,
        read_around: bool,
    ) -> Result<Self> {
        let reader = Reader::open(folder, Name::Part(id), read_around)?;
        let [
            values,
            value_offsets,
            keys,
            key_offsets,
            mut weights,
            filter,
            summary,
        ] = reader.sections();
        let misfit = || {
            Error::damaged(
                folder.path_of(Name::Part(id)),
                "its sections do not fit together",
            )
        };
        let summary = reader.copy(summary, 0..summary.len())?;
        let summary = Summary::parse(&summary, reader.version()).ok_or_else(misfit)?;
        // Keys differ, so at most one of them is empty.
        let fits = (1..=keys.len() as u64 + 1).contains(&summary.entries)
            && summary.weight.unsigned_abs() <= summary.entries;
        let len = fits
            .then_some(summary.entries as usize)
            .ok_or_else(misfit)?;
        let keys = StoredKeys::new([keys, key_offsets], len, &summary).ok_or_else(misfit)?;
        let values =
            StoredColumn::new([values, value_offsets], len, reader.version()).ok_or_else(misfit)?;
        if (key_width.is_some() && key_width != keys.width())
            || summary.shares.iter().any(|share| share.id > id)
        {
            return Err(misfit());
        }
        let totals = (summary.totals).map_or(0, |totals| totals.bytes(&(0..len)).end);
        let totals = weights.split_off(totals).ok_or_else(misfit)?;
        let entry_bytes = (keys.whole_bytes as usize + values.byte_len()) / len;
        Ok(Self {
            reader,
            keys,
            values,
            weights,
            totals,
            filter,
            id,
            len,
            weight: summary.weight,
            chunk_len: (CHUNK_BYTES / (entry_bytes + 1)).max(1),
            value_files: Vec::new(),
            value_file_bytes: summary.shares.iter().map(|share| share.bytes).sum(),
            summary,
        })
    }

    /// The same file, whose reads trust none of the checks so far. Its value files are shared, and are
    /// checked anew by [`Stored::read_anew`](super::Stored::read_anew).
    pub fn rechecked(&self) -> Result<Self> {
        Ok(Self {
            reader: self.reader.rechecked()?,
            keys: self.keys.clone(),
            summary: self.summary.clone(),
            value_files: self.value_files.clone(),
            ..*self
        })
    }

    /// How many entries a pass over a suspect file reads before it takes a [new](Self::rechecked) reader,
    /// and so frees the blocks that the old one has copied.
    pub fn stretch_len(&self) -> usize {
        self.chunk_len * STRETCH_CHUNKS
    }

    /// Gives it its value files.
    pub fn attach(
        mut self,
        find: impl FnMut(&Share) -> Result<Option<Arc<ValueFile>>>,
    ) -> Result<Self> {
        self.value_files = self
            .summary
            .shares
            .iter()
            .map(find)
            .collect::<Result<_>>()?;
        Ok(self)
    }

    /// Its value files, each with the bytes of it that it refers to.
    pub fn shares(&self) -> impl Iterator<Item = (&Arc<ValueFile>, u64)> {
        let shares = self.value_files.iter().zip(&self.summary.shares);
        shares.filter_map(|(file, share)| Some((file.as_ref()?, share.bytes)))
    }

    pub fn damaged(&self, reason: &str) -> Error {
        Error::damaged(self.reader.path(), reason)
    }

    #[inline(always)]
    pub fn keys<K: RawKey + ?Sized>(&self, range: Range<usize>) -> Result<K::Keys<'_>> {
        K::read_keys(&self.keys, &self.reader, range)
    }

    #[inline]
    pub fn key<K: RawKey + ?Sized>(&self, position: usize) -> Result<K::Buf> {
        Ok(K::at(&self.keys::<K>(position..position + 1)?, 0))
    }

    /// The bytes of the weight blocks from that of `range.start` to that of `range.end`.
    #[inline]
    fn block_bytes(range: &Range<usize>) -> Range<usize> {
        range.start / BLOCK_LEN * size_of::<Block>()
            ..(range.end / BLOCK_LEN + 1) * size_of::<Block>()
    }

    #[inline]
    fn blocks(&self, range: &Range<usize>) -> Result<&[Block]> {
        Ok(bytemuck::cast_slice(
            self.reader.read(self.weights, Self::block_bytes(range))?,
        ))
    }

    #[inline]
    pub fn weights(&self, range: Range<usize>) -> Result<Weights<'_>> {
        if self.weights.is_empty() {
            return Ok(Weights::AllOne);
        }
        Ok(Weights::Stored {
            blocks: self.blocks(&range)?,
            skip: range.start % BLOCK_LEN,
        })
    }

    /// The sum of the weights before `position`.
    #[inline]
    pub fn sum_before(&self, position: usize) -> Result<i64> {
        if self.weights.is_empty() {
            return Ok(position as i64);
        }
        Ok(self.blocks(&(position..position))?[0].sum_before(position))
    }

    /// The totals before the positions of `range`, and before its end.
    #[inline]
    pub fn totals(&self, range: Range<usize>) -> Result<Totals<'_>> {
        let layout = (self.summary.totals).ok_or_else(|| self.damaged("it has no totals"))?;
        Ok(layout.totals(self.reader.read(self.totals, layout.bytes(&range))?))
    }

    #[inline]
    pub fn total_before(&self, position: usize) -> Result<Total> {
        Ok(self.totals(position..position)?.before(0))
    }

    #[inline]
    pub fn prefetch_totals(&self, window: &Range<usize>) {
        let bytes = (self.summary.totals).map(|layout| layout.bytes(window));
        if let Some(bytes) = bytes.filter(|bytes| bytes.len() <= PREFETCH_LIMIT) {
            prefetch(self.reader.peek(self.totals, bytes));
        }
    }

    /// Prefetches the keys and weights of a window, and of the position at its end.
    #[inline]
    pub fn prefetch_window(&self, window: &Range<usize>) {
        self.keys
            .prefetch(&self.reader, window.start..window.end + 1);
        self.prefetch_weights(window);
    }

    #[inline]
    pub fn prefetch_weights(&self, window: &Range<usize>) {
        if !self.weights.is_empty() && window.len() <= 8 * BLOCK_LEN {
            prefetch(self.reader.peek(self.weights, Self::block_bytes(window)));
        }
    }

    #[inline]
    pub fn prefetch_values(&self, range: Range<usize>) {
        self.values.prefetch(&self.reader, range);
    }

    #[inline]
    fn filter_bytes(&self, hash: u64) -> Range<usize> {
        let word = filter::word_of(hash, self.filter.len() / WORD);
        word * WORD..(word + 1) * WORD
    }

    #[inline]
    pub fn prefetch_filter(&self, hash: u64) {
        prefetch(self.reader.peek(self.filter, self.filter_bytes(hash)));
    }

    #[inline]
    pub fn has_filter(&self) -> bool {
        !self.filter.is_empty()
    }

    /// False only if the part lacks the key with this hash.
    #[inline]
    pub fn may_hold(&self, hash: u64) -> Result<bool> {
        if self.filter.is_empty() {
            return Ok(true);
        }
        let word = self.reader.read(self.filter, self.filter_bytes(hash))?;
        Ok(filter::passes(bytemuck::pod_read_unaligned(word), hash))
    }

    /// Starts reading these entries from the disk.
    pub fn read_ahead(&self, range: Range<usize>) {
        self.keys.read_ahead(&self.reader, range.clone());
        self.values.read_ahead(&self.reader, range.clone());
        self.reader
            .read_ahead(self.weights, Self::block_bytes(&range));
        if let Some(layout) = self.summary.totals {
            self.reader.read_ahead(self.totals, layout.bytes(&range));
        }
    }

    /// The size of all its entries.
    pub fn bytes(&self) -> u64 {
        self.keys.whole_bytes
            + (self.values.byte_len() + self.len * ENTRY_BYTES) as u64
            + self.value_file_bytes
    }

    /// About the size of the entries at `range`: each key is taken to have the mean length. No answer
    /// may rest on it.
    #[inline]
    pub fn bytes_between(&self, range: Range<usize>) -> u64 {
        if range.len() == self.len {
            return self.bytes();
        }
        // Each end is rounded by itself, so that neighbouring ranges add up to the whole.
        let mean = self.keys.whole_bytes as f64 / self.len as f64;
        let keys = |position: usize| (mean * position as f64 + 0.5) as u64;
        let own = self.values.likely_bytes(&self.reader, &range).len() + range.len() * ENTRY_BYTES;
        let referred = |position: usize| {
            self.value_file_bytes_before(position)
                .unwrap_or(0)
                .min(self.value_file_bytes)
        };
        let before = |position: usize| keys(position) + referred(position);
        own as u64 + before(range.end).saturating_sub(before(range.start))
    }

    /// The length of the values that the entries before `position` keep in value files.
    #[inline]
    pub fn value_file_bytes_before(&self, position: usize) -> Result<u64> {
        let block = (self.value_file_bytes > 0).then(|| self.values.block(&self.reader, position));
        let Some(block) = block.transpose()?.flatten() else {
            return Ok(0);
        };
        let (mut bytes, count) = (block.value_file_bytes_before, position % BLOCK_VALUES);
        if block.has_any_in_value_file() {
            let values = self.values.read(&self.reader, position - count..position)?;
            for index in (0..count).filter(|&index| block.form(index) == Form::InValueFile) {
                let reference = Reference::parse(values.get(index));
                bytes = bytes.saturating_add(reference.map_or(0, |reference| reference.len as u64));
            }
        }
        Ok(bytes)
    }

    /// About the bytes that the entries at `range` have made dead. A file in format 1 does not tell,
    /// and is taken to replace entries of `typical` bytes.
    pub fn freed_between(&self, range: Range<usize>, typical: u64) -> u64 {
        if let Some(replaced) = &self.summary.replaced {
            return replaced.between(range, self.len);
        }
        let sum = |position: usize| self.sum_before(position).unwrap_or(position as i64);
        let len = range.len() as i64;
        (len - (sum(range.end) - sum(range.start))).clamp(0, len) as u64 * typical
    }

    /// Its first key and its last.
    pub fn bounds<K: RawKey + ?Sized>(&self) -> Result<[K::Held; 2]> {
        match &self.summary.bounds {
            Some([first, last]) => (K::parse(first).zip(K::parse(last)).map(Into::into))
                .ok_or_else(|| self.damaged("its bounds are no keys of its table")),
            None => Ok([
                self.key::<K>(0)?.borrow().hold(),
                self.key::<K>(self.len - 1)?.borrow().hold(),
            ]),
        }
    }
}
