//! Reading only what has been added to a log since it was last read.

use std::path::PathBuf;
use std::sync::Arc;

use super::End;
use super::head::{self, Head};
use super::record::{self, Frame, LastRecord};
use crate::{File, Folder, Name};

/// So much is read at first. A file may end in many zeros, so each later read is only as long as all before it.
const FIRST_READ: u64 = 4096;

/// Where a log ended.
#[derive(Clone, Copy, Debug)]
pub struct Tip {
    /// The position after its last record.
    pub position: u64,
    /// The first position of the last file, and the length of its head.
    file: Option<(u64, u64)>,
    last: Option<LastRecord>,
}

/// Whole records that follow one another in one file.
#[derive(Debug)]
pub struct Records {
    /// That of their file.
    pub path: PathBuf,
    start: u64,
    bytes: Vec<u8>,
}

impl Records {
    /// The position and the payload of each.
    pub fn iter(&self) -> impl Iterator<Item = (u64, &[u8])> {
        let mut offset = 0;
        std::iter::from_fn(move || {
            let (position, payload) = (
                self.start + offset as u64,
                record::unchecked(&self.bytes[offset..])?,
            );
            offset += Frame::LEN + payload.len();
            Some((position, payload))
        })
    }
}

impl Tip {
    /// That of a log which was just read to `end`.
    pub fn at(end: &End) -> Self {
        Self {
            position: end.position,
            file: end.files.last().copied().zip(end.heads.last().copied()),
            last: end.last,
        }
    }

    /// The records that follow it, and the tip after those. `None` if the log is no longer the one that was read,
    /// or if that cannot be told.
    pub fn read_on(mut self, folder: &Folder) -> Option<(Self, Vec<Records>)> {
        let open = |start: u64| folder.open_read_only(Name::Log(start));
        let mut file = self.file.map(|(start, _)| open(start)).transpose().ok()?;
        if let Some(LastRecord {
            place: (start, offset),
            frame,
        }) = self.last
        {
            let own = file
                .clone()
                .filter(|_| self.file.is_some_and(|file| file.0 == start));
            let (own, mut found) = (own.map_or_else(|| open(start), Ok).ok()?, [0; Frame::LEN]);
            (own.fill(offset, &mut found).is_ok() && found == frame).then_some(())?;
        }
        let mut all = Vec::new();
        loop {
            if let (Some(file), Some((start, head))) = (&file, self.file) {
                all.push(self.read_file(file, (start, head), folder.path_of(Name::Log(start)))?);
                if self.position == start {
                    return Some((self, all));
                }
            }
            let next = match open(self.position) {
                Err(error) if error.is_not_found() => return Some((self, all)),
                next => next.ok()?,
            };
            let path = folder.path_of(Name::Log(self.position));
            let head = Head::parse(&next.read_up_to(0, head::LEN as u64).ok()?, &path).ok()?;
            (head.ensure_owned(folder.identity(), self.position, &path)).ok()?;
            (file, self.file) = (Some(next), Some((self.position, head.len() as u64)));
        }
    }

    fn read_file(
        &mut self,
        file: &Arc<dyn File>,
        (start, head): (u64, u64),
        path: PathBuf,
    ) -> Option<Records> {
        let (first, offset) = (self.position, head + self.position - start);
        let (mut bytes, mut whole) = (Vec::new(), 0);
        loop {
            let (before, wanted) = (bytes.len(), (bytes.len() as u64).max(FIRST_READ) as usize);
            bytes.resize(before + wanted, 0);
            let got = file
                .fill(offset + before as u64, &mut bytes[before..])
                .ok()?;
            bytes.truncate(before + got);
            while let Some(payload) = record::parse(self.position, &bytes[whole..]) {
                let frame = *bytes[whole..].first_chunk()?;
                self.last = Some(LastRecord {
                    place: (start, offset + whole as u64),
                    frame,
                });
                whole += Frame::LEN + payload.len();
                self.position = first + whole as u64;
            }
            // A record that is all there, and is not whole, is the end.
            if got < wanted || record::unchecked(&bytes[whole..]).is_some() {
                bytes.truncate(whole);
                return Some(Records {
                    path,
                    start: first,
                    bytes,
                });
            }
        }
    }
}
