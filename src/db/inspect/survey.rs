//! Opening every file of one state of a database, and going on past those that fail.
//!
//! The parts stay mapped, so a writer may delete them afterwards. They are suspect: their entries are read
//! only through [`PartFile::rechecked`], where a page that cannot be read is an error.

use std::collections::BTreeMap;
use std::io::ErrorKind;

use rankstore_storage::log;
use rankstore_storage::{Folder, Identity, Name, Pins, Source, sealed};

use super::Damage;
use super::damage::is_process_limit;
use crate::db::recovery::beside::{Attempt, Outcome, read_beside_writer};
use crate::db::recovery::manifest::{Ending, LogProgress, Manifest};
use crate::db::recovery::records::PartRecord;
use crate::part::{PartFile, ValueFiles};
use crate::run::Hidden;
use crate::schema::TableInfo;
use crate::{Error, Result};

pub struct Survey {
    pub folder: Folder,
    /// By id.
    pub tables: BTreeMap<u64, FoundTable>,
    /// The writes in the log that no run holds, a commit at a time.
    pub commits: Vec<Vec<u8>>,
    pub damage: Vec<Damage>,
    /// The first error that was no fault of a file. With it, nothing that was found can be relied on.
    failure: Option<Error>,
    pub notes: Vec<String>,
    /// Whether the damage may have hidden the creation or the drop of a table.
    pub tables_in_doubt: bool,
    pub manifest_lost: bool,
    /// The log may have lost commits before this position.
    pub lost_until: u64,
    /// How far it was read.
    pub log_end: u64,
    pub value_files: ValueFiles,
    /// If it keeps commits for the feed, the numbers of the one before them and of the manifest's last.
    pub kept: Option<[u64; 2]>,
}

pub struct FoundTable {
    pub info: TableInfo,
    pub flush_point: u64,
    /// Newest first.
    pub runs: Vec<FoundRun>,
    /// Whether the log drops it. Opening needs its runs all the same.
    pub dropped: bool,
    pub is_compressed: bool,
    /// Whether its name and key type are lost.
    pub is_nameless: bool,
}

/// `None` stands for a part that does not open.
pub type FoundRun = Vec<Option<FoundPart>>;

pub struct FoundPart {
    pub file: PartFile,
    pub hidden: Hidden,
    pub index: Option<Source>,
}

impl FoundTable {
    pub fn new(info: TableInfo, flush_point: u64) -> Self {
        Self {
            info,
            flush_point,
            runs: Vec::new(),
            dropped: false,
            is_compressed: false,
            is_nameless: false,
        }
    }
}

impl Survey {
    /// Surveys one state of the store, whose writer may be running.
    pub fn take(folder: &Folder) -> Result<Self> {
        let pins = Pins::for_suspect(folder.path())?;
        read_beside_writer(
            folder,
            &pins,
            |_| true,
            |attempt| {
                let mut survey = Self::attempt(attempt)?;
                survey.ensure_reliable().map(|()| survey)
            },
        )
    }

