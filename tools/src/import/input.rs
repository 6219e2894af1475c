//! Handing an input to the reader of its format.

use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::format::Format;
use super::settings::Settings;
use super::staged::Staged;
use super::{key_file, sled_folder, text};
use crate::source::Source;

/// Reads a file, a sled folder, or standard input for `-`. Temporary files go into `scratch`.
pub fn read_path(path: &Path, settings: &Settings, scratch: &Path) -> Result<Staged> {
    match settings.format {
        Some(Format::Sled) => sled_folder::read(path, settings, scratch),
        None if path.is_dir() => sled_folder::read(path, settings, scratch),
        _ => read(Source::open_in(path, scratch)?, path, settings),
    }
}

/// Reads `bytes` as the contents of a file called `name`, which is `-` if it has none.
pub fn read_bytes(bytes: &[u8], name: &str, settings: &Settings) -> Result<Staged> {
    let source = Source::from_reader(bytes, &std::env::temp_dir())?;
    read(source, Path::new(name), settings)
}

fn read(mut source: Source, path: &Path, settings: &Settings) -> Result<Staged> {
    let has_tree = settings.tree.is_some();
    ensure!(!has_tree, "--tree is for sled folders, and this is a file");
    let start = source.start(8)?;
    match (settings.format).or_else(|| Format::of_file(path, &start, source.length())) {
        Some(Format::Sled) => bail!("a sled store is a folder, and this is a file"),
        Some(Format::Sosd) => key_file::read(source, settings),
        format => text::read(source, format, path != Path::new("-"), settings),
    }
}
