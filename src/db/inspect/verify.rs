//! Checking all that a database has stored.

use std::borrow::Borrow;
use std::path::Path;

use rankstore_storage::{Folder, Name};

use super::Damage;
use super::indexes::check_indexes;
use super::survey::{FoundPart, FoundRun, FoundTable, Survey};
use super::walk::{Entry, walk};
use crate::db::feed::source::Source;
use crate::db::recovery::label::Label;
use crate::part::{RawKey, TOMBSTONE, Total, ValueFiles, amount_of, check};
use crate::{Error, Options, Result};

/// What [`verify`] checked and found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// The faults. The database is sound if there is none.
    pub damage: Vec<Damage>,
    /// What is unusual and does no harm, such as an index of another release.
    pub notes: Vec<String>,
    /// How many tables there are.
    pub tables: u64,
    /// How many runs were read.
    pub runs: u64,
    /// How many parts those have.
    pub parts: u64,
    /// How many entries those hold, dead ones included.
    pub entries: u64,
    /// How many commits in the log are not yet in runs.
    pub commits: u64,
}

/// Reads the whole database at `path`: every checksum, key, weight, total, filter and index, the log
/// and the manifest, and what is kept for the feed. It checks each secondary index against its table. It changes nothing, and a writer may be running. What a crash leaves is no damage.
///
/// Damage is reported, and is not an `Err`. That is for a folder that cannot be read, holds no
/// database, or holds one of a newer format, and for a process that lacks the rights, memory or
/// descriptors to read a file.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # rankstore::Db::open(&folder)?.table::<u64>("t")?.insert(1, "one")?;
/// let report = rankstore::verify(&folder)?;
/// for damage in &report.damage {
///     eprintln!("{damage}");
/// }
/// assert!(report.damage.is_empty());
/// # Ok::<_, Box<dyn std::error::Error>>(())
/// ```
pub fn verify(path: impl AsRef<Path>) -> Result<Verification> {
    Options::new().verify(path.as_ref())
}

impl Options {
    /// [`verify`], on the [file system](Self::file_system) of these options.
    #[doc(hidden)]
    pub fn verify(&self, path: &Path) -> Result<Verification> {
        let mut survey = Survey::take(&self.folder(path)?)?;
        let tables = std::mem::take(&mut survey.tables);
        for table in tables.values() {
            match table.info.key_width {
                Some(4) => survey.check_table::<u32>(table),
                Some(_) => survey.check_table::<u64>(table),
                None => survey.check_table::<[u8]>(table),
            }
        }
        if survey.damage.is_empty() && tables.values().any(|it| !it.info.indexes.is_empty()) {
            check_indexes(&self.folder(path)?, self, &mut |error| survey.report(error));
        }
        if survey.damage.is_empty()
            && let Some(kept) = survey.kept
        {
            check_history(&survey.folder, kept, self).unwrap_or_else(|error| survey.report(error));
        }
        survey.ensure_reliable()?;
        let runs = || tables.values().flat_map(|table| &table.runs);
        let parts = || runs().flatten().flatten();
        Ok(Verification {
            damage: survey.damage,
            notes: survey.notes,
            tables: tables.values().filter(|table| !table.dropped).count() as u64,
            runs: runs().filter(|run| run.iter().any(Option::is_some)).count() as u64,
            parts: parts().count() as u64,
            entries: parts().map(|part| part.file.len as u64).sum(),
            commits: survey.commits.len() as u64,
        })
    }
}

impl Survey {
    fn check_table<K: RawKey + ?Sized>(&mut self, table: &FoundTable) {
        // Weights rest on all older runs and on their hidden intervals.
        let mut whole = !self.manifest_lost;
        let mut seen = ValueFiles::default();
        for part in table.runs.iter().flatten() {
            for (file, _) in part
                .iter()
                .flat_map(|part| part.file.shares())
                .filter(|(file, _)| seen.add(file))
            {
                file.reader
                    .check_all()
                    .unwrap_or_else(|error| self.report(error));
            }
            whole &= part.as_ref().is_some_and(|part| {
                let checked = self.check_part::<K>(part, table);
                checked.map_err(|error| self.report(error)).is_ok()
            });
        }
        let check_runs = || {
            table.runs.iter().try_for_each(check_order::<K>)?;
            let gaps = walk::<K>(table, |entries| {
                check_weights(entries)?;
                match table.info.is_summed {
                    true => check_effects(entries),
                    false => Ok(()),
                }
            })?;
            let unread = gaps.into_iter().find_map(|gaps| gaps.first_error);
            unread.map_or(Ok(()), Err)
        };
        if whole && let Err(error) = check_runs() {
            self.report(error);
        }
    }

