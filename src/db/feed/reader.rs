//! Reading a store's commits in order from its files: the log, and the parts of the large ones.
//!
//! It takes no lock, so it serves a writer and a read-only process alike.

use std::collections::BTreeMap;
use std::sync::Arc;

use rankstore_storage::Folder;
use rankstore_storage::log::{Cursor, Payload};

use crate::db::Options;
use crate::db::op::Preamble;
use crate::db::op::SchemaChange;
use crate::db::recovery::commits::unintelligible;
use crate::db::recovery::history::{History, LargeCommit, Point};
use crate::db::recovery::replay::open_version;
use crate::schema::TableInfo;
use crate::version::any::AnyVersion;
use crate::{Error, Result};

/// One commit.
#[derive(Clone)]
pub struct Read {
    /// The states before it and after it.
    pub between: [Point; 2],
    pub schema: Vec<SchemaChange>,
    /// Those changes and then its writes, as the log has them.
    pub record: Payload,
    /// The runs that a large commit adds after that.
    pub runs: Vec<(TableInfo, AnyVersion)>,
}

pub struct Reader {
    /// It is held, and known to be of one store.
    pub folder: Folder,
    pub at: Point,
    log: Cursor,
    options: Options,
    /// The log may be read up to here.
    end: u64,
    /// By number, those that are still to come.
    large: BTreeMap<u64, Arc<LargeCommit>>,
    last_lost: u64,
}

impl Reader {
    /// It reads nothing until it is [told](Self::allow) how far it may.
    pub fn new(folder: Folder, at: Point, options: &Options) -> Self {
        Self {
            folder,
            at,
            log: Cursor::at(at.position),
            options: options.clone(),
            end: at.position,
            large: BTreeMap::new(),
            last_lost: 0,
        }
    }

    /// Takes note of a manifest's `history`.
    pub fn learn(&mut self, history: &History) {
        let large = history.large_commits();
        self.large = large.map(|it| (it.end.commit, Arc::clone(it))).collect();
        self.last_lost = history.last_lost;
    }

    /// Lets it read the log up to `end`, which was known before the last manifest was read. That thus tells of every large
    /// commit up to there.
    pub fn allow(&mut self, end: u64) {
        self.end = self.end.max(end);
    }

    /// Whether [`next`](Self::next) has a commit or an error to give.
    pub fn has_next(&self) -> bool {
        self.at.position < self.end
            || self.at.commit < self.last_lost
            || self.next_large().is_some()
    }

    fn next_large(&self) -> Option<&Arc<LargeCommit>> {
        self.large.get(&(self.at.commit + 1))
    }

    /// After an error it is where it was.
    #[inline]
    pub fn next(&mut self) -> Result<Option<Read>> {
        if !self.has_next() {
            return Ok(None);
        }
        let read = self.read();
        match &read {
            Ok(read) => self.at = read.between[1],
            Err(_) => self.log = Cursor::at(self.at.position),
        }
        read.map(Some)
    }

    #[inline]
    fn read(&mut self) -> Result<Read> {
        let at = self.at;
        if at.commit < self.last_lost {
            return Err(self.gone());
        }
        if let Some(large) = self.next_large() {
            return self.read_large(large);
        }
        let payload = (self.log.next(&self.folder, self.end)?).ok_or_else(|| self.gone())?;
        let preamble = self.preamble(&payload)?;
        let end = Point {
            commit: at.commit + 1,
            position: self.log.position(),
            epoch: preamble.epoch.map_or(at.epoch, |epoch| epoch.0),
        };
        Ok(Read {
            between: [at, end],
            record: payload.after(preamble.epoch_bytes),
            schema: preamble.schema,
            runs: Vec::new(),
        })
    }

    #[inline]
    fn preamble(&self, payload: &[u8]) -> Result<Preamble> {
        Preamble::parse(payload).ok_or_else(|| unintelligible(self.folder.path(), self.at.position))
    }

    #[inline(never)]
    fn read_large(&self, large: &LargeCommit) -> Result<Read> {
        if (large.previous_epoch, large.end.position) != (self.at.epoch, self.at.position) {
            return Err(replaced());
        }
        let open = |(info, parts): &(TableInfo, Vec<_>)| {
            let (runs, folders) = (std::slice::from_ref(parts), [&self.folder; 2]);
            let version = open_version(info, runs, None, folders, &self.options)?;
            Ok((info.clone(), version))
        };
        Ok(Read {
            between: [self.at, large.end],
            schema: self.preamble(&large.record)?.schema,
            record: large.record.clone().into(),
            runs: large.runs.iter().map(open).collect::<Result<_>>()?,
        })
    }

    #[cold]
    fn gone(&self) -> Error {
        Error::ChangesGone {
            since: self.at.commit,
            oldest: self.last_lost,
        }
    }
}

pub fn replaced() -> Error {
    let reason = "the store has been replaced or restored since its feed was opened".into();
    Error::FeedMismatch { reason }
}
