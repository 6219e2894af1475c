//! Several writers on the simulated disk. One of them is killed at every point, and so are all.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use parking_lot::Mutex;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::{Db, Error, Options};
use rankstore_storage::FileSystem;

use crate::contents::{Contents, TABLES, read};
use crate::disk::{CHANGES, Disk, Fault, Media};
use crate::step::{Step, Write};
use crate::{DB, seeds};

const PROCESSES: u64 = 3;
const STEPS: usize = 50;

/// Some processes, and what they have promised.
#[derive(Clone)]
struct Team {
    disk: Disk,
    seed: u64,
    dbs: BTreeMap<u64, Db>,
    rng: SmallRng,
    /// The states since the last sync. The last is the present one.
    states: Vec<Contents>,
    /// The process that is in a call, and the state that the call leads to.
    busy: (u64, Contents),
}

impl Team {
    fn new(seed: u64) -> Self {
        Self {
            disk: Disk::new(Media::default(), seed),
            seed,
            dbs: BTreeMap::new(),
            rng: SmallRng::seed_from_u64(seed),
            states: vec![Contents::new()],
            busy: (0, Contents::new()),
        }
    }

    fn options(&self, disk: &Disk) -> Options {
        disk.options()
            .memtable_bytes(256 << (self.seed % 4))
            .beta(2)
            .shared(true)
    }

    fn present(&self) -> &Contents {
        &self.states[self.states.len() - 1]
    }

    /// One of the processes from `first` on opens the store, closes it or takes a step. `begin` hears of that just before.
    fn act(&mut self, first: u64, begin: &dyn Fn(&Self)) -> Result<(), Error> {
        let process = first + self.rng.random_range(0..PROCESSES);
        let step = Step::random(&mut self.rng, &self.states[self.states.len() - 1], &TABLES);
        let (db, closes) = (
            self.dbs.get(&process).cloned(),
            self.rng.random_ratio(1, 25),
        );
        self.busy = (process, self.present().clone());
        if db.is_some() && !closes {
            self.busy.1 = step.applied_to(self.present());
        }
        begin(self);
        match db {
            None => {
                let db = self.options(&self.disk.for_process(process)).open(DB)?;
                self.dbs.insert(process, db);
            }
            Some(db) if closes => self.dbs.remove(&process).map_or(Ok(()), |_| db.close())?,
            Some(db) => {
                step.perform(&db)?;
                if step.syncs() {
                    self.states.clear();
                }
                self.states.push(self.busy.1.clone());
            }
        }
        Ok(())
    }

    /// Each process looks now and then, so that some have much to catch up with.
    fn assert_seen(&mut self, share: f64) {
        for db in self.dbs.values().filter(|_| self.rng.random_bool(share)) {
            assert!(read(db).unwrap() == self.states[self.states.len() - 1]);
        }
    }

    /// After a call whose outcome is unknown, the processes from `first` on agree on it, and go on.
    fn go_on(&mut self, first: u64) {
        for db in self.dbs.values().filter(|_| self.rng.random()) {
            let seen = read(db).unwrap();
            assert!(seen == self.states[self.states.len() - 1] || seen == self.busy.1);
        }
        let newcomer =
            (self.dbs.is_empty() || self.rng.random_ratio(1, 3)).then(|| first + PROCESSES);
        self.dbs.extend(newcomer.map(|it| {
            (
                it,
                self.options(&self.disk.for_process(it)).open(DB).unwrap(),
            )
        }));
        let db = self.dbs.values().next_back().unwrap();
        drop(db.begin().unwrap());
        let seen = read(db).unwrap();
        assert!(seen == *self.present() || seen == self.busy.1);
        self.states.push(seen);
        for _ in 0..12 {
            self.act(first, &|_| ()).unwrap();
            self.assert_seen(0.3);
        }
        self.assert_seen(1.0);
        let media = self.disk.machine().media.clone();
        self.assert_recovers(&media, &self.states.clone());
    }

