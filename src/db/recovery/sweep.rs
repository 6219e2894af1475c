//! Deleting the files that a durable manifest does not need.

use std::collections::BTreeSet;

use rankstore_storage::{Folder, Name};

use super::manifest::Manifest;
use super::records::TableRecord;
use crate::Result;

/// Deletes what an earlier writer left unfinished, or did not get to delete. The manifest's parts refer to `value_files`.
pub fn sweep(folder: &Folder, manifest: &Manifest, value_files: &BTreeSet<u64>) -> Result<()> {
    let mut needed = manifest.history.files();
    needed.extend((manifest.tables.iter().flat_map(TableRecord::part_ids)).map(Name::Part));
    needed.extend(value_files.iter().map(|&id| Name::Values(id)));
    needed.extend(manifest.base.map(|base| Name::Base(base.id)));
    for name in folder.names()? {
        let is_needed = match name {
            Name::Part(id) | Name::Index(id) => needed.contains(&Name::Part(id)),
            Name::Base(id) | Name::SpareBase(id) => needed.contains(&Name::Base(id)),
            Name::Values(_) => needed.contains(&name),
            Name::NewManifest | Name::NewSpare | Name::NewIndex(_) | Name::Spill(..) => false,
            _ => true,
        };
        if !is_needed {
            folder.discard(name);
        }
    }
    Ok(())
}
