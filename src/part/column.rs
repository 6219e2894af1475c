//! A column: byte strings by position. A part's values are one.
//!
//! On disk the strings lie back to back in one section. Unless they all have one length, a second
//! section holds their [offsets](super::offsets). In format 1 that is a `u64` for each, and one more
//! for the end.

use std::ops::Range;

use rankstore_storage::sections::{Reader, Section};

use super::offsets::{BLOCK_VALUES, Block, Form};
use crate::Result;
use crate::index::prefetch;
use crate::value::{Contents, Pair};

/// More than this is not prefetched: most of it would never be read.
pub const PREFETCH_LIMIT: usize = 1024;

/// The offsets at multiples of this are few enough to stay in the cache, and others are guessed from them.
const LANDMARK_STEP: usize = 256;

const WIDE: usize = size_of::<u64>();

/// A verified stretch of a column. Its `bytes` start at its first offset.
#[derive(Clone, Copy, Debug)]
pub enum Column<'a> {
    /// Strings of one length.
    Fixed {
        bytes: &'a [u8],
        width: usize,
        len: usize,
    },
    /// It starts at entry `skip` of the first block, whose offset is `start`.
    Narrow {
        bytes: &'a [u8],
        blocks: &'a [Block],
        skip: u32,
        start: u32,
        len: u32,
    },
    Wide {
        bytes: &'a [u8],
        offsets: &'a [u64],
    },
    /// The keys of some entries of a memtable.
    HeldKeys(Contents<'a>, &'a [Pair]),
    HeldValues(Contents<'a>, &'a [Pair]),
}

impl<'a> Column<'a> {
    #[inline]
    pub fn len(self) -> usize {
        match self {
            Self::Fixed { len, .. } => len,
            Self::Narrow { len, .. } => len as usize,
            Self::Wide { offsets, .. } => offsets.len() - 1,
            Self::HeldKeys(_, pairs) | Self::HeldValues(_, pairs) => pairs.len(),
        }
    }

    /// Starts loading the first bytes of an entry of a memtable.
    #[inline(always)]
    pub fn prefetch_start(&self, index: usize) {
        if let Self::HeldValues(contents, pairs) = self {
            let start = pairs[index].at as usize + usize::from(pairs[index].key_len);
            prefetch(std::slice::from_ref(&contents.bytes[start - 1]));
        }
    }

    /// A string as it is stored.
    #[inline(always)]
    pub fn get(&self, index: usize) -> &'a [u8] {
        self.get_with_form(index).0
    }

    #[inline(always)]
    pub fn get_with_form(&self, index: usize) -> (&'a [u8], Form) {
        match *self {
            Self::Fixed { bytes, width, .. } => (&bytes[index * width..][..width], Form::Plain),
            Self::Narrow {
                bytes,
                blocks,
                skip,
                start,
                ..
            } => {
                let index = skip as usize + index;
                let at = |index: usize| {
                    blocks[index / BLOCK_VALUES]
                        .offset(index)
                        .wrapping_sub(start as usize)
                };
                let bytes = bytes.get(at(index)..at(index + 1)).unwrap_or_default();
                (bytes, blocks[index / BLOCK_VALUES].form(index))
            }
            Self::Wide { bytes, offsets } => {
                let at = |index: usize| offsets[index].wrapping_sub(offsets[0]) as usize;
                (
                    bytes.get(at(index)..at(index + 1)).unwrap_or_default(),
                    Form::Plain,
                )
            }
            Self::HeldKeys(contents, pairs) => (contents.key(pairs[index]), Form::Plain),
            Self::HeldValues(contents, pairs) => (contents.value(pairs[index]).bytes, Form::Plain),
        }
    }
}

/// Where a column lies in a part's file.
#[derive(Clone, Copy, Debug)]
pub struct StoredColumn {
    bytes: Section,
    offsets: Section,
    layout: Layout,
}

#[derive(Clone, Copy, Debug)]
enum Layout {
    Fixed(usize),
    Narrow,
    Wide,
}

impl StoredColumn {
    /// `None` if the sections of a file in this `format` cannot hold `len` strings, which is 1 or more.
    pub fn new([bytes, offsets]: [Section; 2], len: usize, format: u32) -> Option<Self> {
        let (layout, fits) = match format {
            _ if offsets.is_empty() => (
                Layout::Fixed(bytes.len() / len),
                bytes.len().is_multiple_of(len),
            ),
            1 => (Layout::Wide, offsets.len() == (len + 1) * WIDE),
            _ => (
                Layout::Narrow,
                offsets.len() == (len / BLOCK_VALUES + 1) * size_of::<Block>(),
            ),
        };
        fits.then_some(Self {
            bytes,
            offsets,
            layout,
        })
    }

    /// The length of all the strings together.
    pub fn byte_len(&self) -> usize {
        self.bytes.len()
    }

