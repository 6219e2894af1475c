//! One tree of a sled 0.34 folder. sled writes to whatever it opens, so it is given a copy.

use std::fs::{self, File, TryLockError};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use rankstore::dynamic::KeyType;

use super::format::Format;
use super::row::{Outline, Pass, Row, Visit};
use super::settings::Settings;
use crate::key::{Notation, part};
use crate::progress;
use crate::text::quoted;

/// Enough to stream through a tree; sled's own default is a gibibyte.
const CACHE_BYTES: u64 = 32 << 20;

/// Opens the folder at `path`. Its copy goes into `scratch`.
pub fn open(
    path: &Path,
    scratch: &Path,
    settings: &Settings,
    outline: &mut Outline,
) -> Result<Pass> {
    settings.refuse_columns(Format::Sled)?;
    let (db, tree) = (open_copy(path, scratch)?, settings.tree.as_deref());
    let wanted = tree.map_or_else(|| db.name(), sled::IVec::from);
    let names = db.tree_names();
    let is_other = |name: &&sled::IVec| **name != wanted && **name != db.name();
    let others = Vec::from_iter(names.iter().filter(is_other).map(|name| quoted(name))).join(", ");
    if !names.contains(&wanted) {
        let listed = if others.is_empty() { "none" } else { &others };
        let wanted = quoted(&wanted);
        bail!("there is no tree {wanted}; its named trees are: {listed}");
    }
    ensure!(
        tree.is_some() || others.is_empty() || !db.is_empty(),
        "its default tree is empty; pick one of {others} with --tree"
    );
    let note = format!("it has other trees, to import with --tree and --table: {others}");
    outline.notes.extend((!others.is_empty()).then_some(note));
    let notation = Notation::new(settings.key_type.clone().unwrap_or(KeyType::Bytes));
    let value_type = outline.values.value_type().clone();
    (outline.format, outline.has_value_type) = (Format::Sled, true);
    outline.key_type = Some(notation.key_type().clone());
    Ok(Box::new(move |action: &str, visit: &mut Visit| {
        let bar = progress::bytes(action, None);
        for (number, entry) in (1..).zip(&db.open_tree(&wanted)?) {
            let (key, value) = entry?;
            let packed = (value_type.check(&value))
                .map_err(|cause| anyhow!("its value is no {value_type}: {cause}"))
                .and_then(|()| notation.pack(&part::from_binary(notation.key_type(), &key)?));
            match packed.with_context(|| format!("key {}", quoted(&key))) {
                Ok(key) => visit(number, Ok(Row::new(&[&key], &value))),
                Err(error) => visit(number, Err(error)),
            }?;
            bar.inc((key.len() + value.len()) as u64);
        }
        Ok(Vec::new())
    }))
}

fn open_copy(path: &Path, scratch: &Path) -> Result<sled::Db> {
    ensure!(
        path.join("conf").is_file() && path.join("db").is_file(),
        "this is no sled folder, which holds the files `conf` and `db`"
    );
    // sled holds this lock while it is open, and a copy that was made meanwhile could be torn.
    let lock = File::open(path.join("db"))?;
    let is_open = matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock));
    ensure!(!is_open, "a program has it open; close that first");
    let copy = tempfile::tempdir_in(scratch)?.keep();
    for folder in ["", "blobs"]
        .into_iter()
        .filter(|it| path.join(it).is_dir())
    {
        fs::create_dir_all(copy.join(folder))?;
        for entry in fs::read_dir(path.join(folder))? {
            let name = Path::new(folder).join(entry?.file_name());
            if path.join(&name).is_file() {
                // `fs::copy` would make the copy of a read-only file read-only.
                let mut own = File::create(copy.join(&name))?;
                std::io::copy(&mut File::open(path.join(name))?, &mut own)?;
            }
        }
    }
    let config = sled::Config::new().path(copy).cache_capacity(CACHE_BYTES);
    config.open().context("sled cannot open it")
}