    /// All processes end with a power cut, on a disk that holds `media`.
    fn assert_recovers(&mut self, media: &Media, promised: &[Contents]) {
        let disk = Disk::new(media.after_power_cut(&mut self.rng), self.seed);
        let options = self.options(&disk);
        match options.verify(Path::new(DB)) {
            Err(Error::NoDatabase { .. }) => {}
            report => assert_eq!(report.unwrap().damage, []),
        }
        let db = options.shared(self.rng.random()).open(DB).unwrap();
        assert!(promised.contains(&read(&db).unwrap()));
    }
}

#[test]
fn each_process_sees_what_the_others_have_done_and_a_power_cut_at_every_point_loses_nothing_synced()
{
    let mut points = 0;
    for seed in seeds(0..6) {
        println!("RANKSTORE_SEEDS={seed}");
        let mut team = Team::new(seed);
        team.disk.machine().moments = Some(Vec::new());
        for _ in 0..2 * STEPS {
            let mut promised = team.states.clone();
            team.act(0, &|_| ()).unwrap();
            team.assert_seen(0.3);
            promised.push(team.present().clone());
            let moments = team.disk.machine().moments.replace(Vec::new()).unwrap();
            points += moments.len();
            (moments.iter()).for_each(|media| team.assert_recovers(media, &promised));
        }
    }
    println!("{points} crash points of several writers");
}

/// Kills the process that makes the change with this number, and lets the others go on while it stands there. False if
/// there are not so many.
fn kill_at(seed: u64, point: u64) -> bool {
    let (mut team, changes) = (Team::new(seed), AtomicU64::new(0));
    let (noted, outcome) = (
        Arc::new(Mutex::new(None::<Team>)),
        Arc::new(Mutex::new(None)),
    );
    let (others, result) = (Arc::clone(&noted), Arc::clone(&outcome));
    team.disk.machine().watcher = Some(Arc::new(move |verb, _| {
        if CHANGES.contains(&verb) && changes.fetch_add(1, SeqCst) == point {
            let mut team = others.lock().take().unwrap();
            team.disk.machine().watcher = None;
            team.disk.for_process(team.busy.0).kill_process();
            let _victim = team.dbs.remove(&team.busy.0);
            // Those that are left get new numbers, so that none is the victim's.
            let left = std::mem::take(&mut team.dbs).into_values();
            team.dbs = (PROCESSES..).zip(left).collect();
            *result.lock() = Some((
                catch_unwind(AssertUnwindSafe(|| team.go_on(PROCESSES))),
                team,
                _victim,
            ));
        }
    }));
    for _ in 0..STEPS {
        let acted = team.act(0, &|team| *noted.lock() = Some(team.clone()));
        if let Some((outcome, ..)) = outcome.lock().take() {
            outcome.unwrap_or_else(|panic| resume_unwind(panic));
            return true;
        }
        acted.unwrap();
    }
    (team.disk.machine().watcher, *noted.lock()) = (None, None);
    false
}

#[test]
fn the_others_go_on_when_one_is_killed_at_any_point() {
    let mut kills = 0;
    for seed in seeds(0..3) {
        let is_killed = |point: &u64| {
            println!("RANKSTORE_SEEDS={seed}, point {point}");
            kill_at(seed, *point)
        };
        kills += (0..).take_while(is_killed).count();
    }
    assert!(kills > 300);
    println!("{kills} kills of one writer");
}

