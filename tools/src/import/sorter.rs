//! Sorting entries by key in bounded memory. Of equal keys, one comes out, or none.
//!
//! Entries gather in a batch. A full batch is sorted and appended to one nameless temporary file,
//! as a *spill*; at the end the spills are merged. A batch that begins above the end of the last
//! spill just extends it, so sorted input needs no merging.
//!
//! ```text
//! entry: key length: u16 | value length: u32 | key | value
//! ```

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::progress;

const LENGTHS_BYTES: usize = 6;
const SPILL_BUFFER_BYTES: Range<usize> = 4 << 10..1 << 20;

/// Takes each key and value, in ascending order of keys.
pub type Sink<'a> = dyn FnMut(&[u8], &[u8]) -> Result<()> + 'a;

/// What becomes of entries with equal keys.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum OnRepeat {
    /// The last in the file is kept
    #[default]
    Last,
    /// The first in the file is kept
    First,
    /// The import fails
    Error,
}

/// The error of [`OnRepeat::Error`], with the packed key.
#[derive(Debug)]
pub struct Repeated(pub Vec<u8>);

impl std::error::Error for Repeated {}

impl std::fmt::Display for Repeated {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a key is repeated")
    }
}

impl OnRepeat {
    /// Where an entry that was pushed at `time` sorts among its equals. The least is kept.
    fn precedence(self, time: usize) -> usize {
        if self == Self::Last { !time } else { time }
    }

    /// Called with a key that has come before.
    pub fn allow(self, key: &[u8]) -> Result<()> {
        anyhow::ensure!(self != Self::Error, Repeated(key.into()));
        Ok(())
    }
}

/// An entry's place in the batch, with the start of its key so that few comparisons look there.
#[derive(Clone, Copy)]
struct Slot {
    prefix: u64,
    offset: usize,
}

/// Entries on their way to being sorted.
pub struct Sorter {
    memory: usize,
    on_repeat: OnRepeat,
    scratch: PathBuf,
    batch: Vec<u8>,
    slots: Vec<Slot>,
    file: Option<File>,
    spills: Vec<Range<u64>>,
    last_spilled_key: Vec<u8>,
}

impl Sorter {
    /// Sorts within about `memory` bytes, and spills into the folder `scratch`.
    pub fn new(memory: usize, on_repeat: OnRepeat, scratch: &Path) -> Self {
        Self {
            memory,
            on_repeat,
            scratch: scratch.to_owned(),
            batch: Vec::new(),
            slots: Vec::new(),
            file: None,
            spills: Vec::new(),
            last_spilled_key: Vec::new(),
        }
    }

    /// Adds an entry.
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let mut prefix = [0; 8];
        let shared = key.len().min(8);
        prefix[..shared].copy_from_slice(&key[..shared]);
        self.slots.push(Slot {
            prefix: u64::from_be_bytes(prefix),
            offset: self.batch.len(),
        });
        self.batch.extend(u16::try_from(key.len())?.to_le_bytes());
        self.batch.extend(u32::try_from(value.len())?.to_le_bytes());
        self.batch.extend_from_slice(key);
        self.batch.extend_from_slice(value);
        if self.batch.len() + size_of_val(&self.slots[..]) >= self.memory {
            self.spill()?;
        }
        Ok(())
    }

    /// Passes the distinct keys to `sink`.
    pub fn drain(mut self, sink: &mut Sink) -> Result<()> {
        if self.file.is_some() {
            self.spill()?;
        }
        if let Some(file) = &self.file {
            drop((self.batch, self.slots));
            return merge(file, &self.spills, self.memory, self.on_repeat, sink);
        }
        self.sort()?;
        let bar = progress::items("loading", self.slots.len() as u64);
        for piece in self.slots.chunks(1 << 14) {
            for slot in piece {
                let (key, value) = split(&self.batch[slot.offset..]);
                sink(key, value)?;
            }
            bar.inc(piece.len() as u64);
        }
        Ok(())
    }

    /// Orders the slots, and keeps only one of each key.
    fn sort(&mut self) -> Result<()> {
        let precedence = |slot: &Slot| self.on_repeat.precedence(slot.offset);
        let key = |slot: &Slot| split(&self.batch[slot.offset..]).0;
        self.slots.sort_unstable_by(|a, b| {
            let by_rest = || key(a).cmp(key(b)).then(precedence(a).cmp(&precedence(b)));
            a.prefix.cmp(&b.prefix).then_with(by_rest)
        });
        let mut repeated = None;
        self.slots.dedup_by(|a, b| {
            let is_repeat = a.prefix == b.prefix && key(a) == key(b);
            repeated = repeated.or(is_repeat.then_some(*a));
            is_repeat
        });
        repeated.map_or(Ok(()), |slot| self.on_repeat.allow(key(&slot)))
    }

    fn spill(&mut self) -> Result<()> {
        self.sort()?;
        self.write_batch().with_context(|| {
            format!(
                "cannot write a temporary file in {}",
                self.scratch.display()
            )
        })?;
        self.batch.clear();
        self.slots.clear();
        Ok(())
    }

    fn write_batch(&mut self) -> io::Result<()> {
        let (Some(first), Some(last)) = (self.slots.first(), self.slots.last()) else {
            return Ok(());
        };
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(&self.scratch)?),
        };
        let start = file.stream_position()?;
        let mut output = BufWriter::with_capacity(SPILL_BUFFER_BYTES.end, file);
        for slot in &self.slots {
            let entry = &self.batch[slot.offset..];
            output.write_all(&entry[..entry_bytes(entry)])?;
        }
        let end = output.stream_position()?;
        let key = |slot: &Slot| split(&self.batch[slot.offset..]).0;
        match self.spills.last_mut() {
            Some(spill) if key(first) > &self.last_spilled_key[..] => spill.end = end,
            _ => self.spills.push(start..end),
        }
        self.last_spilled_key = key(last).to_vec();
        Ok(())
    }
}

