//! The names in a folder, and the ids of its files.

use std::{fs, io};

use rustix::fs::{Dir, Stat};

use crate::FileId;

pub fn names_in(folder: &fs::File) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in Dir::read_from(folder)? {
        names.push(entry?.file_name().to_string_lossy().into_owned());
    }
    names.retain(|name| name != "." && name != "..");
    Ok(names)
}

// The fields' types differ from system to system.
#[allow(clippy::unnecessary_cast)]
pub fn id_in(file: Stat) -> FileId {
    [file.st_dev as u64, file.st_ino as u64, 0]
}
