//! What is written and checked whole: the manifest, an index, the mark, or the head of a longer file.
//!
//! ```text
//! | header | payload | CRC-32 of all before it: u32 |
//! ```

use std::path::Path;

use zerocopy::IntoBytes;

use crate::header::{Header, Magic};
use crate::{Error, Folder, Name, Result};

/// The kinds of sealed file.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// The tables and their runs.
    Manifest,
    /// The tables that a manifest builds on.
    Base,
    /// A part's index.
    Index,
    /// How far the log is synced.
    Mark,
    /// The start of a log file.
    Log,
    /// The start of an index that is saved with its keys.
    Keys,
}

/// Whether `file` ends in the checksum of the rest, whatever its header says.
pub fn checksum_holds(file: &[u8]) -> bool {
    file.split_last_chunk()
        .is_some_and(|(rest, &checksum)| crc32fast::hash(rest) == u32::from_le_bytes(checksum))
}

impl Kind {
    fn magic(self) -> Magic {
        match self {
            Self::Manifest => *b"RKSTMANI",
            Self::Base => *b"RKSTBASE",
            Self::Index => *b"RKSTINDX",
            Self::Mark => *b"RKSTMARK",
            Self::Log => *b"RKSTLOG\0",
            Self::Keys => *b"RKSTKEYS",
        }
    }

    /// The bytes of a file that holds `payload`.
    pub fn seal(self, payload: &[u8]) -> Vec<u8> {
        let mut file = Vec::with_capacity(Header::LEN + payload.len() + size_of::<u32>());
        file.extend_from_slice(Header::new(self.magic()).as_bytes());
        file.extend_from_slice(payload);
        file.extend_from_slice(&crc32fast::hash(&file).to_le_bytes());
        file
    }

    /// The format version that `file` states.
    pub fn version(self, file: &[u8], path: &Path) -> Result<u32> {
        Header::version(self.magic(), file, path)
    }

    /// The payload of `file`, once its checksum is seen to hold.
    pub fn unseal<'a>(self, file: &'a [u8], path: &Path) -> Result<&'a [u8]> {
        self.version(file, path)?;
        match file[Header::LEN..].split_last_chunk::<4>() {
            Some((payload, _)) if checksum_holds(file) => Ok(payload),
            _ => Err(Error::damaged(path, "its checksum does not match")),
        }
    }
}

/// Writes and syncs a whole file, under a name that nothing relies on yet.
#[track_caller]
pub fn stage(folder: &Folder, temporary: Name, sealed: &[u8]) -> Result<()> {
    let file = folder.create(temporary)?;
    let discard = |_: &Error| folder.discard(temporary);
    file.write_at(0, sealed).inspect_err(discard)?;
    file.sync().inspect_err(discard)
}
