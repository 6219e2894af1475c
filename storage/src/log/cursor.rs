//! Reading a log onward from any position, a little at a time, beside its writer.

use std::path::PathBuf;
use std::sync::Arc;

use super::head::{self, Head};
use super::record::{self, Frame};
use crate::folder::named;
use crate::{Error, File, Folder, Name, Result};

/// So much is read at once, unless one record is longer.
const READ_BYTES: u64 = 256 << 10;

/// A place in a log, whose files may be in use or [kept](Name::KeptLog).
#[derive(Debug)]
pub struct Cursor {
    position: u64,
    file: Option<LogFile>,
    /// Whole records, of which those from `offset` on are still to be read.
    records: Arc<Vec<u8>>,
    offset: usize,
}

#[derive(Debug)]
struct LogFile {
    file: Arc<dyn File>,
    path: PathBuf,
    start: u64,
    head: u64,
}

/// The payload of a record, which shares its memory with its neighbours.
#[derive(Clone, Debug, Default)]
pub struct Payload(Arc<Vec<u8>>, std::ops::Range<usize>);

impl Payload {
    /// Leaves out its first `len` bytes.
    #[must_use]
    pub fn after(self, len: usize) -> Self {
        Self(self.0, self.1.start + len..self.1.end)
    }
}

impl From<Vec<u8>> for Payload {
    fn from(bytes: Vec<u8>) -> Self {
        let len = bytes.len();
        Self(Arc::new(bytes), 0..len)
    }
}

impl std::ops::Deref for Payload {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0[self.1.clone()]
    }
}

impl Cursor {
    /// A record starts at `position`, or the log ends there.
    pub fn at(position: u64) -> Self {
        Self {
            position,
            file: None,
            records: Arc::default(),
            offset: 0,
        }
    }

    /// Goes on to a later `position`, and keeps its file open.
    pub fn skip_to(&mut self, position: u64) {
        if position != self.position {
            let file = self.file.take().filter(|file| file.start <= position);
            *self = Self {
                file,
                ..Self::at(position)
            };
        }
    }

    /// The first position of the file that its last record was in.
    pub fn file_start(&self) -> Option<u64> {
        self.file.as_ref().map(|file| file.start)
    }

    /// That of the next record.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Whether the next record is in memory.
    pub fn has_read_ahead(&self) -> bool {
        self.offset < self.records.len()
    }

    /// The next record. The log is known to have had whole records up to `end`, which lies beyond the cursor. It is `None` if
    /// no file has that record any more.
    #[inline]
    pub fn next(&mut self, folder: &Folder, end: u64) -> Result<Option<Payload>> {
        if !self.has_read_ahead() && !self.read_ahead(folder, end)? {
            return Ok(None);
        }
        let len = record::unchecked(&self.records[self.offset..]).map_or(0, <[u8]>::len);
        self.offset += Frame::LEN + len;
        self.position += (Frame::LEN + len) as u64;
        let bytes = self.offset - len..self.offset;
        Ok(Some(Payload(Arc::clone(&self.records), bytes)))
    }

    fn read_ahead(&mut self, folder: &Folder, end: u64) -> Result<bool> {
        let mut records = match &self.file {
            Some(file) => file.records(self.position, end)?,
            None => Vec::new(),
        };
        if records.is_empty() {
            let Some(file) = LogFile::holding(folder, self.position)? else {
                return Ok(false);
            };
            records = file.records(self.position, end)?;
            if records.is_empty() {
                let reason = format!("it has no whole record at log position {}", self.position);
                return Err(Error::damaged(file.path, reason));
            }
            self.file = Some(file);
        }
        (self.records, self.offset) = (Arc::new(records), 0);
        Ok(true)
    }
}

impl LogFile {
    /// The last that starts at `position` or before.
    fn holding(folder: &Folder, position: u64) -> Result<Option<Self>> {
        if let Some(next) = Self::open(folder, position)? {
            return Ok(Some(next));
        }
        // A listing may miss a file that is being renamed, which happens only once.
        let names = [folder.names()?, folder.names()?];
        let starts = names.iter().flatten().filter_map(|name| match *name {
            Name::Log(start) | Name::KeptLog(start) => (start <= position).then_some(start),
            _ => None,
        });
        (starts.max()).map_or(Ok(None), |start| Self::open(folder, start))
    }

    fn open(folder: &Folder, start: u64) -> Result<Option<Self>> {
        for name in [Name::Log(start), Name::KeptLog(start)] {
            let (file, path) = match folder.open_read_only(name) {
                Err(error) if error.is_not_found() => continue,
                file => (file?, folder.path_of(name)),
            };
            let head = named(file.read_up_to(0, head::LEN as u64), "read", &path)?;
            let head = Head::parse(&head, &path)?;
            head.ensure_owned(folder.identity(), start, &path)?;
            return Ok(Some(Self {
                file,
                path,
                start,
                head: head.len() as u64,
            }));
        }
        Ok(None)
    }

    /// Some of its whole records from `position` on, and before `end`.
    fn records(&self, position: u64, end: u64) -> Result<Vec<u8>> {
        let read = |most: u64| {
            let (offset, most) = (self.head + position - self.start, most.min(end - position));
            named(self.file.read_up_to(offset, most), "read", &self.path)
        };
        let mut bytes = read(READ_BYTES)?;
        if let Some(len) = record::stated_length(&bytes).filter(|&len| len > READ_BYTES) {
            bytes = read(len)?;
        }
        let mut whole = 0;
        while let Some(payload) = record::parse(position + whole as u64, &bytes[whole..]) {
            whole += Frame::LEN + payload.len();
        }
        bytes.truncate(whole);
        Ok(bytes)
    }
}
