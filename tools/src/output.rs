//! Files that appear whole or not at all, and never in the place of an input or of a store's file.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use indicatif::HumanBytes;
use rankstore_storage::{Access, AtomicFile, Name};
use same_file::Handle;

/// Lets `fill` write the file at `path`, or standard output if that is `-`.
///
/// A file that was there stays as it was unless `fill` succeeds. `bytes`, where the size is known
/// ahead, is checked against the free space first. The file is open to no one who may not read its `source`.
pub fn write_whole(
    path: &Path,
    source: Access,
    bytes: Option<u64>,
    fill: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    if path == Path::new("-") {
        return fill(&mut io::stdout().lock());
    }
    replace(path, source, bytes, fill).with_context(|| format!("cannot write {}", path.display()))
}

fn replace(
    path: &Path,
    source: Access,
    bytes: Option<u64>,
    fill: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<()> {
    // Renaming over a device, a pipe or a link would destroy it.
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return fill(&mut File::create(path)?);
    }
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    ensure_outside_store(&path)?;
    require_space(folder_of(&path), bytes.unwrap_or(0))?;
    let mut draft = AtomicFile::create(&path, source)?;
    fill(draft.file())?;
    Ok(draft.commit()?)
}

/// Who may read an input: a file, a folder, or standard input if it is `-`. A pipe sets no limit.
pub fn readers_of(input: &Path) -> Access {
    let input = match input == Path::new("-") {
        true => Path::new("/dev/stdin"),
        false => input,
    };
    match input.is_file() || input.is_dir() {
        true => Access::of(input).unwrap_or(Access::PRIVATE),
        false => Access::EVERYONE,
    }
}

/// Fails if writing `path` would destroy one of a command's `inputs`, or harm a store.
pub fn ensure_harmless(path: &Path, inputs: &[&Path]) -> Result<()> {
    // Opening a pipe to tell it from another would wait for its other end.
    let opened = |path: &Path| match path == Path::new("-") {
        true => Handle::stdin().ok(),
        false => path.is_file().then(|| Handle::from_path(path).ok())?,
    };
    let cannot = || format!("cannot write {}", path.display());
    if path != Path::new("-") {
        let own = opened(path);
        let is_input = own.is_some() && inputs.iter().any(|input| opened(input) == own);
        ensure!(
            !is_input,
            "{}: this command reads it; name another file",
            cannot()
        );
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        ensure_outside_store(&path).with_context(cannot)?;
    }
    Ok(())
}

/// A store leaves the files of others alone, so a new one beside its own does no harm.
fn ensure_outside_store(path: &Path) -> Result<()> {
    // Some file systems ignore case.
    let is_of_store = |name: &std::ffi::OsStr| {
        let name = name.to_string_lossy();
        let spellings = [name.to_uppercase(), name.to_lowercase(), name.into_owned()];
        spellings.iter().any(|name| Name::parse(name).is_some())
    };
    let folder = folder_of(path);
    let is_store = || {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let names = entries.filter_map(|entry| Name::parse(entry.file_name().to_str()?));
        let mut magic = [0; 4];
        let manifest = File::open(folder.join(Name::Manifest.to_string()));
        let is_sealed = manifest
            .and_then(|mut it| it.read_exact(&mut magic))
            .is_ok()
            && magic == *b"RKST";
        // One that has lost its manifest can still be salvaged.
        is_sealed || { names }.any(|name| matches!(name, Name::Part(_) | Name::Log(_)))
    };
    let is_taken = path.exists() || path.file_name().is_some_and(is_of_store);
    ensure!(
        !(is_taken && is_store()),
        "it lies inside a store; name a file outside {}",
        folder.display()
    );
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
