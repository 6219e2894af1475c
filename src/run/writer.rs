//! Writing entries in key order as parts of a bounded size.

use std::borrow::Borrow;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rankstore_storage::Folder;

use super::{Older, Written};
use crate::Result;
use crate::part::{
    BATCH, Chunk, ENTRY_BYTES, KeyGroup, Packing, Part, PartSettings, PartWriter, RawKey, Stored,
    TOMBSTONE, Total, Unnamed, Weight,
};

/// Gives an empty list the older entry of each key.
type FindOlder<'a, K> = Box<dyn Fn(&[&K], &mut KeyGroup<Older>) -> Result<()> + Send + 'a>;

/// Where new parts go, and what they must know.
pub struct Destination<'a, K: ?Sized> {
    pub folder: &'a Folder,
    pub settings: &'a PartSettings,
    pub next_id: &'a AtomicU64,
    pub label: Vec<u8>,
    pub packing: Packing,
    pub is_summed: bool,
    /// The size at which to end a part, given the size of all before it.
    pub part_bytes: Box<dyn Fn(u64) -> u64 + Send + 'a>,
    /// `None` if no older run can have any of the keys. The parts then need no filter.
    pub older: Option<FindOlder<'a, K>>,
    /// How many other entries their run will have.
    pub beside: usize,
    /// Whether no manifest will ever name them, so that they need no sync.
    pub is_scratch: bool,
}

pub struct RunWriter<'a, K: RawKey + ?Sized> {
    to: Destination<'a, K>,
    open: Option<PartWriter<K>>,
    /// The size at which that ends.
    most: u64,
    /// Its entries that replace older ones whose sizes are not yet known, with their positions.
    replacing: Vec<(K::Held, usize)>,
    finished: Vec<Part<K>>,
    finished_bytes: u64,
    written: Written,
}

impl<'a, K: RawKey + ?Sized> RunWriter<'a, K> {
    pub fn new(to: Destination<'a, K>) -> Self {
        Self {
            to,
            open: None,
            most: 0,
            replacing: Vec::new(),
            finished: Vec::new(),
            finished_bytes: 0,
            written: Written::default(),
        }
    }

    /// The part that takes the next entry.
    #[inline]
    fn part(&mut self) -> Result<&mut PartWriter<K>> {
        if self
            .open
            .as_ref()
            .is_some_and(|part| part.bytes() >= self.most)
        {
            self.end_part()?;
        }
        match &mut self.open {
            Some(part) => Ok(part),
            none => {
                let (id, folder) = (self.to.next_id.fetch_add(1, Relaxed), self.to.folder);
                self.written.unnamed.push(Unnamed::new(folder, id));
                self.most = (self.to.part_bytes)(self.finished_bytes);
                Ok(none.insert(PartWriter::create(
                    folder,
                    id,
                    self.to.older.is_some(),
                    self.to.is_summed,
                    &self.to.packing,
                    self.to.settings,
                )?))
            }
        }
    }

    /// `put` writes the value, if there is one. Returns the entry's position in the open part.
    #[inline(always)]
    fn put(
        &mut self,
        key: &K,
        (weight, effect): (Weight, Total),
        put: impl FnOnce(&mut PartWriter<K>) -> Result<()>,
    ) -> Result<usize> {
        let part = self.part()?;
        let position = part.len();
        if weight == TOMBSTONE {
            part.values.push_tombstone()?;
            part.replaced
                .add(position, (key.bytes().len() + ENTRY_BYTES) as u64);
        } else {
            put(part)?;
        }
        part.push_key(key, weight, effect)?;
        Ok(position)
    }

    /// Only a summed table keeps the `effect`.
    #[inline]
    pub fn push(
        &mut self,
        key: &K,
        value: Stored<'_>,
        weight: Weight,
        effect: Total,
    ) -> Result<()> {
        let position = self.put(key, (weight, effect), |part| part.values.push_stored(value))?;
        if weight < 1 {
            self.replacing.push((key.hold(), position));
            if self.replacing.len() == BATCH {
                self.measure_replaced();
            }
        }
        Ok(())
    }

    /// Adds a put, or a delete if there is no value.
    #[inline]
    pub fn push_over(&mut self, key: &K, value: Option<&[u8]>, older: Older) -> Result<()> {
        let Some(change) = older.weigh(value) else {
            return Ok(());
        };
        let position = self.put(key, change, |part| {
            part.values.push(value.unwrap_or_default())
        })?;
        if let (1.., Some(part)) = (older.size, &mut self.open) {
            part.replaced.add(position, older.size.into());
        }
        Ok(())
    }

    /// Adds entries as they are, in bulk where their layout allows. A summed table needs their `effects`.
    #[inline]
    pub fn push_stretch(
        &mut self,
        chunk: &Chunk<'_, K>,
        range: Range<usize>,
        effects: &[Total],
    ) -> Result<()> {
        if let Some(part) = &mut self.open
            && part.push_plain(chunk, range.clone(), effects, self.most)?
        {
            return Ok(());
        }
        range.enumerate().try_for_each(|(at, index)| {
            self.push(
                K::at(&chunk.keys, index).borrow(),
                chunk.value(index),
                chunk.weights.get(index),
                effects.get(at).copied().unwrap_or(0),
            )
        })
    }

    /// Only the policy reads these sizes, so damage in the older runs fails no job.
    fn measure_replaced(&mut self) {
        if let (Some(older), Some(part), false) =
            (&self.to.older, &mut self.open, self.replacing.is_empty())
        {
            let keys: KeyGroup<&K> = self.replacing.iter().map(|(key, _)| key.borrow()).collect();
            let mut entries = KeyGroup::new();
            drop(older(&keys, &mut entries));
            for (&(_, position), entry) in self.replacing.iter().zip(&entries) {
                part.replaced.add(position, entry.size.into());
            }
        }
        self.replacing.clear();
    }

    #[cold]
    fn end_part(&mut self) -> Result<()> {
        self.measure_replaced();
        if let Some(part) = self.open.take() {
            let (id, to) = (part.id, &self.to);
            let (new, mut value_files) = part.finish(&to.label, to.settings)?;
            (new.into_iter()).try_for_each(|file| self.written.add(file, to.is_scratch))?;
            let part = Part::open([to.folder; 2], id, to.settings, &mut value_files)?;
            // Reading it back also maps its pages, which spares the first reads that wait.
            part.file.reader.check_all()?;
            if let Some(dictionary) = &part.file.summary.dictionary {
                self.to.packing.dictionary = Some(Arc::clone(dictionary));
            }
            self.finished_bytes += part.file.bytes();
            self.finished.push(part);
        }
        Ok(())
    }

    /// Indexes the parts, each with its share of the run's budget. They are not yet durable.
    pub fn finish(mut self) -> Result<(Vec<Part<K>>, Written)> {
        self.end_part()?;
        let run_len = self.to.beside
            + self
                .finished
                .iter()
                .map(|part| part.file.len)
                .sum::<usize>();
        for part in &self.finished {
            (part.index_new(self.to.folder, run_len)?)
                .map_or(Ok(()), |file| self.written.add(file, self.to.is_scratch))?;
        }
        Ok((self.finished, self.written))
    }
}
