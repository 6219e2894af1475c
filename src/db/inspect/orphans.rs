//! Finding the tables again when the manifest and its spare are lost, from the labels of the parts and
//! from the log.
//!
//! Hidden intervals, flush points and the true order of the parts are gone, so every key of every table
//! is in doubt. Each part counts as a run.

use std::cmp::Reverse;

use rankstore_storage::Name;
use rankstore_storage::log::Stretch;

use super::survey::{FoundPart, FoundTable, Survey};
use crate::Result;
use crate::db::recovery::label::Label;
use crate::db::recovery::manifest::{LogProgress, Manifest};
use crate::part::PartFile;
use crate::run::Hidden;
use crate::schema::table_info::COUNTER_LIMIT;

impl Survey {
    pub(super) fn do_without_manifest(&mut self, progress: LogProgress) -> Result<()> {
        (self.manifest_lost, self.tables_in_doubt) = (true, true);
        let (mut parts, mut log_start) = (Vec::new(), None);
        for name in self.folder.names()? {
            match name {
                Name::Log(start) => log_start = log_start.or(Some(start)),
                Name::Part(id) => parts.extend(self.open_orphan(id).map_err(|e| self.report(e))),
                _ => {}
            }
        }
        // A merge's inputs may still lie beside it. It has the greater id.
        parts.sort_by_key(|(label, file)| Reverse((label.age, file.id)));
        for (Label { info, .. }, file) in parts {
            let table = self.tables.entry(info.id);
            let table = table.or_insert_with(|| FoundTable::new(info.clone(), 0));
            table.is_compressed |= file.summary.is_compressed;
            table
                .runs
                .push(vec![table.info.is_like(&info).then(|| FoundPart {
                    file,
                    hidden: Hidden::default(),
                    index: None,
                })]);
        }
        if let Some(from) = log_start {
            let stretch = Stretch {
                from,
                synced: progress.synced,
                limit: progress.extent,
            };
            self.read_log(&Manifest::empty(self.folder.identity()), stretch)?;
        }
        Ok(())
    }

    fn open_orphan(&mut self, id: u64) -> Result<(Label, PartFile)> {
        let file = PartFile::open(&self.folder, id, None, true)?;
        let fits = |Label { info, .. }: &Label| {
            info.id < COUNTER_LIMIT - 1
                && (info.key_width.is_none() || info.key_width == file.keys.width())
        };
        match Label::of(&file).filter(fits) {
            Some(label) => Ok((label, self.attach(file)?)),
            None => Err(file.damaged("its label cannot be understood")),
        }
    }
}
