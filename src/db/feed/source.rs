//! The feed: a store's durable commits from some number on, with the tables as they were at each.

use std::sync::Arc;

use rankstore_storage::log::Mark;
use rankstore_storage::{Folder, Name};

use super::fed::{Fed, Tables};
use super::piece::Stamp;
use super::reader::{Reader, replaced};
use crate::db::Options;
use crate::db::op::SchemaChange;
use crate::db::recovery::folder::read_manifest;
use crate::db::recovery::manifest::{END_BYTES, Manifest};
use crate::{Error, Result};

pub struct Source {
    reader: Reader,
    options: Options,
    /// The commits up to this one are passed over.
    since: u64,
    lineage: u128,
    tables: Tables,
    /// What the last look found: the mark's opening, and the ends of the manifest.
    opening: Option<u64>,
    manifest_ends: Vec<u8>,
}

/// The folder's manifest with all its tables.
fn whole_manifest(folder: &Folder) -> Result<Manifest> {
    let mut file = read_manifest(folder)?;
    loop {
        let manifest = Manifest::parse(&file, folder);
        // A writer may have replaced it, and deleted its base, in between.
        if manifest.is_ok() || std::mem::replace(&mut file, read_manifest(folder)?) == file {
            return manifest;
        }
    }
}

impl Source {
    /// The `folder` is held.
    pub fn open(folder: &Folder, since: u64, options: &Options) -> Result<Self> {
        let opening = Mark::read(folder).ok().and_then(|mark| mark.opening);
        let manifest = whole_manifest(folder)?;
        if manifest.epoch.id == 0 {
            return Err(Error::invalid(
                "the store is of an earlier release, and has a feed once it has been opened for writing",
            ));
        }
        let infos = manifest.tables.iter().map(|it| Arc::new(it.info.clone()));
        let mut tables = Tables::from_iter(infos.map(|info| (info.id, info)));
        let mut start = manifest.point();
        for span in manifest.history.spans.iter().rev() {
            if start.commit <= since {
                break;
            }
            (span.former.iter())
                .for_each(|info| drop(tables.insert_cow(info.id, Arc::clone(info))));
            start = span.start;
        }
        if start.commit > since {
            let oldest = start.commit;
            return Err(Error::ChangesGone { since, oldest });
        }
        let mut source = Self {
            reader: Reader::new(folder.of_store(manifest.identity), start, options),
            options: options.clone(),
            since,
            lineage: manifest.lineage,
            tables,
            opening,
            manifest_ends: Vec::new(),
        };
        source.look()?;
        Ok(source)
    }

    /// The number of the last commit that it has given or passed over.
    pub fn last(&self) -> u64 {
        self.reader.at.commit.max(self.since)
    }

    /// Finds out how far the store is durable now. It then passes over what it was not asked for.
    fn look(&mut self) -> Result<()> {
        let folder = &self.reader.folder.clone();
        let mark = Mark::read(folder).ok();
        let opening = mark.map_or(self.opening, |mark| mark.opening);
        if opening != self.opening {
            return self.reopen();
        }
        let synced = mark.map_or(Ok(0), |mark| mark.position_in(folder))?;
        let ends = folder.read_ends(Name::Manifest, END_BYTES)?;
        if ends != self.manifest_ends {
            let manifest =
                Manifest::parse_alone(&read_manifest(folder)?, &folder.path_of(Name::Manifest))?;
            if manifest.identity != folder.identity() {
                return Err(replaced());
            }
            // It may be that of a writer which has come since the mark was read.
            if Mark::read(folder).is_ok_and(|mark| mark.opening != opening) {
                return self.reopen();
            }
            // A large commit is durable only once the name of its manifest is.
            let last_large = manifest.history.large_commits().last();
            if last_large.is_some_and(|large| large.end.commit > self.last()) {
                folder.sync()?;
            }
            self.reader.learn(&manifest.history);
            self.reader.allow(manifest.log_position);
            self.manifest_ends = ends;
        }
        self.reader.allow(synced);
        while self.reader.at.commit < self.since && self.step()?.is_some() {}
        Ok(())
    }

    /// Another writer has come. It may have gone on from a restored copy, which has other commits in the same places.
    fn reopen(&mut self) -> Result<()> {
        let mut again = Self::open(&self.reader.folder, self.last(), &self.options)?;
        if again.reader.at != self.reader.at {
            // A read of the mark may have met a write.
            again.look()?;
        }
        let (was, is) = (self.reader.at, again.reader.at);
        if again.lineage != self.lineage || (was.commit >= self.since && was != is) {
            return Err(replaced());
        }
        *self = again;
        Ok(())
    }

    /// Whether [`next`](Self::next) has a commit or an error to give, with no further look.
    #[inline]
    pub fn has_next(&self) -> bool {
        self.reader.at.commit >= self.since && self.reader.has_next()
    }

    /// The same, after a look if that is needed.
    #[inline]
    pub fn poll(&mut self) -> Result<bool> {
        if !self.has_next() {
            self.look()?;
        }
        Ok(self.has_next())
    }

    /// `None` if no more is durable yet.
    #[inline]
    pub fn next(&mut self) -> Result<Option<Fed>> {
        match self.poll()? {
            true => self.step(),
            false => Ok(None),
        }
    }

    #[inline]
    fn step(&mut self) -> Result<Option<Fed>> {
        let Some(read) = self.reader.next().map_err(|error| self.explain(error))? else {
            return Ok(None);
        };
        let former = (read.schema.iter()).map(|change| match change {
            SchemaChange::Create(info) | SchemaChange::Alter(info) => {
                self.tables.insert_cow(info.id, Arc::clone(info))
            }
            SchemaChange::Drop(id) => self.tables.remove_cow(id),
            SchemaChange::Compress(id, _) => self.tables.get(id).cloned(),
        });
        let [before, after] = read.between;
        Ok(Some(Fed {
            former: former.collect(),
            stamp: Stamp {
                lineage: self.lineage,
                number: after.commit,
                epoch: after.epoch,
                previous_epoch: before.epoch,
            },
            read,
            tables: self.tables.clone(),
        }))
    }

    /// A file that is missing is damage only if the newest manifest still keeps its commits.
    #[cold]
    fn explain(&self, error: Error) -> Error {
        let folder = &self.reader.folder;
        let manifest = read_manifest(folder)
            .and_then(|file| Manifest::parse_alone(&file, &folder.path_of(Name::Manifest)));
        let (since, oldest) = (self.last(), manifest.map_or(0, |it| it.oldest().commit));
        match error {
            _ if self.reader.at.commit < oldest => Error::ChangesGone { since, oldest },
            Error::ChangesGone { .. } => {
                let reason = format!("a log file with the commits after {since} is missing");
                Error::damaged(folder.path(), reason)
            }
            error => error,
        }
    }
}
