//! One life of a database on a simulated disk, with what it has promised at each moment.
//!
//! A trial notes the disk's state before every operation. Each such *moment* is later crashed on a
//! disk of its own, which equals crashing the workload at that operation without running it again.

use std::path::Path;
use std::sync::Arc;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::{Db, Durability, Error, Options};

use crate::contents::{Contents, TABLES, read};
use crate::disk::{Disk, Fault, Media, Site};
use crate::step::Step;
use crate::{DB, Outcome};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crash {
    Kill,
    PowerCut,
}

/// What recovery may find.
#[derive(Clone, Default)]
struct Promise {
    /// The state after the last commit that returned, and then any whose outcome is unknown.
    after_kill: Vec<Contents>,
    /// The states since the last sync, which only a power cut may bring back.
    unsynced: Vec<Contents>,
    copy: Option<Copy>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Backup,
    Checkpoint,
    /// Always to the same folder.
    Incremental,
    Salvage,
}

/// What was made in one of those ways.
#[derive(Clone)]
struct Copy {
    path: String,
    contents: Vec<Contents>,
    finished: bool,
}

pub struct Moment {
    media: Media,
    promise: Arc<Promise>,
    taken_out: Option<Site>,
}

pub struct Trial {
    pub disk: Disk,
    pub options: Options,
    pub moments: Vec<Moment>,
    pub rng: SmallRng,
    /// How many calls have failed.
    pub errors: u64,
    db: Option<Db>,
    promise: Promise,
    every_commit: bool,
    /// The incremental backup, once one has been begun.
    incremental: Option<Copy>,
}

impl Trial {
    /// The database is not yet open. The seed chooses its options too.
    pub fn new(seed: u64) -> Self {
        let promise = Promise {
            after_kill: vec![Contents::new()],
            ..Promise::default()
        };
        let trial = Self::on(Media::default(), promise, seed);
        trial.disk.machine().moments = Some(Vec::new());
        trial
    }

    fn on(media: Media, promise: Promise, seed: u64) -> Self {
        let (disk, every_commit) = (Disk::new(media, seed), seed % 4 == 3);
        let options = disk.options().memtable_bytes(256 << (seed % 3)).beta(2);
        Self {
            options: match every_commit {
                true => options.durability(Durability::EveryCommit),
                false => options,
            },
            disk,
            moments: Vec::new(),
            rng: SmallRng::seed_from_u64(seed),
            errors: 0,
            db: None,
            promise,
            every_commit,
            incremental: None,
        }
    }

    /// The state after the last commit that returned.
    pub fn contents(&self) -> &Contents {
        &self.promise.after_kill[0]
    }

    pub fn db(&self) -> &Db {
        self.db.as_ref().unwrap()
    }

    /// Pairs the moments since the last call, and the present one, with the present promise.
    fn note_moments(&mut self) {
        let machine = &mut *self.disk.machine();
        if let Some(moments) = &mut machine.moments {
            let (promise, present) = (Arc::new(self.promise.clone()), machine.media.clone());
            let noted = moments.drain(..).chain([present]).map(|media| Moment {
                media,
                promise: Arc::clone(&promise),
                taken_out: machine.taken_out,
            });
            self.moments.extend(noted);
        }
    }

    /// Only a fault excuses an error. A full disk is freed after a few.
    fn excuse(&mut self, error: Error) -> Outcome {
        let mut machine = self.disk.machine();
        self.errors += 1;
        let full = matches!(machine.fault, Some((_, Fault::FullDisk)));
        let excused = match error {
            Error::Io { .. } => error.to_string().contains("simulated fault"),
            Error::Halted { .. } => matches!(machine.fault, Some((_, Fault::Error(_)))),
            _ => false,
        };
        if !excused || self.errors > machine.failures + 2 {
            return Err(error.into());
        }
        if full && self.rng.random_ratio(1, 3) {
            machine.fault = None;
        }
        Ok(())
    }

    /// Opens the database, and holds it to its promise.
    pub fn open(&mut self) -> Outcome {
        while self.db.is_none() {
            match self.options.open(DB) {
                Ok(db) => self.db = Some(db),
                Err(error) => self.excuse(error)?,
            }
        }
        self.note_moments();
        let found = read(self.db())?;
        if !self.promise.after_kill.contains(&found) {
            return Err("the recovered state is none that was promised".into());
        }
        (self.promise.after_kill, self.promise.unsynced) = (vec![found], Vec::new());
        Ok(())
    }

    pub fn reopen(&mut self) -> Outcome {
        let closed = self.db.take().unwrap().close();
        self.note_moments();
        match closed {
            Ok(()) => self.settle_promise(),
            Err(error) => self.excuse(error)?,
        }
        self.note_moments();
        self.open()
    }

    /// All that has returned is now durable, and all that has failed is gone.
    fn settle_promise(&mut self) {
        self.promise.after_kill.truncate(1);
        self.promise.unsynced.clear();
    }

    /// Ends the process, and leaves no trace of its closing.
    fn kill(&mut self) {
        let mut machine = self.disk.machine();
        let fault = machine.fault.replace((0, Fault::Error(u64::MAX)));
        let (media, failures, moments) = (
            machine.media.clone(),
            machine.failures,
            machine.moments.take(),
        );
        drop(machine);
        self.db = None;
        let mut machine = self.disk.machine();
        (
            machine.media,
            machine.fault,
            machine.failures,
            machine.moments,
        ) = (media, fault, failures, moments);
    }

    /// Crashes the disk itself, and leaves the database closed.
    pub fn crash(&mut self, crash: Crash) {
        self.kill();
        self.note_moments();
        if crash == Crash::PowerCut {
            let mut machine = self.disk.machine();
            machine.media = machine.media.after_power_cut(&mut self.rng);
            self.promise.after_kill.append(&mut self.promise.unsynced);
        }
    }

