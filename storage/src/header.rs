//! The start of every file.
//!
//! ```text
//! | magic: 8 bytes | format version: u32 |
//! ```

use std::path::Path;

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, Unaligned};

use crate::{Error, Result};

/// The format that this release writes. It reads all earlier ones too.
pub const FORMAT_VERSION: u32 = 3;

/// Tells one kind of file from another.
pub(crate) type Magic = [u8; 8];

#[derive(FromBytes, IntoBytes, Immutable, Unaligned)]
#[repr(C)]
pub(crate) struct Header {
    magic: Magic,
    version: U32,
}

impl Header {
    pub(crate) const LEN: usize = size_of::<Self>();

    pub(crate) fn new(magic: Magic) -> Self {
        Self {
            magic,
            version: FORMAT_VERSION.into(),
        }
    }

    /// Checks the header of `file`, and returns its format version.
    pub(crate) fn version(magic: Magic, file: &[u8], path: &Path) -> Result<u32> {
        let Ok((header, _)) = Self::read_from_prefix(file) else {
            return Err(Error::damaged(path, "it is shorter than its header"));
        };
        match header.version.get() {
            _ if header.magic != magic => Err(Error::damaged(path, "its magic number is wrong")),
            0 => Err(Error::damaged(path, "its format version is 0")),
            version @ 1..=FORMAT_VERSION => Ok(version),
            version => Err(Error::NewerFormat {
                path: path.into(),
                version,
            }),
        }
    }
}
