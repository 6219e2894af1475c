//! Reading the log back, and telling a torn tail from damage.

use std::path::Path;

use super::MAGIC;
use super::record::{self, Frame};
use crate::header::Header;
use crate::{Error, Folder, Name, Result};

/// Where the readable log ends.
#[derive(Debug)]
pub struct End {
    /// The position after the last whole record.
    pub position: u64,
    /// The first position of each file that holds a part of the log from `from` on.
    pub files: Vec<u64>,
}

/// The first position of each log file in the folder, in order.
pub(super) fn file_starts(folder: &Folder) -> Result<Vec<u64>> {
    let starts = folder.names()?.into_iter().filter_map(|name| match name {
        Name::Log(start) => Some(start),
        _ => None,
    });
    Ok(starts.collect())
}

/// Gives `apply` the position, payload and file of each record from position `from` on, up to the
/// first one that is not whole. That is a torn tail if it lies at or after `synced`, else damage.
pub fn replay<E: From<Error>>(
    folder: &Folder,
    from: u64,
    synced: u64,
    mut apply: impl FnMut(u64, &[u8], &Path) -> std::result::Result<(), E>,
) -> std::result::Result<End, E> {
    let starts = file_starts(folder)?;
    let first = starts
        .partition_point(|&start| start <= from)
        .saturating_sub(1);
    let mut end = End {
        position: from,
        files: Vec::new(),
    };
    let mut torn = None;
    for &start in &starts[first..] {
        if start > end.position || (start < end.position && !end.files.is_empty()) {
            break;
        }
        let path = folder.path_of(Name::Log(start));
        let bytes = folder.read(Name::Log(start))?;
        let skipped = usize::try_from(end.position - start).unwrap_or(usize::MAX);
        let records = match Header::strip(MAGIC, &bytes, &path) {
            Ok(records) => records,
            Err(error) if end.position < synced => return Err(error.into()),
            Err(_) => break,
        };
        // A file that ends before `from` holds nothing that is still needed.
        let Some(mut records) = records.get(skipped..) else {
            torn = Some(path);
            break;
        };
        end.files.push(start);
        while let Some(payload) = record::parse(end.position, records) {
            apply(end.position, payload, &path)?;
            records = &records[Frame::LEN + payload.len()..];
            end.position += (Frame::LEN + payload.len()) as u64;
        }
        torn = Some(path);
    }
    if end.position < synced {
        return Err(shortfall(folder, torn.as_deref(), end.position, synced).into());
    }
    Ok(end)
}

fn shortfall(folder: &Folder, last: Option<&Path>, end: u64, synced: u64) -> Error {
    let next = Name::Log(end);
    let lost = format!("the log was synced to position {synced}, but is readable only to {end}");
    match last {
        Some(path) => Error::damaged(path, format!("{lost} (or {next} is missing)")),
        None => Error::damaged(folder.path(), format!("{lost}: a .log file is missing")),
    }
}
