//! Where a part's keys lie in its file.

use std::ops::Range;

use rankstore_storage::sections::{Reader, Section};

use super::blocks::{BLOCK_KEYS, Blocks};
use super::strings::Strings;
use crate::Result;
use crate::index::prefetch;
use crate::part::column::{Column, PREFETCH_LIMIT, StoredColumn};
use crate::part::summary::Summary;

const OFFSET: usize = size_of::<u32>();

#[derive(Clone, Debug)]
pub struct StoredKeys {
    bytes: Section,
    layout: Layout,
    /// The length of all keys together, when they are unpacked.
    pub whole_bytes: u64,
}

#[derive(Clone, Debug)]
enum Layout {
    /// All have one length. Byte strings leave out the prefix that they share.
    Fixed {
        prefix: Box<[u8]>,
        width: usize,
    },
    Blocks {
        offsets: Section,
    },
    /// Byte strings of several lengths, in format 1.
    Whole(StoredColumn),
}

impl StoredKeys {
    /// `None` if the sections cannot hold `len` keys, of which there is at least one.
    pub fn new([bytes, offsets]: [Section; 2], len: usize, summary: &Summary) -> Option<Self> {
        let layout = match &summary.bounds {
            bounds if offsets.is_empty() => {
                let width = bytes.len().is_multiple_of(len).then(|| bytes.len() / len)?;
                let prefix = match bounds {
                    Some([first, _]) => first[..first.len().checked_sub(width)?].into(),
                    None => Box::default(),
                };
                Layout::Fixed { prefix, width }
            }
            Some(_) => (offsets.len() == (len.div_ceil(BLOCK_KEYS) + 1) * OFFSET)
                .then_some(Layout::Blocks { offsets })?,
            None => Layout::Whole(StoredColumn::new([bytes, offsets], len, 1)?),
        };
        let whole_bytes = summary.key_bytes.unwrap_or(bytes.len() as u64);
        // Else a forged prefix could make its keys as long as the square of its file.
        if let Layout::Fixed { prefix, width } = &layout
            && ((prefix.len() + width) as u64).checked_mul(len as u64) != Some(whole_bytes)
        {
            return None;
        }
        Some(Self {
            bytes,
            layout,
            whole_bytes,
        })
    }

    /// The length of every key, if they have one and are stored whole.
    pub fn width(&self) -> Option<usize> {
        match &self.layout {
            Layout::Fixed { prefix, width } if prefix.is_empty() => Some(*width),
            _ => None,
        }
    }

    /// Opening a part checks the width of numbers, and sections are aligned.
    #[inline]
    pub fn numbers<'a, N: bytemuck::Pod>(
        &self,
        file: &'a Reader,
        range: Range<usize>,
    ) -> Result<&'a [N]> {
        let width = size_of::<N>();
        Ok(bytemuck::cast_slice(file.read(
            self.bytes,
            range.start * width..range.end * width,
        )?))
    }

    /// All of them, if they are numbers. They are unchecked, so no answer may rest on them alone.
    #[inline]
    pub fn peek_numbers<'a, N: bytemuck::Pod>(&self, file: &'a Reader) -> &'a [N] {
        bytemuck::cast_slice(file.peek(self.bytes, 0..self.bytes.len()))
    }

    #[inline(always)]
    pub fn strings<'a>(&'a self, file: &'a Reader, range: Range<usize>) -> Result<Strings<'a>> {
        Ok(match self.layout {
            Layout::Fixed { ref prefix, width } => Strings::Fixed {
                rests: file.read(self.bytes, range.start * width..range.end * width)?,
                len: range.len(),
                prefix,
                width,
            },
            Layout::Blocks { offsets } => {
                let offsets: &[u32] =
                    bytemuck::cast_slice(file.read(offsets, offset_bytes(&range))?);
                Strings::Blocks(Blocks {
                    bytes: file.read(self.bytes, between(offsets))?,
                    skip: range.start % BLOCK_KEYS,
                    len: range.len(),
                    offsets,
                })
            }
            Layout::Whole(ref column) => Strings::Whole(read_whole(column, file, range)?),
        })
    }

    /// Where the keys at `range` lie, by offsets that may be damaged.
    #[inline(always)]
    fn likely_bytes(&self, file: &Reader, range: &Range<usize>) -> Range<usize> {
        match self.layout {
            Layout::Fixed { width, .. } => range.start * width..range.end * width,
            Layout::Blocks { offsets } => between(bytemuck::cast_slice(
                file.peek(offsets, offset_bytes(range)),
            )),
            Layout::Whole(column) => column.likely_bytes(file, range),
        }
    }

    /// Prefetches the keys at `range`, unless that is much.
    #[inline(always)]
    pub fn prefetch(&self, file: &Reader, range: Range<usize>) {
        let bytes = file.peek(self.bytes, self.likely_bytes(file, &range));
        if bytes.len() <= PREFETCH_LIMIT {
            prefetch(bytes);
        }
    }

    /// Starts reading `range` from the disk.
    pub fn read_ahead(&self, file: &Reader, range: Range<usize>) {
        match self.layout {
            Layout::Whole(column) => return column.read_ahead(file, range),
            Layout::Blocks { offsets } => file.read_ahead(offsets, offset_bytes(&range)),
            Layout::Fixed { .. } => {}
        }
        file.read_ahead(self.bytes, self.likely_bytes(file, &range));
    }
}

#[cold]
fn read_whole<'a>(
    column: &StoredColumn,
    file: &'a Reader,
    range: Range<usize>,
) -> Result<Column<'a>> {
    column.read(file, range)
}

/// Where the offsets lie of the blocks that have the keys at `range`, with that of their end.
#[inline(always)]
fn offset_bytes(range: &Range<usize>) -> Range<usize> {
    range.start / BLOCK_KEYS * OFFSET..(range.end.div_ceil(BLOCK_KEYS) + 1) * OFFSET
}

#[inline(always)]
fn between(offsets: &[u32]) -> Range<usize> {
    let offset = |offset: Option<&u32>| offset.map_or(0, |&offset| offset as usize);
    offset(offsets.first())..offset(offsets.last())
}
