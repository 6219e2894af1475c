//! Applying the log's commits to a catalog.
//!
//! No one reads the catalog meanwhile. So the writes of many commits are gathered and applied together, and their
//! lookups overlap.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use rankstore_storage::codec::Fields;

use crate::db::Options;
use crate::db::catalog::Catalog;
use crate::db::edit::{CommitId, Edit, TableEdit};
use crate::db::op::{Commit, SchemaChange, Write};
use crate::memtable::MOST_CHARGE;
use crate::schema::TableInfo;
use crate::version::any::typed;
use crate::{Error, Result};

/// Writes are gathered until they come to this many bytes.
const GATHERED_BYTES: usize = 256 << 10;

/// The error for a record whose checksum holds, and that no writer would have written.
pub fn unintelligible(file: &Path, position: u64) -> Error {
    let reason = format!("the commit at log position {position} cannot be understood");
    Error::damaged(file, reason)
}

/// Where in the log a catalog's state ends.
#[derive(Default)]
pub struct Reflected {
    /// It has every commit before this position, but for the writes that `tables` leaves out.
    pub commits: u64,
    /// By id, the position from which a table lacks its writes.
    pub tables: HashMap<u64, u64>,
}

impl Reflected {
    /// No earlier commit changes the catalog.
    pub fn start(&self) -> u64 {
        self.tables.values().copied().fold(self.commits, u64::min)
    }
}

pub struct Replay<'a> {
    catalog: Catalog,
    reflected: Reflected,
    /// A catalog whose infos are shared.
    known: &'a Catalog,
    options: &'a Options,
    /// By table id: the position of the first of its gathered writes, and all of them, encoded.
    gathered: BTreeMap<u64, (u64, Vec<u8>)>,
    gathered_bytes: usize,
    /// The file that those are from.
    file: PathBuf,
}

impl<'a> Replay<'a> {
    pub fn new(
        catalog: Catalog,
        reflected: Reflected,
        known: &'a Catalog,
        options: &'a Options,
    ) -> Self {
        Self {
            catalog,
            reflected,
            known,
            options,
            gathered: BTreeMap::new(),
            gathered_bytes: 0,
            file: PathBuf::new(),
        }
    }

    /// For commits that all follow those of `catalog`.
    pub fn after(catalog: &'a Catalog, options: &'a Options) -> Self {
        Self::new(catalog.clone(), Reflected::default(), catalog, options)
    }

    pub fn commit(&mut self, position: u64, payload: &[u8], file: &Path) -> Result<()> {
        let Commit {
            epoch,
            schema,
            writes,
        } = Commit::parse(payload).ok_or_else(|| unintelligible(file, position))?;
        let is_new_file = file.as_os_str() != self.file.as_os_str();
        if is_new_file || !schema.is_empty() || self.gathered_bytes >= GATHERED_BYTES {
            self.apply_gathered()?;
            file.clone_into(&mut self.file);
        }
        if position >= self.reflected.commits {
            schema
                .into_iter()
                .try_for_each(|change| self.alter(change, position))?;
            self.catalog.commit += 1;
            let Catalog {
                epoch: own, commit, ..
            } = &mut self.catalog;
            *own = epoch
                .and_then(|epoch| own.next(epoch, *commit))
                .unwrap_or(*own);
        }
        for writes in writes.chunk_by(|a, b| a.table == b.table) {
            let table = writes[0].table;
            if position >= *(self.reflected.tables.get(&table)).unwrap_or(&self.reflected.commits) {
                let (_, encoded) = self.gathered.entry(table).or_insert((position, Vec::new()));
                writes.iter().for_each(|write| write.encode(encoded));
            }
        }
        self.gathered_bytes += payload.len();
        Ok(())
    }

    fn alter(&mut self, mut change: SchemaChange, position: u64) -> Result<()> {
        if !self.catalog.allows(&change) {
            return Err(unintelligible(&self.file, position));
        }
        if let SchemaChange::Create(info) | SchemaChange::Alter(info) = &mut change {
            *info = self.known.shared(TableInfo::clone(info));
        }
        self.catalog
            .apply(&Edit::of_schema(&[change]), self.options);
        Ok(())
    }

    fn apply_gathered(&mut self) -> Result<()> {
        self.gathered_bytes = 0;
        for (id, (log_position, encoded)) in std::mem::take(&mut self.gathered) {
            // A writer would have frozen the memtable long since.
            let charge = (self.catalog.table(id))
                .map(|table| typed!(&table.version, version => version.memtables[0].fill.charge));
            if charge.is_some_and(|charge| charge > MOST_CHARGE / 4) {
                self.catalog
                    .apply(&Edit::of(id, TableEdit::Freeze), self.options);
            }
            let mut fields = Fields(&encoded);
            let writes = Vec::from_iter(std::iter::from_fn(|| Write::parse(&mut fields)));
            let tables =
                (self.catalog.prepare((&[], &writes), None, self.options)).map_err(|error| {
                    match error {
                        Error::InvalidArgument { .. } => unintelligible(&self.file, log_position),
                        error => error,
                    }
                })?;
            let number = self.catalog.commit;
            let edit = Edit {
                commit: Some(CommitId {
                    number,
                    log_position,
                }),
                tables,
                ..Edit::default()
            };
            self.catalog.apply(&edit, self.options);
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Catalog> {
        self.apply_gathered().map(|()| self.catalog)
    }
}
