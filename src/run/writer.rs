//! Writing a run from entries in key order, in bounded memory.
//!
//! Values go straight to the file, since they may be large. The other sections are set aside and
//! follow at the end.

use std::marker::PhantomData;
use std::ops::Range;

use rankstore_storage::sections::{Spill, Writer};
use rankstore_storage::{Folder, Name};

use super::file::Summary;
use super::offsets::Offsets;
use super::weights::WeightWriter;
use super::{Chunk, Column, IndexSettings, RawKey, Run, TOMBSTONE, Weight, Weights, filter};
use crate::Result;

/// Among values of one length up to this, a tombstone is padded, which spares the run its offsets.
const PADDING: [u8; 32] = [0; 32];

/// Deletes a run's files when it is dropped, unless the run was kept.
#[derive(Debug)]
pub struct Unnamed(Option<(Folder, u64)>);

impl Unnamed {
    /// Says that a manifest may name the run from now on.
    pub fn keep(mut self) {
        self.0 = None;
    }
}

impl Drop for Unnamed {
    fn drop(&mut self) {
        if let Some((folder, id)) = &self.0 {
            discard(folder, *id);
        }
    }
}

/// Deletes the files of a run that no manifest names.
pub fn discard(folder: &Folder, id: u64) {
    folder.discard(Name::Run(id));
    folder.discard(Name::Index(id));
}

/// A run that is being written.
#[derive(Debug)]
pub struct RunWriter<K: ?Sized> {
    file: Writer,
    value_offsets: Offsets,
    keys: Spill,
    key_offsets: Offsets,
    weights: WeightWriter,
    /// The filter's size is known only at the end.
    hashes: Option<Spill>,
    /// Tombstones before the first put, whose padding is not yet known.
    leading_tombstones: usize,
    len: usize,
    folder: Folder,
    id: u64,
    files: Unnamed,
    key_type: PhantomData<fn(&K)>,
}

impl<K: RawKey + ?Sized> RunWriter<K> {
    /// The oldest run of a table needs no filter, since nothing is left to spare a read.
    pub fn create(folder: &Folder, id: u64, filtered: bool) -> Result<Self> {
        let spill = |section: u8| Spill::new(folder, Name::Spill(id, section));
        let files = Unnamed(Some((folder.clone(), id)));
        Ok(Self {
            file: Writer::create(folder, Name::Run(id))?,
            value_offsets: Offsets::new(spill(1)),
            keys: spill(2),
            key_offsets: Offsets::new(spill(3)),
            weights: WeightWriter::new(spill(4)),
            hashes: filtered.then(|| spill(5)),
            leading_tombstones: 0,
            len: 0,
            folder: folder.clone(),
            id,
            files,
            key_type: PhantomData,
        })
    }

    #[inline]
    pub fn push(&mut self, key: &K, value: &[u8], weight: Weight) -> Result<()> {
        if weight != TOMBSTONE {
            if self.leading_tombstones > 0 {
                self.pad_leading_tombstones(value.len())?;
            }
            self.push_values(value, value.len(), 1)?;
        } else if self.leading_tombstones == self.len {
            self.leading_tombstones += 1;
        } else {
            self.pad(self.value_offsets.width().unwrap_or(0))?;
        }
        self.keys.write(key.bytes())?;
        self.key_offsets.push(key.bytes().len(), 1)?;
        self.weights.push(weight)?;
        self.len += 1;
        self.push_hash(key)
    }

    /// Adds entries as they are, in bulk where their layout is this run's too.
    #[inline]
    pub fn push_stretch(&mut self, chunk: &Chunk<'_, K>, range: Range<usize>) -> Result<()> {
        if let (
            Weights::AllOne,
            Column::Fixed {
                bytes: values,
                width,
                ..
            },
        ) = (chunk.weights, chunk.values)
            && let Column::Fixed {
                bytes: keys,
                width: key_width,
                ..
            } = K::column(chunk.keys)
            && self.value_offsets.width() == Some(width)
            && range.len() > 1
        {
            self.push_values(
                &values[range.start * width..range.end * width],
                width,
                range.len(),
            )?;
            self.keys
                .write(&keys[range.start * key_width..range.end * key_width])?;
            self.key_offsets.push(key_width, range.len())?;
            self.weights.push_ones(range.len())?;
            self.len += range.len();
            if self.hashes.is_some() {
                range
                    .into_iter()
                    .try_for_each(|index| self.push_hash(chunk.key(index)))?;
            }
            return Ok(());
        }
        for index in range {
            self.push(
                chunk.key(index),
                chunk.values.get(index),
                chunk.weights.get(index),
            )?;
        }
        Ok(())
    }

    #[inline]
    fn push_values(&mut self, bytes: &[u8], width: usize, count: usize) -> Result<()> {
        self.file.write(bytes)?;
        self.value_offsets.push(width, count)
    }

    #[inline]
    fn push_hash(&mut self, key: &K) -> Result<()> {
        if let Some(hashes) = &mut self.hashes {
            hashes.write(&key.filter_hash().to_le_bytes())?;
        }
        Ok(())
    }

    fn pad(&mut self, width: usize) -> Result<()> {
        let padding = PADDING.get(..width).unwrap_or_default();
        self.push_values(padding, padding.len(), 1)
    }

    fn pad_leading_tombstones(&mut self, width: usize) -> Result<()> {
        (0..std::mem::take(&mut self.leading_tombstones)).try_for_each(|_| self.pad(width))
    }

    /// Makes the run and its index durable, and opens them. With no entries there is no run.
    pub fn finish(
        mut self,
        label: &[u8],
        settings: &IndexSettings,
    ) -> Result<Option<(Run<K>, Unnamed)>> {
        if self.len == 0 {
            return Ok(None);
        }
        self.pad_leading_tombstones(0)?;
        let mut file = self.file;
        file.end_section()?;
        let (weight, weights) = self.weights.finish()?;
        let (value_offsets, key_offsets) = (self.value_offsets.finish(), self.key_offsets.finish());
        for section in [
            Some(value_offsets),
            Some(self.keys),
            Some(key_offsets),
            weights,
        ] {
            if let Some(section) = section {
                section.read(|bytes| file.write(bytes))?;
            }
            file.end_section()?;
        }
        if let Some(hashes) = self.hashes {
            file.write(bytemuck::cast_slice(&build_filter(&hashes, self.len)?))?;
        }
        file.end_section()?;
        file.write(bytemuck::bytes_of(&Summary {
            entries: self.len as u64,
            weight,
        }))?;
        file.write(label)?;
        file.end_section()?;
        file.finish()?;

        let run = Run::index_new(&self.folder, self.id, settings)?;
        self.folder.sync()?;
        Ok(Some((run, self.files)))
    }
}

fn build_filter(hashes: &Spill, keys: usize) -> Result<Vec<u64>> {
    let mut words = vec![0; filter::word_count(keys)];
    let word_count = words.len();
    hashes.read(|bytes| {
        for hash in bytes
            .as_chunks()
            .0
            .iter()
            .map(|&hash| u64::from_le_bytes(hash))
        {
            words[filter::word_of(hash, word_count)] |= filter::bits_of(hash);
        }
        Ok(())
    })?;
    Ok(words)
}