    /// Fails if a limit of this process has kept it from a file.
    pub fn ensure_reliable(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    fn attempt(
        Attempt {
            folder,
            manifest: file,
            mark,
            extent,
        }: Attempt<'_>,
    ) -> Result<Self> {
        // A version that fails its checksum is damage, and no later release's work.
        let whole = file.as_ref().is_ok_and(|file| sealed::checksum_holds(file));
        let manifest = file.and_then(|file| Manifest::parse(&file, folder));
        let spare = match Manifest::read_spare(folder) {
            Err(error) if is_process_limit(&error) => return Err(error),
            spare => spare,
        };
        let mark = match mark {
            Err(error) if error.is_process_limit() => return Err(error.into()),
            mark => mark,
        };
        let folder = &folder.of_store(match manifest.as_ref().or(spare.as_ref()) {
            Ok(manifest) => manifest.identity,
            Err(_) => log::identity_of(folder),
        });
        let is_readable = mark.is_ok();
        let mark = mark.and_then(|mark| mark.position_in(folder));
        let mut survey = Self {
            folder: folder.clone(),
            tables: BTreeMap::new(),
            commits: Vec::new(),
            damage: Vec::new(),
            failure: None,
            notes: Vec::new(),
            tables_in_doubt: false,
            manifest_lost: false,
            lost_until: 0,
            log_end: 0,
            value_files: ValueFiles::default(),
            kept: None,
        };
        let synced = mark.as_ref().copied().unwrap_or(0);
        let progress = LogProgress { synced, extent };
        let manifest = match manifest {
            Ok(manifest) => {
                survey.check_spare(spare, &manifest);
                manifest
            }
            Err(error @ Error::NewerFormat { .. }) if whole => return Err(error),
            Err(error) if is_process_limit(&error) => return Err(error),
            Err(error @ (Error::Damaged { .. } | Error::NewerFormat { .. } | Error::Io { .. })) => {
                survey.report(error);
                let Ok(spare) = spare else {
                    survey.do_without_manifest(progress)?;
                    return Ok(survey);
                };
                spare
            }
            Err(error) => return Err(error),
        };
        for record in &manifest.tables {
            let mut table = FoundTable::new(record.info.clone(), record.flush_point);
            table.is_compressed = record.is_compressed;
            for run in &record.runs {
                table.runs.push(
                    run.iter()
                        .map(|part| survey.open_part(part, &record.info))
                        .collect(),
                );
            }
            survey.tables.insert(record.info.id, table);
        }
        survey.kept = Some([manifest.oldest().commit, manifest.commit]).filter(|[a, b]| a < b);
        survey.read_log(&manifest, manifest.log_stretch(progress))?;
        // A writer refuses these even where it needs none of their records.
        if let Err(error) = log::ensure_all_owned(folder) {
            survey.report(error);
        }
        let is_closed = manifest.ending != Ending::Open && survey.log_end == manifest.log_position;
        match mark {
            // No crash leaves the mark of another store.
            Err(error) if is_readable => survey.report(error),
            Err(error) if is_closed => survey.report(error),
            Err(error) if !error.is_not_found() => survey.notes.push(format!(
                "{} cannot be read, as may be after a crash. The next writer replaces it",
                folder.path_of(Name::Mark).display()
            )),
            _ => {}
        }
        Ok(survey)
    }

    /// A crash may leave the spare a step behind the manifest or ahead of it, and at first missing.
    fn check_spare(&mut self, spare: Result<Manifest>, manifest: &Manifest) {
        let path = self.folder.path_of(Name::Spare);
        match spare {
            _ if manifest.identity == Identity::NONE => {}
            Ok(spare) if spare.identity == manifest.identity => {}
            Ok(_) => self.report(Error::damaged(
                path,
                "it belongs to another store than the manifest does",
            )),
            Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::NotFound => {
                self.notes.push(format!(
                    "{} is missing, as may be after a crash. The next writer makes it again",
                    path.display()
                ))
            }
            Err(error) => self.report(error),
        }
    }

    fn open_part(&mut self, record: &PartRecord, info: &TableInfo) -> Option<FoundPart> {
        let opened = PartFile::open(&self.folder, record.id, info.key_width, true)
            .and_then(|file| Ok((record.hidden_in(&file)?, self.attach(file)?)));
        let (hidden, file) = opened.map_err(|error| self.report(error)).ok()?;
        let index = (file.summary.has_index_file).then(|| self.folder.map(Name::Index(record.id)));
        let index = index.and_then(|index| index.map_err(|error| self.report(error)).ok());
        Some(FoundPart {
            file,
            hidden,
            index,
        })
    }

    /// Gives a part those of its value files that open.
    pub fn attach(&mut self, file: PartFile) -> Result<PartFile> {
        file.attach(|share| {
            let found = self.value_files.get(&self.folder, share, true);
            Ok(found.map_err(|error| self.report(error)).ok())
        })
    }

    /// Several parts may meet the same damage in a value file.
    pub fn report(&mut self, error: impl Into<Error>) {
        let error = error.into();
        if is_process_limit(&error) {
            self.failure.get_or_insert(error);
            return;
        }
        let damage = Damage::of(error, self.folder.path());
        if !self.damage.contains(&damage) {
            self.damage.push(damage);
        }
    }
}

impl Outcome for Survey {
    fn log_end(&self) -> u64 {
        self.log_end
    }

    fn faults(&self) -> Vec<String> {
        self.damage.iter().map(Damage::to_string).collect()
    }
}