#[test]
fn an_error_at_any_point_fails_one_call_or_halts_all_until_one_opens_again() {
    for seed in seeds(1..2) {
        'points: for point in (0..).step_by(3) {
            println!("RANKSTORE_SEEDS={seed}, point {point}");
            let mut team = Team::new(seed);
            team.disk.machine().fault = Some((point, Fault::Error(1)));
            for _ in 0..STEPS {
                let acted = team.act(0, &|_| ());
                if team.disk.machine().failures == 0 {
                    acted.unwrap();
                    continue;
                }
                // The failure of a job is reported by the next write that adds data.
                team.dbs.values().for_each(|db| drop(db.settle()));
                let halted = (team.dbs.values()).filter(|db| {
                    matches!(
                        db.begin().and_then(|_| db.flush()),
                        Err(Error::Halted { .. })
                    )
                });
                let left_behind = Vec::from_iter(halted.cloned());
                assert!([0, team.dbs.len()].contains(&left_behind.len()));
                team.dbs.retain(|_, _| left_behind.is_empty());
                // A failed sync may take any commit that was not synced.
                if !left_behind.is_empty() {
                    let db = team.options(&team.disk.for_process(9)).open(DB).unwrap();
                    let found = read(&db).unwrap();
                    assert!(team.states.contains(&found) || found == team.busy.1);
                    (team.states, team.dbs) = (vec![found], [(9, db)].into());
                }
                team.go_on(0);
                assert!(
                    left_behind
                        .iter()
                        .all(|db| matches!(db.sync(), Err(Error::Halted { .. })))
                );
                continue 'points;
            }
            break;
        }
    }
}

#[test]
fn a_sync_whose_failure_only_a_dead_process_has_heard_of_is_made_again() {
    for seed in 0..8 {
        let team = Team::new(seed);
        let [dying, other] = [0, 1].map(|it| {
            team.disk
                .for_process(it)
                .options()
                .shared(true)
                .open(DB)
                .unwrap()
        });
        let steps = [
            Step::Create("wide"),
            Step::Write("wide", Write::Put(1, [7; 9000].into())),
        ];
        steps.iter().for_each(|step| step.perform(&dying).unwrap());
        let (disk, survived) = (team.disk.clone(), Arc::new(Mutex::new(None)));
        let result = Arc::clone(&survived);
        team.disk.machine().watcher = Some(Arc::new(move |verb, path| {
            if verb == "sync" && path.ends_with(".log") {
                disk.machine().watcher = None;
                let (file, next) = (
                    disk.open(Path::new(path)).unwrap(),
                    disk.machine().operations,
                );
                disk.machine().fault = Some((next, Fault::Error(1)));
                assert!(file.sync().is_err());
                disk.kill_process();
                other.sync().unwrap();
                *result.lock() = Some(
                    disk.machine()
                        .media
                        .after_power_cut(&mut SmallRng::seed_from_u64(seed)),
                );
            }
        }));
        drop(dying.sync());
        let db = Disk::new(survived.lock().take().unwrap(), 0)
            .options()
            .open(DB)
            .unwrap();
        assert_eq!(read(&db).unwrap()["wide"].len(), 1);
    }
}

#[test]
fn any_process_can_free_a_full_disk() {
    let disk = Disk::empty();
    disk.machine().media.capacity = Some(1000);
    let open = |it| {
        disk.for_process(it)
            .options()
            .memtable_bytes(32 << 10)
            .shared(true)
            .open(DB)
            .unwrap()
    };
    let dbs = [0, 1, 2].map(open);
    let put = |key| Step::Write("wide", Write::Put(key, [1; 5000].into()));
    Step::Create("wide").perform(&dbs[0]).unwrap();
    for round in 0..3 {
        let full = (0..)
            .find(|&key| put(key).perform(&dbs[key as usize % 3]).is_err())
            .unwrap();
        disk.fill();
        assert!(full > 100 && dbs.iter().all(|db| put(full).perform(db).is_err()));
        Step::Write("wide", Write::Remove(0..full / 2))
            .perform(&dbs[round])
            .unwrap();
        dbs.iter().for_each(|db| drop(read(db).unwrap()));
        dbs[round].settle().unwrap();
        dbs.iter().for_each(|db| put(0).perform(db).unwrap());
        dbs[0].table::<u64>("wide").unwrap().clear().unwrap();
    }
}
