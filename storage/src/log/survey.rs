//! Reading whatever is left of a damaged log. Where [`replay`](super::replay) stops, this goes on.

use std::path::Path;

use super::head::{self, Head};
use super::mark::Mark;
use super::reader::{Stretch, file_starts, needed_files, shortfall};
use super::record::{self, Frame};
use crate::{Error, Folder, Identity, Name, Result};

/// The search for records after damage checksums at most this many times a file's length. Values
/// that look like frames would make it quadratic otherwise.
const SEARCH_EFFORT: usize = 256;

/// What a [`survey`] comes upon.
#[derive(Debug)]
pub enum Found<'a> {
    /// A whole record: its position, its payload and its file.
    Record(u64, &'a [u8], &'a Path),
    /// Damage, and the position up to which records are lost by it: 0 if none is.
    Damage(Error, u64),
}

/// The store that the newest readable log file belongs to, or else the mark, for when the manifest is
/// lost.
pub fn identity_of(folder: &Folder) -> Identity {
    let starts = file_starts(folder).unwrap_or_default();
    let id = starts.into_iter().rev().find_map(|start| {
        let head = folder.read_start(Name::Log(start), head::LEN).ok()?;
        Head::parse(&head, folder.path()).ok()?.id()
    });
    let id = id.or_else(|| Mark::read(folder).ok()?.id);
    id.map_or(Identity::NONE, |id| Identity {
        id,
        ..Identity::NONE
    })
}

/// Visits every readable record of `stretch` and all damage to its files, and returns its end.
pub fn survey(folder: &Folder, stretch: Stretch, mut visit: impl FnMut(Found<'_>)) -> Result<u64> {
    let starts = needed_files(folder, stretch.from)?;
    let (mut end, mut last) = (stretch.from, None);
    for (index, &start) in starts.iter().enumerate() {
        if (start > end && end >= stretch.synced) || (start < end && last.is_some()) {
            break;
        }
        if start > end {
            let hole = shortfall(folder, last.as_deref(), end, stretch.synced);
            visit(Found::Damage(hole, start));
        }
        let path = folder.path_of(Name::Log(start));
        let file = LogFile {
            path: &path,
            identity: folder.identity(),
            start,
            next: (starts.get(index + 1).copied()).unwrap_or(stretch.synced),
            stretch,
        };
        end = end.max(match folder.read(Name::Log(start)) {
            Ok(bytes) => file.survey(&bytes, &mut visit),
            // A writer has trimmed it since the listing. If it was needed, the hole shows.
            Err(error) if error.is_not_found() => continue,
            // This is no torn tail, so the records beyond the mark are a loss too.
            Err(error) => {
                let next = starts.get(index + 1).copied();
                let until = next.unwrap_or(stretch.synced.max(stretch.limit));
                visit(Found::Damage(error, until));
                until
            }
        });
        last = Some(path);
    }
    if end < stretch.synced {
        let tail = shortfall(folder, last.as_deref(), end, stretch.synced);
        visit(Found::Damage(tail, stretch.synced));
    }
    Ok(end)
}

struct LogFile<'a> {
    path: &'a Path,
    identity: Identity,
    start: u64,
    /// Where the log goes on, if the end of this file cannot be read.
    next: u64,
    stretch: Stretch,
}

impl LogFile<'_> {
    /// Returns the position at which the next file should start.
    fn survey(&self, bytes: &[u8], visit: &mut impl FnMut(Found<'_>)) -> u64 {
        let after = |head: usize| bytes.get(head..).unwrap_or_default();
        let is_synced = self.start < self.stretch.synced;
        let head = match Head::parse(bytes, self.path) {
            Ok(head) => match head.ensure_owned(self.identity, self.start, self.path) {
                Ok(()) => head.len(),
                Err(error) => {
                    visit(Found::Damage(error, if is_synced { self.next } else { 0 }));
                    return if is_synced { self.next } else { self.start };
                }
            },
            Err(error) if is_synced => {
                visit(Found::Damage(error, 0));
                let fits = |&len: &usize| record::parse(self.start, after(len)).is_some();
                head::LENS.into_iter().find(fits).unwrap_or(head::LEN)
            }
            Err(_) => return self.start,
        };
        let records = after(head);
        let (mut offset, mut effort) = (0, SEARCH_EFFORT.saturating_mul(records.len()));
        loop {
            let (position, rest) = (self.start + offset as u64, &records[offset..]);
            if let Some(payload) = self.stretch.record(position, rest) {
                offset += Frame::LEN + payload.len();
                let (from, end) = (self.stretch.from, self.start + offset as u64);
                if position >= from {
                    visit(Found::Record(position, payload, self.path));
                } else if end > from {
                    let reason = format!("no record starts at {from}, where replay must begin");
                    visit(Found::Damage(Error::damaged(self.path, reason), end));
                }
                continue;
            }
            // A file may end in zeros, if the next one goes on from there or none of it is needed.
            let is_unneeded = || position < self.stretch.from && rest.iter().all(|&byte| byte == 0);
            if rest.is_empty() || position >= self.stretch.synced.min(self.next) || is_unneeded() {
                return position;
            }
            let skip = distance_to_next_record(position, rest, &mut effort);
            let resumed = skip.map_or(self.next, |skip| position + skip as u64);
            let reason = format!("log positions {position} to {resumed} cannot be read");
            visit(Found::Damage(Error::damaged(self.path, reason), resumed));
            match skip {
                Some(skip) => offset += skip,
                None => return resumed,
            }
        }
    }
}

/// A record is valid only at its own position, so one that lies in a value is not mistaken for it.
fn distance_to_next_record(position: u64, bytes: &[u8], effort: &mut usize) -> Option<usize> {
    // Most damage spares the length, which then points at the next record.
    let stated = record::unchecked(bytes).map(|payload| Frame::LEN + payload.len());
    for skip in stated.into_iter().chain(1..bytes.len()) {
        let rest = &bytes[skip..];
        *effort = effort.checked_sub(record::unchecked(rest).map_or(0, <[u8]>::len))?;
        if record::parse(position + skip as u64, rest).is_some() {
            return Some(skip);
        }
    }
    None
}
