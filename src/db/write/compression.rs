//! Turning a table's compression on or off.

use std::sync::Arc;

use crate::Result;
use crate::db::catalog::Catalog;
use crate::db::op::Intent;
use crate::db::recovery::manifest::Ending;
use crate::db::write::writer::Writer;
use crate::schema::TableInfo;

impl Writer {
    /// It changes no answer, so only the manifest has it. After a failure, it may hold or not.
    pub fn set_compression(&self, info: &TableInfo, is_compressed: bool) -> Result<()> {
        let engine = &*self.engine;
        let set = |catalog: &mut Catalog| {
            (catalog.table_mut(info.id).into_iter())
                .for_each(|table| table.is_compressed = is_compressed);
        };
        let catalog = engine.current.snapshot();
        catalog.ensure_has(info)?;
        if catalog
            .table(info.id)
            .is_some_and(|table| table.is_compressed == is_compressed)
        {
            return Ok(());
        }
        drop(catalog);
        let _busy = engine.write_lock.busy();
        engine.with_room(Intent::Adds, &[], || engine.admit(Intent::Adds).map(drop))?;
        let amend = |catalog: &mut Arc<Catalog>| {
            set(Arc::make_mut(catalog));
            Ok(())
        };
        engine.publish_with(Ending::Open, amend, |published| {
            let _state = engine.state.lock();
            published.map(|()| engine.current.change(set))
        })
    }
}
