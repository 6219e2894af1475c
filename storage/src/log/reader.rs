//! Reading the log back, and telling a torn tail from damage.

use std::path::Path;

use super::head::{self, Head};
use super::record::{self, Frame, LastRecord};
use crate::{Error, Folder, Name, Result};

/// The part of the log that is to be read.
#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    /// The position of its first record.
    pub from: u64,
    /// A record that is not whole is damage before this position, and a torn tail from it on.
    pub synced: u64,
    /// Records that start at this position or later are left out, unless they start before `synced`.
    pub limit: u64,
}

impl Stretch {
    /// The payload of the record at the start of `bytes`, if it is whole, belongs at `position`, and is within the limit.
    pub(super) fn record(self, position: u64, bytes: &[u8]) -> Option<&[u8]> {
        record::parse(position, bytes).filter(|_| position < self.limit.max(self.synced))
    }
}

/// Where the readable log ends.
#[derive(Debug, Default)]
pub struct End {
    /// The position after the last whole record.
    pub position: u64,
    /// How far it is known to be durable.
    pub synced: u64,
    /// The first position of each file that holds a part of the stretch.
    pub files: Vec<u64>,
    /// The length of each one's head.
    pub(super) heads: Vec<u64>,
    pub(super) last: Option<LastRecord>,
    /// A file of another store, at which the log ended.
    pub foreign: Option<Error>,
}

impl End {
    /// The first position of the files that were read.
    pub fn start(&self) -> u64 {
        self.files.first().copied().unwrap_or(self.position)
    }
}

/// The first position of each log file in the folder, in order.
pub(super) fn file_starts(folder: &Folder) -> Result<Vec<u64>> {
    let starts = folder.names()?.into_iter().filter_map(|name| match name {
        Name::Log(start) => Some(start),
        _ => None,
    });
    Ok(starts.collect())
}

/// The same, without the files that end before `from`.
pub(super) fn needed_files(folder: &Folder, from: u64) -> Result<Vec<u64>> {
    let mut starts = file_starts(folder)?;
    let begun = starts.partition_point(|&start| start <= from);
    starts.drain(..begun.saturating_sub(1));
    Ok(starts)
}

/// Fails if any log file, needed or not, states that it is another store's.
pub fn ensure_all_owned(folder: &Folder) -> Result<()> {
    for start in file_starts(folder)? {
        let path = folder.path_of(Name::Log(start));
        let bytes = unless_gone(folder.read_start(Name::Log(start), head::LEN))?;
        if let Ok(head) = Head::parse(&bytes.unwrap_or_default(), &path) {
            head.ensure_owned(folder.identity(), start, &path)?;
        }
    }
    Ok(())
}

/// A position after the start of every record in a file which is still there, and before that of any later one.
/// If the disk cannot read the last file, that may reach any position, and this is `u64::MAX`.
pub fn extent(folder: &Folder) -> Result<u64> {
    let end_of = |start: u64| {
        let len = folder.length_without_zeros(Name::Log(start))?;
        let head = folder.read_start(Name::Log(start), head::LEN)?;
        let head = Head::parse(&head, folder.path()).map_or(head::LEN, Head::len);
        Ok(start + len.saturating_sub(head as u64))
    };
    let starts = unless_gone(file_starts(folder))?.unwrap_or_default();
    // A writer deletes a stranded last file, and keeps those before it.
    let last = (starts.into_iter().rev()).find_map(|start| unless_gone(end_of(start)).transpose());
    match last.unwrap_or(Ok(0)) {
        Err(error) if !error.is_process_limit() => Ok(u64::MAX),
        end => end,
    }
}

/// Gives `apply` the position, payload and file of each record of `stretch`, up to the first one
/// that is not whole.
pub fn replay<E: From<Error>>(
    folder: &Folder,
    stretch: Stretch,
    mut apply: impl FnMut(u64, &[u8], &Path) -> std::result::Result<(), E>,
) -> std::result::Result<End, E> {
    let Stretch { from, synced, .. } = stretch;
    let mut end = End {
        position: from,
        synced,
        ..End::default()
    };
    let mut torn = None;
    for start in needed_files(folder, from)? {
        if start > end.position || (start < end.position && !end.files.is_empty()) {
            break;
        }
        let path = folder.path_of(Name::Log(start));
        // If a writer has trimmed it since the listing, and it was needed, the hole shows.
        let Some(bytes) = unless_gone(folder.read_start(Name::Log(start), head::LEN))? else {
            continue;
        };
        let head = match Head::parse(&bytes, &path) {
            Ok(head) => head,
            Err(error) if end.position < synced => return Err(error.into()),
            Err(_) => break,
        };
        if let Err(error) = head.ensure_owned(folder.identity(), start, &path) {
            end.foreign = Some(error);
            break;
        }
        // One byte more shows whether the file ends before `from`, and holds nothing that is needed.
        let offset = head.len() as u64 + (end.position - start) - 1;
        let Some(bytes) = unless_gone(folder.read_from(Name::Log(start), offset))? else {
            continue;
        };
        let is_short = bytes.is_empty()
            || (bytes.iter().all(|&byte| byte == 0)
                && has_zeros_before(folder, (start, head), end.position)?);
        if is_short {
            torn = Some(path);
            break;
        }
        let mut records = &bytes[1..];
        end.files.push(start);
        end.heads.push(head.len() as u64);
        while let Some(payload) = stretch.record(end.position, records) {
            end.last = records.first_chunk().map(|&frame| LastRecord {
                place: (start, head.len() as u64 + end.position - start),
                frame,
            });
            apply(end.position, payload, &path)?;
            records = &records[Frame::LEN + payload.len()..];
            end.position += (Frame::LEN + payload.len()) as u64;
        }
        torn = Some(path);
    }
    if end.position < synced {
        let short = || shortfall(folder, torn.as_deref(), end.position, synced);
        return Err(end.foreign.unwrap_or_else(short).into());
    }
    Ok(end)
}

/// Whether the records of a file give way to zeros before `position`. A power cut may bring back such a file, which was
/// trimmed, and leave the one after it deleted.
fn has_zeros_before(folder: &Folder, (start, head): (u64, Head), position: u64) -> Result<bool> {
    let len = usize::try_from(position - start).unwrap_or(usize::MAX);
    let file = unless_gone(folder.read_start(Name::Log(start), head.len().saturating_add(len)))?
        .unwrap_or_default();
    let mut rest = file.get(head.len()..).unwrap_or_default();
    while let Some(payload @ [_, ..]) = record::unchecked(rest) {
        rest = &rest[Frame::LEN + payload.len()..];
    }
    Ok(!rest.is_empty() && rest.iter().all(|&byte| byte == 0))
}

fn unless_gone<T>(read: Result<T>) -> Result<Option<T>> {
    match read {
        Err(error) if error.is_not_found() => Ok(None),
        read => read.map(Some),
    }
}

pub(super) fn shortfall(folder: &Folder, last: Option<&Path>, end: u64, synced: u64) -> Error {
    let next = Name::Log(end);
    let lost = format!("the log was synced to position {synced}, but is readable only to {end}");
    match last {
        Some(path) => Error::damaged(path, format!("{lost} (or {next} is missing)")),
        None => Error::damaged(folder.path(), format!("{lost}: a .log file is missing")),
    }
}
