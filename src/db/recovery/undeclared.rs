//! Finding the sorted sets and expiring tables of a store in format 1 or 2.
//!
//! Those formats stored no indexes. A collection was two tables whose names and key types fitted together. Recovery
//! declares the second an index of the first, and a writer stores that in a manifest before its first commit.

use std::ops::Bound::Unbounded;

use crate::db::Options;
use crate::db::catalog::{Catalog, TableState};
use crate::db::edit::Edit;
use crate::db::op::SchemaChange;
use crate::schema::TableInfo;
use crate::schema::index::{IndexInfo, IndexOn};
use crate::schema::key::dynamic::KeyType;
use crate::schema::table_info::{DEADLINES, ORDER};
use crate::schema::value::ValueType;
use crate::{Error, Result};

/// Leaves no table undeclared, and says whether any was. Infos that `known` has are shared with it.
pub fn declare_collections(
    catalog: &mut Catalog,
    known: &Catalog,
    options: &Options,
) -> Result<bool> {
    let undeclared = || catalog.tables().filter(|table| table.info.is_undeclared);
    let plain = undeclared().map(|table| TableInfo::clone(&table.info));
    let collections = undeclared().filter_map(|table| collection_of(catalog, table));
    let collections = collections.collect::<Result<Vec<_>>>()?;
    let changes = Vec::from_iter(plain.chain(collections.into_iter().flatten()).map(|info| {
        let is_undeclared = false;
        SchemaChange::Alter(known.shared(TableInfo {
            is_undeclared,
            ..info
        }))
    }));
    catalog.apply(&Edit::of_schema(&changes), options);
    Ok(!changes.is_empty())
}

/// What `order` and its owner declare, if it is the second table of a collection.
fn collection_of(catalog: &Catalog, order: &TableState) -> Option<Result<[TableInfo; 2]>> {
    let (name, index) = order.info.owner_and_index();
    let owner = catalog.named(name).filter(|it| it.info.is_undeclared)?;
    let KeyType::Tuple(parts) = &order.info.keys else {
        return None;
    };
    let expiring = ValueType::Tuple(vec![ValueType::Deadline, ValueType::Bytes]);
    let (value_type, on) = match (index, &parts[..]) {
        (_, [_, key]) if *key != owner.info.keys => return None,
        (ORDER, [KeyType::F64, _]) if !owner.info.is_summed => (ValueType::F64, IndexOn::value()),
        (ORDER, [KeyType::U64, _]) if !owner.info.is_summed => (ValueType::U64, IndexOn::value()),
        (ORDER, [KeyType::I64, _]) => (ValueType::I64, IndexOn::value()),
        (DEADLINES, [KeyType::U64, _]) => (expiring, IndexOn::parts([0])),
        _ => return None,
    };
    let declared = TableInfo {
        value_type,
        indexes: vec![IndexInfo {
            name: index.into(),
            key_type: order.info.keys.clone(),
            on,
            table: order.info.id,
        }],
        ..TableInfo::clone(&owner.info)
    };
    let index = TableInfo {
        is_index: true,
        ..TableInfo::clone(&order.info)
    };
    match are_in_step(&declared, owner, order) {
        Ok(false) => None,
        // Damage is for the reads that meet it to report.
        Ok(true) | Err(Error::Damaged { .. }) => Some(Ok([declared, index])),
        Err(error) => Some(Err(error)),
    }
}

/// A program's own tables may have such names too. These have as many keys, and agree on the first and the last.
fn are_in_step(declared: &TableInfo, owner: &TableState, order: &TableState) -> Result<bool> {
    if owner.version.len() != order.version.len() {
        return Ok(false);
    }
    let mut keys = order
        .version
        .range((Unbounded, Unbounded))?
        .without_values();
    for key in [keys.next_key(false)?, keys.next_key(true)?]
        .iter()
        .flatten()
    {
        let Some((derived, row)) = order.info.keys.split_last(key) else {
            return Ok(false);
        };
        let given = (owner.version.get(&row)?).and_then(|value| {
            declared.indexes[0]
                .derive(&declared.value_type, &value)
                .ok()
        });
        let is_bare = order
            .version
            .get(key)?
            .is_some_and(|value| value.is_empty());
        if !is_bare || !given.is_some_and(|given| given.iter().any(|it| it[..] == *derived)) {
            return Ok(false);
        }
    }
    Ok(true)
}
