//! The *base* of a manifest: all tables, as they were at some earlier manifest.
//!
//! A store with many tables would write all of them for each flush or load. So once they come to much, they go to a
//! file of their own, and each manifest lists only the tables that have changed since. The manifest is still replaced
//! whole, and so is never torn. The base has a spare, as the manifest has.
//!
//! ```text
//! base = list of tables, by id
//! ```

use std::collections::BTreeSet;

use rankstore_storage::codec::{Fields, put_list};
use rankstore_storage::sealed::{self, Kind};
use rankstore_storage::{Folder, Name};
use xxhash_rust::xxh3::xxh3_64;

use super::records::TableRecord;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Base {
    pub id: u64,
    /// The hash of its file, so that no other file passes for it.
    pub digest: u64,
}

impl Base {
    /// Its file, and that file's spare.
    pub fn names(id: u64) -> [Name; 2] {
        [Name::Base(id), Name::SpareBase(id)]
    }

    pub fn encode(tables: &[TableRecord]) -> Vec<u8> {
        let mut payload = Vec::new();
        put_list(&mut payload, tables, |out, table| table.encode(out));
        Kind::Base.seal(&payload)
    }

    /// Writes and syncs the `file` that [`encode`](Self::encode) gave, and its spare. Their names are not yet durable.
    pub fn write(folder: &Folder, id: u64, file: &[u8]) -> Result<Self> {
        let [own, spare] = Self::names(id);
        sealed::stage(folder, spare, file)?;
        sealed::stage(folder, own, file).inspect_err(|_| folder.discard(spare))?;
        let digest = xxh3_64(file);
        Ok(Self { id, digest })
    }

    /// Reads it from one of its [`names`](Self::names), and brings it up to date with a manifest that has `changed`
    /// some tables and `dropped` others.
    pub fn read(
        self,
        folder: &Folder,
        name: Name,
        (changed, dropped): (Vec<TableRecord>, &[u64]),
    ) -> Result<Vec<TableRecord>> {
        let path = folder.path_of(name);
        let file = (folder.read(name)).map_err(|error| Error::from(error).missing_is_damage())?;
        if xxh3_64(&file) != self.digest {
            return Err(Error::damaged(
                path,
                "it is not the file that the manifest names",
            ));
        }
        let version = Kind::Base.version(&file, &path)?;
        let tables =
            Fields(Kind::Base.unseal(&file, &path)?).list(|it| TableRecord::parse(it, version));
        let mut tables = tables.ok_or_else(|| Error::damaged(path, "it cannot be understood"))?;
        let outdated = BTreeSet::from_iter(
            changed
                .iter()
                .map(|it| it.info.id)
                .chain(dropped.iter().copied()),
        );
        tables.retain(|table| !outdated.contains(&table.info.id));
        tables.extend(changed);
        tables.sort_by_key(|table| table.info.id);
        Ok(tables)
    }
}
