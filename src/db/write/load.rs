//! A bulk load by the bytes of its keys.

use std::borrow::Borrow;
use std::sync::Arc;

use super::bulk::RunLoad;
use super::lock::Tenure;
use super::work::Work;
use crate::db::binding::Binding;
use crate::db::engine::Engine;
use crate::schema::TableInfo;
use crate::schema::key::Packable;
use crate::version::any::{ByForm, typed};
use crate::{Durability, Error, Result};

pub struct Load<'a> {
    table: &'a Binding,
    info: Arc<TableInfo>,
    way: Way<'a>,
}

type AnyRunLoad<'a> = ByForm<RunLoad<'a, u32>, RunLoad<'a, u64>, RunLoad<'a, [u8]>>;

enum Way<'a> {
    Run(Box<AnyRunLoad<'a>>),
    /// The keys of an index come in another order, so a table that has one is loaded by a transaction.
    Rows {
        work: Box<Work>,
        last: Vec<u8>,
        len: u64,
    },
}

impl<'a> Load<'a> {
    pub fn begin(engine: &'a Arc<Engine>, table: &'a Binding, tenure: Tenure) -> Result<Self> {
        let writer = engine.lock_for_writing(tenure)?;
        let info = Arc::clone(&engine.catalog().resolve(table)?.info);
        info.ensure_no_index()?;
        let way = match (&info.indexes[..], info.key_width) {
            ([], Some(4)) => Way::Run(ByForm::U32(RunLoad::begin(engine, writer, &info)?).into()),
            ([], Some(_)) => Way::Run(ByForm::U64(RunLoad::begin(engine, writer, &info)?).into()),
            ([], None) => Way::Run(ByForm::Bytes(RunLoad::begin(engine, writer, &info)?).into()),
            _ => Way::Rows {
                work: Work::begin(writer).into(),
                last: Vec::new(),
                len: 0,
            },
        };
        Ok(Self { table, info, way })
    }

    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        match &mut self.way {
            Way::Run(load) => {
                self.table.ensure_fits(&self.info, key, value)?;
                typed!(&mut **load, load: K => load.push(K::exact(key)?.borrow(), value))
            }
            Way::Rows { last, len, .. } if *len > 0 && key <= &last[..] => {
                Err(Error::Unsorted { position: *len })
            }
            Way::Rows { work, last, len } => {
                work.staging.writer.note_use();
                key.clone_into(last);
                *len += 1;
                work.set(self.table, key, Some(value))
            }
        }
    }

    /// Returns how many entries were loaded.
    pub fn finish(self) -> Result<u64> {
        match self.way {
            Way::Run(load) => typed!(*load, load => load.finish()),
            Way::Rows { work, len, .. } => work.commit(Durability::EveryCommit).map(|_| len),
        }
    }
}