    /// Fails for damage to the entries. That to the index is only reported.
    fn check_part<K: RawKey + ?Sized>(
        &mut self,
        part: &FoundPart,
        table: &FoundTable,
    ) -> Result<()> {
        let FoundPart { file, hidden, .. } = part;
        check::entries::<K>(file)?;
        if Label::of(file).is_none_or(|label| !label.info.is_like(&table.info)) {
            return Err(file.damaged("its label is not that of its table"));
        }
        if let Some(index) = &part.index {
            let (path, mut room) = (index.path(), Vec::new());
            let sealed = index.fetch_all(&mut room).map_err(Error::from);
            match sealed.and_then(|sealed| check::index::<K>(file, sealed, path)) {
                Ok(true) => {}
                Ok(false) => self.notes.push(format!(
                    "{} is no index that this release reads, and is rebuilt when it is needed",
                    path.display()
                )),
                Err(error) => self.report(error),
            }
        }
        let file = file.rechecked()?;
        for edge in hidden.intervals().flat_map(|i| [i.start, i.end]) {
            if file.sum_before(edge.position)? != edge.sum {
                let reason = format!(
                    "a hidden interval of {} has the wrong weight",
                    Name::Part(file.id)
                );
                return Err(Error::damaged(self.folder.path_of(Name::Manifest), reason));
            }
        }
        Ok(())
    }
}

/// Reads the commits that are kept for the feed, from the one after `oldest` to the `last`.
fn check_history(folder: &Folder, [oldest, last]: [u64; 2], options: &Options) -> Result<()> {
    let read = || {
        let mut source = Source::open(&folder.for_reading(), oldest, options)?;
        while source.last() < last
            && let Some(fed) = source.next()?
        {
            fed.for_each_piece(|_| Ok(()))?;
        }
        Ok(())
    };
    match read() {
        // A writer has moved on meanwhile.
        Err(Error::ChangesGone { .. } | Error::FeedMismatch { .. }) => Ok(()),
        read => read,
    }
}

/// A part's last key and its visible ones must lie above the last key of the part before it.
fn check_order<K: RawKey + ?Sized>(run: &FoundRun) -> Result<()> {
    let mut before = None::<K::Buf>;
    for FoundPart { file, hidden, .. } in run.iter().flatten() {
        let file = file.rechecked()?;
        let first = file.key::<K>(hidden.first_visible(0..file.len).start.min(file.len - 1))?;
        if before.is_some_and(|before| before.borrow() >= first.borrow()) {
            return Err(file.damaged("its keys do not follow those of the part before it"));
        }
        before = Some(file.key::<K>(file.len - 1)?);
    }
    Ok(())
}

/// Each weight must be the entry's effect on its key, given the older entries.
fn check_weights<K: RawKey + ?Sized>(entries: &[Entry<K>]) -> Result<()> {
    let mut was_live = false;
    for entry in entries.iter().rev() {
        if was_live == (entry.weight > 0) {
            return Err(entry.file.damaged("a weight disagrees with the older runs"));
        }
        was_live = entry.weight != TOMBSTONE;
    }
    Ok(())
}

/// Each effect must lead from the amount that the older entries give its key to the entry's own.
fn check_effects<K: RawKey + ?Sized>(entries: &[Entry<K>]) -> Result<()> {
    let mut amount: Total = 0;
    for entry in entries.iter().rev() {
        let (file, position) = (&entry.file, entry.position);
        amount += file.totals(position..position + 1)?.effect(0);
        let own = amount_of(&entry.value).filter(|_| entry.weight != TOMBSTONE);
        if amount != Total::from(own.unwrap_or(0)) {
            return Err(file.damaged("its totals disagree with the amounts"));
        }
    }
    Ok(())
}