/// The lengths of the key and the value of the entry that `bytes` starts with.
fn lengths(bytes: &[u8]) -> (usize, usize) {
    let key = u16::from_le_bytes([bytes[0], bytes[1]]);
    let value = u32::from_le_bytes([bytes[2], bytes[3], bytes[4], bytes[5]]);
    (key.into(), value as usize)
}

fn entry_bytes(bytes: &[u8]) -> usize {
    let (key, value) = lengths(bytes);
    LENGTHS_BYTES + key + value
}

fn split(bytes: &[u8]) -> (&[u8], &[u8]) {
    bytes[LENGTHS_BYTES..entry_bytes(bytes)].split_at(lengths(bytes).0)
}

/// The least unread key of one spill. Of equal keys, the one to keep sorts first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    key: Vec<u8>,
    precedence: usize,
    spill: usize,
    /// The value stays in the file until its turn, so that many large ones are never held at once.
    value_bytes: usize,
}

impl Head {
    /// Moves on to the next key of `spill`. False at its end.
    fn advance(&mut self, spill: &mut impl BufRead) -> io::Result<bool> {
        if spill.fill_buf()?.is_empty() {
            return Ok(false);
        }
        let mut header = [0; LENGTHS_BYTES];
        spill.read_exact(&mut header)?;
        let (key_bytes, value_bytes) = lengths(&header);
        self.value_bytes = value_bytes;
        self.key.resize(key_bytes, 0);
        spill.read_exact(&mut self.key)?;
        Ok(true)
    }
}

fn merge(
    file: &File,
    spills: &[Range<u64>],
    memory: usize,
    on_repeat: OnRepeat,
    sink: &mut Sink,
) -> Result<()> {
    let bar = progress::bytes("loading", spills.last().map(|spill| spill.end));
    let buffer =
        (memory / spills.len().max(1)).clamp(SPILL_BUFFER_BYTES.start, SPILL_BUFFER_BYTES.end);
    let (mut readers, mut heads) = (Vec::new(), BinaryHeap::new());
    for (number, unread) in spills.iter().cloned().enumerate() {
        let mut reader = BufReader::with_capacity(buffer, bar.wrap_read(Spill { file, unread }));
        let mut head = Head {
            key: Vec::new(),
            precedence: on_repeat.precedence(number),
            spill: number,
            value_bytes: 0,
        };
        if head.advance(&mut reader)? {
            heads.push(Reverse(head));
        }
        readers.push(reader);
    }
    let (mut previous, mut value) = (None::<Vec<u8>>, Vec::new());
    while let Some(mut least) = heads.peek_mut() {
        let head = &mut least.0;
        let reader = &mut readers[head.spill];
        value.resize(head.value_bytes, 0);
        reader.read_exact(&mut value)?;
        if previous.as_ref() == Some(&head.key) {
            on_repeat.allow(&head.key)?;
        } else {
            sink(&head.key, &value)?;
            std::mem::swap(previous.get_or_insert_default(), &mut head.key);
        }
        if !head.advance(reader)? {
            PeekMut::pop(least);
        }
    }
    Ok(())
}

/// A reader of one spill, among others that share the file.
struct Spill<'f> {
    file: &'f File,
    unread: Range<u64>,
}

impl Read for Spill<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.unread.start))?;
        let read = self
            .file
            .take(self.unread.end - self.unread.start)
            .read(buffer)?;
        self.unread.start += read as u64;
        Ok(read)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn agrees_with_a_map_however_little_memory_it_has() {
        let cases = [OnRepeat::Last, OnRepeat::First]
            .map(|rule| [1, 300, 5_000, 1 << 20].map(|memory| (rule, memory)));
        for (seed, &(rule, memory)) in cases.as_flattened().iter().enumerate() {
            let mut rng = SmallRng::seed_from_u64(seed as u64);
            let mut sorter = Sorter::new(memory, rule, &std::env::temp_dir());
            let mut expected = BTreeMap::new();
            for number in 0..3_000_u32 {
                let key: Vec<u8> = (0..rng.random_range(0..12))
                    .map(|_| rng.random_range(0..2))
                    .collect();
                sorter.push(&key, &number.to_le_bytes()).unwrap();
                if rule == OnRepeat::Last || !expected.contains_key(&key) {
                    expected.insert(key, number.to_le_bytes().to_vec());
                }
                assert!(sorter.batch.len() < memory);
            }
            let mut sorted = Vec::new();
            let mut collect = |key: &[u8], value: &[u8]| {
                sorted.push((key.to_vec(), value.to_vec()));
                Ok(())
            };
            sorter.drain(&mut collect).unwrap();
            assert_eq!(sorted, Vec::from_iter(expected), "memory {memory}");
        }
    }

    #[test]
    fn a_repeat_is_found_across_spills() {
        let mut sorter = Sorter::new(1, OnRepeat::Error, &std::env::temp_dir());
        for key in [b"a", b"b", b"a"] {
            sorter.push(key, b"").unwrap();
        }
        let error = sorter.drain(&mut |_, _| Ok(())).unwrap_err();
        assert_eq!(error.downcast::<Repeated>().unwrap().0, b"a");
    }

    #[test]
    fn sorted_input_makes_one_spill() {
        let mut sorter = Sorter::new(100, OnRepeat::Last, &std::env::temp_dir());
        (0..1_000_u32).for_each(|key| sorter.push(&key.to_be_bytes(), b"").unwrap());
        assert_eq!(sorter.spills.len(), 1);
    }
}
