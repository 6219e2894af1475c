//! Secondary indexes in `verify` and `salvage`.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::Unbounded;

use rankstore_storage::Folder;

use crate::db::catalog::{Catalog, TableState};
use crate::db::engine::Engine;
use crate::db::recovery::follow::recover_beside_writer;
use crate::db::recovery::records::TableRecord;
use crate::db::recovery::replay::Known;
use crate::db::write::Work;
use crate::db::write::lock::Tenure;
use crate::schema::index::{IndexInfo, IndexSource};
use crate::{Durability, Error, Options, Result};

/// Reports each index that disagrees with its table, in a store whose files are sound.
pub fn check_indexes(folder: &Folder, options: &Options, report: &mut dyn FnMut(Error)) {
    let catalog = match recover_beside_writer(folder, options, Known::only(&Catalog::default())) {
        Ok(recovered) => recovered.catalog,
        Err(error) => return report(error),
    };
    for table in catalog.tables() {
        for index in &table.info.indexes {
            if let Err(error) = check(&catalog, table, index) {
                report(error);
            }
        }
    }
}

fn check(catalog: &Catalog, rows: &TableState, index: &IndexInfo) -> Result<()> {
    let (info, own) = (&rows.info, catalog.index_table(&rows.info, index)?);
    let fault = |what: String| Error::invalid(format!("the index {:?} {what}", own.info.name));
    if index.on.is_unique
        && let Some(key) = own.first_repeat()?
    {
        return Err(fault(format!("is unique, and has {key} for two rows")));
    }
    if let IndexSource::Function(_) = index.on.source {
        // Only the program knows which keys its rows give.
        return own
            .version
            .for_each((Unbounded, Unbounded), &mut |key, _| match rows
                .version
                .contains(&own.info.row_key(key)?)?
            {
                true => Ok(()),
                false => Err(fault(format!(
                    "has {}, and no such row",
                    own.info.show(key)
                ))),
            });
    }
    let mut count = 0;
    rows.version
        .for_each((Unbounded, Unbounded), &mut |key, value| {
            for mut derived in info.stored_keys(index, key, &value)? {
                info.keys.append_part(key, &mut derived);
                if !own.version.contains(&derived)? {
                    return Err(fault(format!("lacks {}", own.info.show(&derived))));
                }
                count += 1;
            }
            Ok(())
        })?;
    match own.version.len() - count {
        0 => Ok(()),
        extra => Err(fault(format!("has {extra} keys that no row gives"))),
    }
}

/// An index that has to be made again.
pub struct LeftOut {
    /// That of its own table.
    name: String,
    /// The name of the table that it follows and its declaration, unless that is lost.
    declared: Option<(String, IndexInfo)>,
}

/// Takes out of `tables` each index that may disagree with its rows, so that no salvaged store ever has a wrong one.
pub fn leave_out_doubtful(
    tables: &mut Vec<TableRecord>,
    is_doubtful: impl Fn(u64) -> bool,
) -> Vec<LeftOut> {
    let held = tables.iter().filter(|table| table.info.is_index);
    let held = BTreeMap::from_iter(held.map(|table| (table.info.id, table.info.name.clone())));
    let (mut left_out, mut claimed, mut gone) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for TableRecord { info, .. } in tables.iter_mut() {
        // The tables of a collection in an earlier format must not be taken to be in step.
        info.is_undeclared &= !is_doubtful(info.id);
        for index in std::mem::take(&mut info.indexes) {
            let is_sound = held.get(&index.table) == Some(&info.index_table(&index.name))
                && !is_doubtful(info.id)
                && !is_doubtful(index.table);
            claimed.insert(index.table);
            if is_sound {
                info.indexes.push(index);
            } else {
                gone.extend(held.get_key_value(&index.table).map(|(id, _)| *id));
                left_out.push(LeftOut {
                    name: info.index_table(&index.name),
                    declared: Some((info.name.clone(), index)),
                });
            }
        }
    }
    let names = BTreeSet::from_iter(tables.iter().map(|table| table.info.name.clone()));
    for TableRecord { info, .. } in tables.iter_mut() {
        if !info.is_index || claimed.contains(&info.id) {
            continue;
        }
        // An index whose table is lost may be all that is left of it, and stays as a plain table.
        info.is_index = false;
        if names.contains(info.owner_and_index().0) {
            gone.insert(info.id);
            if left_out.iter().all(|other| other.name != info.name) {
                let (name, declared) = (info.name.clone(), None);
                left_out.push(LeftOut { name, declared });
            }
        }
    }
    tables.retain(|table| !gone.contains(&table.info.id));
    left_out
}

/// Makes those indexes again in the store at `folder`. Returns the names of those that it cannot.
pub fn rebuild(folder: &Folder, options: &Options, left_out: Vec<LeftOut>) -> Result<Vec<String>> {
    let mut lost = Vec::new();
    if left_out.is_empty() {
        return Ok(lost);
    }
    let (engine, _) = Engine::open(folder, options.clone())?;
    let rebuilt = left_out
        .into_iter()
        .try_for_each(|LeftOut { name, declared }| {
            let Some((table, index)) = declared else {
                lost.push(name);
                return Ok(());
            };
            let mut work = Work::begin(engine.lock_for_writing(Tenure::Call)?);
            let created = (work.info_of(&table)).and_then(|info| {
                work.create_index(&info, &index.name, index.key_type, index.on, None)
            });
            match created {
                Ok(()) => work.commit(Durability::Background).map(drop),
                Err(error @ (Error::Io { .. } | Error::Halted { .. })) => Err(error),
                Err(_) => {
                    lost.push(name);
                    Ok(())
                }
            }
        });
    rebuilt.and(engine.close()).map(|()| lost)
}
