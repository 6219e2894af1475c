//! An immutable file of sections, checksummed block by block.
//!
//! ```text
//! | head | section | section | … | checksums: u32 a block | footer |
//! |<------------ body ---------->|
//!
//! head   = | header | 4 zeros | nonce: u128 |            in format 1, the nonce is 0
//! footer = | SECTIONS × (offset: u64, length: u64) | body length: u64
//!          | CRC-32 of the checksums: u32 | CRC-32 of the footer before this: u32 |
//! ```
//!
//! The nonce is random. CRCs are linear, so files that differ can agree in all of them, and it is
//! the nonce that tells one file from another.
//!
//! Sections start on multiples of 64 bytes. The body is cut into blocks of 4,096 bytes. A damaged
//! checksum fails its block just as a damaged block does, so opening reads the footer alone.

mod checked;
mod reader;
mod spill;
mod writer;

pub use reader::{Reader, Section};
pub use spill::Spill;
pub use writer::Writer;

use std::ops::Range;

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, Unaligned};

use crate::header::Magic;

/// How many sections a file has. Any of them may be empty.
pub const SECTIONS: usize = 7;

const MAGIC: Magic = *b"RKSTRUN\0";
const BLOCK: usize = 4096;
const ALIGNMENT: usize = 64;
const NONCE: Range<usize> = 16..32;

#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, Unaligned)]
#[repr(C)]
struct Extent {
    offset: U64,
    len: U64,
}

#[derive(Debug, Default, FromBytes, IntoBytes, Immutable, Unaligned)]
#[repr(C)]
struct Footer {
    sections: [Extent; SECTIONS],
    body_len: U64,
    checksums_checksum: U32,
    checksum: U32,
}

impl Footer {
    fn expected_checksum(&self) -> u32 {
        crc32fast::hash(&self.as_bytes()[..size_of::<Self>() - size_of::<U32>()])
    }
}
