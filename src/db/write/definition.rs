//! A transaction's changes to the list of tables, and to what they declare. A table's indexes go with it.

use std::ops::Bound::Unbounded;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::indexes::IndexWrite;
use super::work::Work;
use crate::db::binding::no_value;
use crate::db::op::SchemaChange;
use crate::schema::index::{IndexFunction, IndexInfo, IndexOn, IndexSource};
use crate::schema::key::dynamic::KeyType;
use crate::schema::value::ValueType;
use crate::schema::{Schema, TableInfo};
use crate::{Error, Result};

impl Work {
    pub fn info_of(&self, name: &str) -> Result<Arc<TableInfo>> {
        Ok(Arc::clone(&self.staging.catalog()?.require(name)?.info))
    }

    fn ensure_free(&self, name: &str) -> Result<()> {
        match self.staging.catalog()?.named(name) {
            None => Ok(()),
            Some(_) => Err(Error::TableExists { name: name.into() }),
        }
    }

    fn new_table(&self, name: &str, schema: &Schema) -> Result<TableInfo> {
        self.ensure_free(name)?;
        let id = self.staging.writer.engine.next_table.fetch_add(1, Relaxed);
        TableInfo::new(id, name, schema)
    }

    fn declare(&mut self, info: TableInfo) {
        self.staging.alter(SchemaChange::Alter(info.into()));
    }

    /// Creates the table `name`, unless there is one.
    pub fn create_table(&mut self, name: &str, schema: &Schema) -> Result<()> {
        if self.staging.catalog()?.named(name).is_none() {
            let info = self.new_table(name, schema)?;
            self.staging.alter(SchemaChange::Create(info.into()));
        }
        Ok(())
    }

    /// Says whether there was such a table. To drop the table of an index is to drop that index.
    pub fn drop_table(&mut self, name: &str) -> Result<bool> {
        let info = match self.info_of(name) {
            Err(Error::NoSuchTable { .. }) => return Ok(false),
            info => info?,
        };
        if info.is_index
            && let Ok(owner) = self.info_of(info.owner_and_index().0)
        {
            let mut owner = TableInfo::clone(&owner);
            owner.indexes.retain(|index| index.table != info.id);
            self.declare(owner);
        }
        for id in info.ids() {
            self.staging.alter(SchemaChange::Drop(id));
        }
        Ok(true)
    }

    pub fn rename_table(&mut self, from: &str, to: &str) -> Result<()> {
        let info = self.info_of(from)?;
        if from == to {
            return Ok(());
        }
        info.ensure_no_index()?;
        let mut renamed = vec![info.renamed(to)?];
        for index in &info.indexes {
            let own = self.staging.catalog()?.index_table(&info, index)?;
            renamed.push(own.info.renamed(&renamed[0].index_table(&index.name))?);
        }
        renamed
            .iter()
            .try_for_each(|it| self.ensure_free(&it.name))?;
        renamed.into_iter().for_each(|info| self.declare(info));
        Ok(())
    }

    pub fn supply(&self, index: &IndexInfo, function: IndexFunction) {
        self.staging.writer.engine.supply(index, function);
    }

    /// It reads all the table's values.
    pub fn set_value_type(&mut self, table: &TableInfo, value_type: &ValueType) -> Result<()> {
        if table.value_type == *value_type {
            return Ok(());
        }
        table.ensure_no_index()?;
        table.ensure_values(value_type)?;
        let new = table.with_value_type(value_type)?;
        // An index reads a value by its type, so it could find other keys in it from now on.
        let has_json = |info: &TableInfo| info.value_type.parts().last() == Some(&ValueType::Json);
        let is_moved = |index: &&IndexInfo| match index.on.source {
            IndexSource::Function(_) => false,
            _ if new.value_type.parts().len() != table.value_type.parts().len() => true,
            _ if index.ensure_derivable(&new.value_type).is_err() => true,
            IndexSource::Members(_) => false,
            IndexSource::Value => has_json(table) != has_json(&new),
            IndexSource::Parts(ref parts) => {
                has_json(table) != has_json(&new)
                    && parts.contains(&(new.value_type.parts().len() - 1))
            }
        };
        if let Some(IndexInfo { name, .. }) = table.indexes.iter().find(is_moved) {
            return Err(Error::invalid(format!(
                "the index {name:?} depends on the value type of table {:?}: drop it first",
                table.name
            )));
        }
        let engine = Arc::clone(&self.staging.writer.engine);
        let _busy = engine.write_lock.busy();
        self.version(table)?
            .for_each((Unbounded, Unbounded), &mut |key, value| {
                (new.value_type.check(&value))
                    .map_err(|cause| no_value(table, &new.value_type, key, cause))
            })?;
        self.declare(new);
        Ok(())
    }

    /// Creates an index, and fills it from the table's rows. After a failure, the transaction must not be committed.
    pub fn create_index(
        &mut self,
        table: &TableInfo,
        name: &str,
        key_type: KeyType,
        on: IndexOn,
        function: Option<IndexFunction>,
    ) -> Result<()> {
        let refusal = |reason: &str| {
            let table = &table.name;
            Error::invalid(format!(
                "table {table:?} cannot have the index {name:?}: {reason}"
            ))
        };
        table.ensure_no_index()?;
        if name.is_empty() || name.contains('/') {
            return Err(refusal("the name of an index is not empty, and has no `/`"));
        }
        if !matches!(&key_type, KeyType::Tuple(parts) if parts.last() == Some(&table.keys)) {
            let own = &table.key_type;
            return Err(refusal(&format!(
                "its keys must be tuples that end with {own}, not {key_type}"
            )));
        }
        let schema = Schema::new(key_type, ValueType::Bytes);
        let own = TableInfo {
            is_index: true,
            ..self.new_table(&table.index_table(name), &schema)?
        };
        let index = IndexInfo {
            name: name.into(),
            key_type: schema.key_type,
            on,
            table: own.id,
        };
        (index.ensure_derivable(&table.value_type)).map_err(|reason| refusal(&reason))?;
        let engine = Arc::clone(&self.staging.writer.engine);
        match (&index.on.source, function) {
            (IndexSource::Function(_), Some(function)) => engine.supply(&index, function),
            (IndexSource::Function(_), None) => {
                return Err(refusal("its function is not supplied"));
            }
            (_, Some(_)) => return Err(refusal("a function goes with `IndexOn::function`")),
            (_, None) => {}
        }

        let (_busy, rows, mut declared) = (
            engine.write_lock.busy(),
            self.version(table)?,
            table.clone(),
        );
        declared.indexes.push(index.clone());
        self.staging.alter(SchemaChange::Create(own.into()));
        self.declare(declared);
        rows.for_each((Unbounded, Unbounded), &mut |key, value| {
            (engine
                .derived_keys((table, &index), key, &value)?
                .into_iter())
            .try_for_each(|it| self.push(IndexWrite::new((table, &index), it, key, true)?.write()))
        })?;
        if index.on.is_unique {
            self.staging.catch_up()?;
            let own = self.staging.catalog()?.index_table(table, &index)?;
            if let Some(key) = own.first_repeat()? {
                let name = own.info.name.clone();
                return Err(Error::Duplicate { name, key });
            }
        }
        Ok(())
    }
}
