//! Turning frozen memtables into runs. Those of several tables are synced together.

use std::borrow::Borrow;
use std::ops::Bound::Included;

use super::install::output;
use super::scheduler::Task;
use super::shape::{even_parts, table_bytes};
use crate::Result;
use crate::db::edit::Cause;
use crate::db::engine::Engine;
use crate::db::state::State;
use crate::part::Part;
use crate::run::{RunWriter, Written};
use crate::version::Version;
use crate::version::any::{TableKey, typed};

/// Puts a flush's run in the place of its memtable, and says whether its table is still there.
type Install<'a> = Box<dyn Fn(&mut State) -> Result<bool> + 'a>;

impl Engine {
    /// The inputs of each task are one memtable, and the runs below it.
    pub(super) fn flush_all(&self, tasks: &[Task]) -> Result<()> {
        let mut flushes = Vec::new();
        for task in tasks {
            flushes.extend(typed!(&task.inputs, inputs => self.write_memtable(task, inputs)?));
        }
        for (written, _) in &mut flushes {
            written.sync()?;
        }
        for (written, install) in flushes {
            if install(&mut self.state.lock())? {
                written.keep();
            }
        }
        Ok(())
    }

    fn write_memtable<'a, K: TableKey + ?Sized>(
        &'a self,
        task: &'a Task,
        inputs: &Version<K>,
    ) -> Result<Option<(Written, Install<'a>)>> {
        let (source, memtable) = (inputs.some_layers(0..1, 0..0), &inputs.memtables[0]);
        let older = memtable.bounds().and_then(|[first, last]| {
            let runs = inputs.some_layers(0..0, 0..inputs.runs.len());
            runs.if_overlapping((Included(first.borrow()), Included(last.borrow())))
        });
        let charge = memtable.fill.charge as u64;
        let sizes = even_parts(
            charge,
            self.rules.part_bytes(table_bytes(&inputs.runs) + charge),
        );
        let mut writer =
            RunWriter::new(self.destination(&task.info, task.id, sizes, older.as_ref()));
        if !source.write_merged(source.whole().windows, &mut writer, || task.is_cancelled())? {
            return Ok(None);
        }
        let (parts, written) = writer.finish()?;
        let install = move |state: &mut State| self.install_flush(state, task, &parts, charge);
        Ok(Some((written, Box::new(install))))
    }

    fn install_flush<K: TableKey + ?Sized>(
        &self,
        state: &mut State,
        task: &Task,
        parts: &[Part<K>],
        charge: u64,
    ) -> Result<bool> {
        let Some(removed) = self.removed_during(state, task) else {
            return Ok(false);
        };
        let run = output(task, parts, removed)?;
        self.change_runs(
            state,
            task.info.id,
            (Cause::Flush { charge }, parts),
            |runs| {
                runs.splice(0..0, run);
            },
        );
        Ok(true)
    }
}
