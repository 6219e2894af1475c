//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use indicatif::HumanBytes;

/// Lets `fill` write the file at `path`, or standard output if that is `-`.
///
/// A file that was there stays as it was unless `fill` succeeds. `bytes`, where the size is known
/// ahead, is checked against the free space first.
pub fn write_whole(
    path: &Path,
    bytes: Option<u64>,
    fill: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    if path == Path::new("-") {
        return fill(&mut io::stdout().lock());
    }
    replace(path, bytes, fill).with_context(|| format!("cannot write {}", path.display()))
}

fn replace(
    path: &Path,
    bytes: Option<u64>,
    fill: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    // Renaming over a device, a pipe or a link would destroy it.
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return fill(&mut File::create(path)?);
    }
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = folder_of(&path);
    require_space(folder, bytes.unwrap_or(0))?;
    // A killed process leaves its draft behind, so the name says what it is.
    let mut draft = tempfile::Builder::new()
        .prefix("rankstore-")
        .suffix(".part")
        .make_in(folder, |name| File::create_new(name))?;
    fill(draft.as_file_mut())?;
    draft.as_file().sync_all()?;
    draft.persist(&path)?;
    Ok(())
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|p| !p.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// Fails unless `folder` has room for `bytes` more.
pub fn require_space(folder: &Path, bytes: u64) -> Result<()> {
    let free = fs4::available_space(folder)?;
    ensure!(
        bytes <= free,
        "{} of free space is needed, and {} has {}",
        HumanBytes(bytes),
        folder.display(),
        HumanBytes(free)
    );
    Ok(())
}
