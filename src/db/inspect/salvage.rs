//! Copying what can still be read to a new database.
//!
//! Each table's readable entries become one run. The readable commits become the new log, so that
//! recovery gives them their weights over what was saved.

use std::borrow::Borrow;
use std::collections::{BTreeMap, HashSet};
use std::ops::Bound::{self, Unbounded};
use std::path::Path;

use super::commits::substitute_name;
use super::indexes::{leave_out_doubtful, rebuild};
use super::survey::{FoundTable, Survey};
use super::walk::walk;
use super::{Damage, Doubt, DoubtfulRange};
use crate::db::catalog::Catalog;
use crate::db::recovery::draft::Draft;
use crate::db::recovery::follow::recover_beside_writer;
use crate::db::recovery::replay::Known;
use crate::part::{Packing, RawKey, TOMBSTONE};
use crate::run::Older;
use crate::{Options, Result};

/// What [`salvage`] saved, and what it could not.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Salvage {
    /// The tables of the new database, by name.
    pub tables: Vec<SalvagedTable>,
    /// Whether whole tables may be missing, or be back after they were dropped.
    pub tables_in_doubt: bool,
    /// The secondary indexes that were in doubt and could not be made again, each as `TABLE/INDEX`. They are on a function,
    /// or were unique and no longer are, or their declaration is lost. All others in doubt were made again from the rows that were saved.
    pub lost_indexes: Vec<String>,
    /// The faults that it met. It reads no index or filter, so [`verify`](crate::verify) may find more.
    pub damage: Vec<Damage>,
}

/// One table of a [`Salvage`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SalvagedTable {
    /// Its name, or `salvaged-table-N` if that is lost.
    pub name: String,
    /// How many keys it has now.
    pub keys: u64,
    /// Ranges that do not overlap, in key order. Outside them the table is exactly as it was.
    pub doubts: Vec<DoubtfulRange>,
}

impl Salvage {
    /// Whether the new database holds exactly what the old one did.
    pub fn is_complete(&self) -> bool {
        !self.tables_in_doubt
            && self.lost_indexes.is_empty()
            && self.tables.iter().all(|table| table.doubts.is_empty())
    }
}

/// Copies all that is readable of the database at `path` to the missing or empty folder `dest`, and
/// says which keys may be wrong there. It changes nothing at `path`.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let (damaged, saved) = (folder.path().join("damaged"), folder.path().join("saved"));
/// # rankstore::Db::open(&damaged)?.table::<u64>("t")?.insert(1, "one")?;
/// for table in rankstore::salvage(&damaged, &saved)?.tables {
///     for range in &table.doubts {
///         eprintln!("{}: {:?}: {range}", table.name, range.doubt());
///     }
/// }
/// let db = rankstore::Db::open(&saved)?;
/// # assert_eq!(db.table::<u64>("t")?.len()?, 1);
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub fn salvage(path: impl AsRef<Path>, dest: impl AsRef<Path>) -> Result<Salvage> {
    Options::new().salvage(path.as_ref(), dest.as_ref())
}

impl Options {
    /// [`salvage`], on the [file system](Self::file_system) of these options.
    #[doc(hidden)]
    pub fn salvage(&self, path: &Path, dest: &Path) -> Result<Salvage> {
        let (mut survey, dest) = (Survey::take(&self.folder(path)?)?, self.folder(dest)?);
        let mut tables: Vec<_> = std::mem::take(&mut survey.tables).into_values().collect();
        tables.retain(|table| !table.dropped);
        make_names_unique(&mut tables);

        let mut draft = Draft::begin(&survey.folder, &dest, self)?;
        let mut doubts = BTreeMap::new();
        for table in &tables {
            doubts.insert(
                table.info.id,
                match table.info.key_width {
                    Some(4) => survey.copy::<u32>(table, &mut draft)?,
                    Some(_) => survey.copy::<u64>(table, &mut draft)?,
                    None => survey.copy::<[u8]>(table, &mut draft)?,
                },
            );
        }
        survey.ensure_reliable()?;
        draft.write_log(&std::mem::take(&mut survey.commits))?;
        let left_out = leave_out_doubtful(draft.tables(), |id| !doubts[&id].is_empty());
        draft.publish()?;
        let lost_indexes = rebuild(&dest, self, left_out)?;

        let saved = recover_beside_writer(&dest, self, Known::only(&Catalog::default()))?.catalog;
        let mut tables = Vec::from_iter(saved.tables().map(|table| SalvagedTable {
            name: table.info.name.clone(),
            keys: table.version.len(),
            doubts: doubts.remove(&table.info.id).unwrap_or_default(),
        }));
        tables.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(Salvage {
            tables,
            lost_indexes,
            tables_in_doubt: survey.tables_in_doubt,
            damage: survey.damage,
        })
    }
}

/// A table whose drop is lost gives way to the later one that took its name.
fn make_names_unique(tables: &mut [FoundTable]) {
    let mut taken = HashSet::new();
    for FoundTable { info, .. } in tables.iter_mut().rev() {
        let mut substitute = substitute_name(info.id);
        while !taken.insert(info.name.clone()) {
            info.name.clone_from(&substitute);
            substitute.push('_');
        }
    }
}

impl Survey {
    fn copy<K: RawKey + ?Sized>(
        &mut self,
        table: &FoundTable,
        draft: &mut Draft,
    ) -> Result<Vec<DoubtfulRange>> {
        let mut gaps = Vec::new();
        let packing = Packing {
            is_compressed: table.is_compressed,
            ..Packing::default()
        };
        draft.add_table::<K>(&table.info, packing, |writer| {
            gaps = walk::<K>(table, |entries| match &entries[0] {
                newest if newest.weight == TOMBSTONE => Ok(()),
                newest => {
                    writer.push_over(newest.key.borrow(), Some(&newest.value), Older::default())
                }
            })?;
            Ok(())
        })?;
        let range = |doubt, bounds: (Bound<&K>, Bound<&K>)| {
            DoubtfulRange::new::<K>(&table.info, doubt, bounds)
        };
        let mut doubts = Vec::new();
        if self.manifest_lost || table.flush_point < self.lost_until {
            doubts.push(range(Doubt::Stale, (Unbounded, Unbounded)));
        }
        // Through a gap in a newer run, the older ones show.
        let mut doubt = Doubt::Lost;
        for gaps in gaps.into_iter().rev() {
            doubts.extend(
                gaps.ranges
                    .iter()
                    .map(|bounds| range(doubt, bounds.borrowed())),
            );
            if let Some(error) = gaps.first_error {
                self.report(error);
            }
            doubt = Doubt::Stale;
        }
        DoubtfulRange::coalesce(&mut doubts);
        Ok(doubts)
    }
}