    /// Where the offsets of `range`, and of its end, lie in their section.
    #[inline(always)]
    fn offset_bytes(&self, range: &Range<usize>) -> Range<usize> {
        let (entries, size) = match self.layout {
            Layout::Fixed(_) => return 0..0,
            Layout::Narrow => (BLOCK_VALUES, size_of::<Block>()),
            Layout::Wide => (1, WIDE),
        };
        range.start / entries * size..(range.end / entries + 1) * size
    }

    /// Where the strings at `range` lie, given the bytes of their offsets.
    #[inline(always)]
    fn bytes_by(&self, offsets: &[u8], range: &Range<usize>) -> Range<usize> {
        match self.layout {
            Layout::Fixed(width) => range.start * width..range.end * width,
            Layout::Narrow => {
                let blocks: &[Block] = bytemuck::cast_slice(offsets);
                let ends = blocks.first().zip(blocks.last());
                ends.map_or(0..0, |(first, last)| {
                    first.offset(range.start)..last.offset(range.end)
                })
            }
            Layout::Wide => {
                let offsets: &[u64] = bytemuck::cast_slice(offsets);
                let ends = offsets.first().zip(offsets.last());
                ends.map_or(0..0, |(&first, &last)| first as usize..last as usize)
            }
        }
    }

    #[inline(always)]
    pub fn read<'a>(&self, file: &'a Reader, range: Range<usize>) -> Result<Column<'a>> {
        if let Layout::Fixed(width) = self.layout {
            let (bytes, len) = (
                file.read(self.bytes, self.bytes_by(&[], &range))?,
                range.len(),
            );
            return Ok(Column::Fixed { bytes, width, len });
        }
        let offsets = file.read(self.offsets, self.offset_bytes(&range))?;
        let within = self.bytes_by(offsets, &range);
        let (start, bytes) = (within.start as u32, file.read(self.bytes, within)?);
        Ok(match self.layout {
            Layout::Narrow => Column::Narrow {
                blocks: bytemuck::cast_slice(offsets),
                skip: (range.start % BLOCK_VALUES) as u32,
                len: range.len() as u32,
                start,
                bytes,
            },
            _ => Column::Wide {
                offsets: bytemuck::cast_slice(offsets),
                bytes,
            },
        })
    }

    /// The block of `position`, if the column has blocks.
    #[inline]
    pub fn block<'a>(&self, file: &'a Reader, position: usize) -> Result<Option<&'a Block>> {
        let Layout::Narrow = self.layout else {
            return Ok(None);
        };
        Ok(
            bytemuck::cast_slice(
                file.read(self.offsets, self.offset_bytes(&(position..position)))?,
            )
            .first(),
        )
    }

    /// Where the strings at `range` lie, by offsets that may be damaged. No answer may rest on it.
    #[inline(always)]
    pub fn likely_bytes(&self, file: &Reader, range: &Range<usize>) -> Range<usize> {
        let bytes = self.bytes_by(file.peek(self.offsets, self.offset_bytes(range)), range);
        bytes.start..bytes.end.min(self.bytes.len())
    }

    /// Prefetches what reading `range` touches first, unless that is much.
    #[inline(always)]
    pub fn prefetch(&self, file: &Reader, range: Range<usize>) {
        let bytes = match self.layout {
            Layout::Fixed(_) => file.peek(self.bytes, self.bytes_by(&[], &range)),
            _ => file.peek(self.offsets, self.offset_bytes(&range)),
        };
        if bytes.len() <= PREFETCH_LIMIT {
            prefetch(bytes);
        }
    }

    /// Prefetches for a read of some string in `range`. Of many bytes it takes the middle: even a near
    /// miss loads the page table.
    #[inline(always)]
    pub fn prefetch_one_of(&self, file: &Reader, range: Range<usize>) {
        if range.len() > LANDMARK_STEP {
            return;
        }
        let bytes = match self.layout {
            Layout::Fixed(_) => self.bytes_by(&[], &range),
            _ => {
                self.prefetch(file, range.clone());
                let start = range.start / LANDMARK_STEP * LANDMARK_STEP;
                let around = self.likely_bytes(file, &(start..start + LANDMARK_STEP));
                let at = |position: usize| {
                    around.start + around.len().saturating_mul(position - start) / LANDMARK_STEP
                };
                at(range.start)..at(range.end)
            }
        };
        let spare = bytes.len().saturating_sub(PREFETCH_LIMIT) / 2;
        prefetch(file.peek(self.bytes, bytes.start + spare..bytes.end - spare));
    }

    /// Starts reading `range` from the disk.
    pub fn read_ahead(&self, file: &Reader, range: Range<usize>) {
        file.read_ahead(self.offsets, self.offset_bytes(&range));
        file.read_ahead(self.bytes, self.likely_bytes(file, &range));
    }
}
