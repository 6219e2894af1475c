//! Where each of a part's values starts, and the form that it is stored in.
//!
//! A part stores a block for every 16 entries, and one more so that its end has a block too. If all
//! values are plain and have one length, it stores none.
//!
//! ```text
//! block = | bytes kept in value files for the entries before it: u64 | its first offset: u32
//!         | 2 bits of form for each entry: u32 | 16 × offset from the first: u16 |
//! ```

use bytemuck::{Pod, Zeroable};
use rankstore_storage::sections::Spill;

use crate::Result;

pub const BLOCK_VALUES: usize = 16;

/// No value that lies in a part is this long, so a block's offsets fit their width.
pub const INLINE_LIMIT: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Plain,
    /// In the symbols of the part's dictionary.
    Symbols,
    Lz4,
    /// A reference to a value file.
    InValueFile,
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Block {
    pub value_file_bytes_before: u64,
    first: u32,
    forms: u32,
    starts: [u16; BLOCK_VALUES],
}

impl Block {
    /// The offset of the value at `position`, which lies in this block.
    #[inline(always)]
    pub fn offset(&self, position: usize) -> usize {
        self.first as usize + usize::from(self.starts[position % BLOCK_VALUES])
    }

    #[inline(always)]
    pub fn form(&self, position: usize) -> Form {
        match self.forms >> (2 * (position % BLOCK_VALUES)) & 3 {
            0 => Form::Plain,
            1 => Form::Symbols,
            2 => Form::Lz4,
            _ => Form::InValueFile,
        }
    }

    #[inline]
    pub fn has_any_in_value_file(&self) -> bool {
        self.forms & self.forms >> 1 & 0x5555_5555 != 0
    }
}

/// Gathers the offsets of a new part.
#[derive(Debug)]
pub struct OffsetWriter {
    blocks: Spill,
    block: Block,
    /// The length of every value so far, for as long as no block is needed.
    pub width: Option<usize>,
    len: usize,
    /// The length of the values.
    pub end: usize,
    /// That of those which they refer to.
    pub referred: u64,
}

impl OffsetWriter {
    pub fn new(blocks: Spill) -> Self {
        Self {
            blocks,
            block: Block::default(),
            width: Some(0),
            len: 0,
            end: 0,
            referred: 0,
        }
    }

    /// Notes `count` plain values of `len` bytes each.
    #[inline]
    pub fn push_plain(&mut self, len: usize, count: usize) -> Result<()> {
        if self.len > 0 && self.width != Some(len) {
            return (0..count).try_for_each(|_| self.push(len, Form::Plain, 0));
        }
        (self.width, self.len, self.end) = (Some(len), self.len + count, self.end + len * count);
        Ok(())
    }

    /// Notes a value of `len` bytes, which refers to `referred` more.
    #[inline]
    pub fn push(&mut self, len: usize, form: Form, referred: u64) -> Result<()> {
        if let Some(width) = self.width.take() {
            self.catch_up(width)?;
        }
        self.block.forms |= (form as u32) << (2 * (self.len % BLOCK_VALUES));
        (self.len, self.end, self.referred) =
            (self.len + 1, self.end + len, self.referred + referred);
        match self.len % BLOCK_VALUES {
            0 => {
                self.blocks.write(bytemuck::bytes_of(&self.block))?;
                self.block = Block {
                    value_file_bytes_before: self.referred,
                    first: self.end as u32,
                    ..Block::default()
                };
            }
            next => self.block.starts[next] = (self.end - self.block.first as usize) as u16,
        }
        Ok(())
    }

    #[cold]
    fn catch_up(&mut self, width: usize) -> Result<()> {
        self.end = 0;
        (0..std::mem::take(&mut self.len)).try_for_each(|_| self.push(width, Form::Plain, 0))
    }

    /// The section of blocks.
    pub fn finish(mut self) -> Result<Spill> {
        if self.width.is_none() {
            self.blocks.write(bytemuck::bytes_of(&self.block))?;
        }
        Ok(self.blocks)
    }
}