    pub fn take(&mut self, step: &Step) -> Outcome {
        let before = self.contents().clone();
        let after = step.applied_to(&before);
        let result = step.perform(self.db());
        self.promise.after_kill.push(after.clone());
        self.note_moments();
        let Err(error) = result else {
            self.promise.after_kill.pop();
            let changed = after != before;
            if changed {
                self.promise.unsynced.push(before);
                self.promise.after_kill = vec![after];
            }
            if step.syncs() || (changed && self.every_commit) {
                self.settle_promise();
            }
            return Ok(());
        };
        let halted = matches!(error, Error::Halted { .. });
        let unknown = matches!(
            error,
            Error::Io {
                action: "sync" | "replace",
                ..
            }
        ) || matches!(self.disk.machine().fault, Some((_, Fault::Error(2..))));
        self.excuse(error)?;
        if !(halted || unknown) {
            self.promise.after_kill.pop();
        }
        // Reads go on. A commit whose own sync failed is visible, and the database is then halted.
        let visible = read(self.db())?;
        if !self.promise.after_kill.contains(&visible) {
            return Err("a step that failed has changed what is read".into());
        }
        if halted || visible != before {
            self.reopen()
        } else {
            Ok(())
        }
    }

    pub fn copy(&mut self, way: Way) -> Outcome {
        self.note_moments();
        let earlier = self.incremental.take_if(|_| way == Way::Incremental);
        let mut copy = earlier.unwrap_or_else(|| Copy {
            path: format!("/copy-{}", self.rng.random::<u32>()),
            contents: Vec::new(),
            finished: false,
        });
        let path = &copy.path;
        let exact = match way {
            Way::Salvage => (self.options.salvage(Path::new(DB), Path::new(path)))
                .map(|report| report.is_complete()),
            Way::Backup => self.db().backup(path).map(|_| true),
            Way::Checkpoint => self.db().checkpoint(path).map(|_| true),
            Way::Incremental => self.db().backup_incremental(path).map(|_| true),
        };
        let is_faultless = self.disk.machine().failures == 0;
        // Salvage takes a failed read for damage, and says so.
        let is_promised = is_faultless || way != Way::Salvage || matches!(exact, Ok(true));
        copy.contents.extend(self.promise.after_kill.clone());
        self.promise.copy = is_promised.then(|| copy.clone());
        self.note_moments();
        if exact.is_ok() {
            (copy.contents, copy.finished) = (self.promise.after_kill.clone(), true);
            self.promise.copy = is_promised.then(|| copy.clone());
            // No copy is ahead of a power cut.
            if is_faultless && way != Way::Salvage {
                self.settle_promise();
            }
        }
        self.note_moments();
        self.promise.copy = None;
        if way == Way::Incremental {
            self.incremental = Some(copy);
        }
        exact.map(drop).or_else(|error| self.excuse(error))
    }

    pub fn take_random_step(&mut self) -> Outcome {
        match self.rng.random_range(0..60) {
            0 => self.copy(Way::Backup),
            1 => self.copy(Way::Salvage),
            5 => self.copy(Way::Checkpoint),
            2 => self.reopen(),
            choice @ (3 | 4) => {
                self.crash([Crash::Kill, Crash::PowerCut][choice - 3]);
                self.open()
            }
            _ => {
                let step = Step::random(&mut self.rng, &self.promise.after_kill[0], &TABLES);
                self.take(&step)
            }
        }
    }

    /// Ends the trial, and gives all its moments.
    pub fn finish(mut self) -> Vec<Moment> {
        self.crash(Crash::Kill);
        std::mem::take(&mut self.moments)
    }
}

impl Drop for Trial {
    fn drop(&mut self) {
        self.kill();
        self.disk.machine().watcher = None;
    }
}

impl Moment {
    /// Crashes and recovers. With `steps`, it then takes that many and gives the moments of both.
    pub fn crash(&self, crash: Crash, seed: u64, steps: Option<usize>) -> Outcome<Vec<Self>> {
        let mut trial = Trial::on(self.media.clone(), Promise::clone(&self.promise), seed);
        trial.crash(crash);
        let copy = trial.promise.copy.take();
        copy.map_or(Ok(()), |copy| copy.check(&trial.options))?;
        ensure_sound(&trial.options, DB)?;
        trial.disk.machine().taken_out = self.taken_out;
        trial.disk.machine().moments = steps.map(|_| Vec::new());
        trial.open()?;
        for _ in 0..steps.unwrap_or(0) {
            trial.take_random_step()?;
        }
        Ok(trial.finish())
    }
}

/// No crash may look like damage.
fn ensure_sound(options: &Options, path: &str) -> Outcome {
    match options.verify(Path::new(path)) {
        Ok(report) => match report.damage.first() {
            Some(damage) => Err(format!("verify says that {damage}").into()),
            None => Ok(()),
        },
        Err(Error::NoDatabase { .. }) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

impl Copy {
    /// An unfinished copy is whole, or does not open.
    fn check(&self, options: &Options) -> Outcome {
        match options.clone().read_only(true).open(&self.path) {
            Ok(db) if self.contents.contains(&read(&db)?) => ensure_sound(options, &self.path),
            Ok(_) => Err("the copy differs from its source".into()),
            Err(Error::NoDatabase { .. }) if !self.finished => Ok(()),
            Err(Error::Damaged { path, .. }) if !self.finished && path.ends_with("MANIFEST") => {
                Ok(())
            }
            Err(error) => Err(error.into()),
        }
    }
}
