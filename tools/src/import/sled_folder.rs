//! One tree of a sled 0.34 folder.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use rankstore::dynamic::KeyType;

use super::format::Format;
use super::settings::Settings;
use super::sorter::Sink;
use super::staged::Staged;
use crate::key::{Notation, part};
use crate::progress;
use crate::text::quoted;

/// Enough to stream through a tree; sled's own default is a gibibyte.
const CACHE_BYTES: u64 = 32 << 20;

/// Reads the folder at `path`. Temporary files go into `scratch`.
pub fn read(path: &Path, settings: &Settings, scratch: &Path) -> Result<Staged> {
    settings.refuse_columns(Format::Sled)?;
    let notation = Notation::new(settings.key_type.clone().unwrap_or(KeyType::Bytes));
    let values = settings.values(None)?;
    let value_type = values.value_type().clone();
    let mut staged = Staged::new(Format::Sled, notation.clone(), values, settings, scratch);
    let notes = for_each(path, settings.tree.as_deref(), &mut |key, value| {
        (value_type.check(value))
            .map_err(|cause| anyhow!("its value is no {value_type}: {cause}"))
            .and_then(|()| part::from_binary(notation.key_type(), key))
            .and_then(|part| staged.push(&notation.pack(&part)?, value))
            .with_context(|| format!("key {}", quoted(key)))
    })?;
    staged.notes = notes;
    Ok(staged)
}

/// Passes each entry of the tree to `sink`, and returns notes on the trees that were left.
fn for_each(path: &Path, tree: Option<&str>, sink: &mut Sink) -> Result<Vec<String>> {
    // sled makes a store of any folder that it is asked to open.
    ensure!(
        path.join("conf").is_file() && path.join("db").is_file(),
        "this is no sled folder, which holds the files `conf` and `db`"
    );
    let config = sled::Config::new().path(path).cache_capacity(CACHE_BYTES);
    let db = config.open().context("sled cannot open it")?;
    let wanted = tree.map_or_else(|| db.name(), sled::IVec::from);
    let names = db.tree_names();
    let others = names
        .iter()
        .filter(|&name| *name != wanted && *name != db.name());
    let others = others
        .map(|name| quoted(name))
        .collect::<Vec<_>>()
        .join(", ");
    if !names.contains(&wanted) {
        let listed = if others.is_empty() { "none" } else { &others };
        bail!(
            "there is no tree {}; its named trees are: {listed}",
            quoted(&wanted)
        );
    }
    let entries = db.open_tree(&wanted)?;
    ensure!(
        tree.is_some() || others.is_empty() || !entries.is_empty(),
        "its default tree is empty; pick one of {others} with --tree"
    );
    let bar = progress::bytes("reading", None);
    for entry in &entries {
        let (key, value) = entry?;
        sink(&key, &value)?;
        bar.inc((key.len() + value.len()) as u64);
    }
    let note = format!("it has other trees, to import with --tree and --table: {others}");
    Ok(Vec::from_iter((!others.is_empty()).then_some(note)))
}
