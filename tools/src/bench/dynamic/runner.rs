//! One engine taking the steps of a scenario.
//!
//! Every call is timed by itself. After a step, the store and its fresh twin have both been scanned
//! from end to end, which checks all that they hold, and take turns at the probes. Merges under way
//! are not waited for.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::script::{Action, Deed, Question, Step, parts};
use crate::bench::engine::{Contender, Engine, Health, Store, Work};
use crate::bench::latency::Latencies;

/// A read that steps over every tombstone can take seconds. Once a step has spent this long on
/// reads, it skips the rest of them.
const READ_TIME: Duration = Duration::from_secs(1);
/// The same for one list of probes.
const PROBE_TIME: Duration = Duration::from_millis(250);
/// So many that a turn is far shorter than a slice of the scheduler, and most go uninterrupted.
const TURNS: usize = 201;
/// How many probes have their work counted.
const TRACED_PROBES: usize = 10_000;
/// How often in a step the counters of merges and retunings are looked at.
const LOOKS: usize = 16;

/// What one step cost one engine.
#[derive(Default)]
pub(super) struct Sample {
    pub(super) phase: String,
    pub(super) operations: usize,
    pub(super) live: usize,
    /// The step's own reads or, if it has none, its probes.
    pub(super) reads: Latencies,
    pub(super) writes: Latencies,
    pub(super) probe_ns: Option<f64>,
    pub(super) fresh_ns: Option<f64>,
    pub(super) dead_ahead: usize,
    pub(super) far_seek_ns: Option<f64>,
    pub(super) near_seek_ns: Option<f64>,
    pub(super) work: Work,
    /// The health at each look, with the share of the step that was done. The last is at its end.
    pub(super) looks: Vec<(f64, Health)>,
    pub(super) disk_bytes: Option<u64>,
    pub(super) is_wrong: bool,
}

pub(super) struct Runner {
    store: Store<u64>,
    /// A bulk load of the live entries, and what to make the next one as.
    fresh: Option<Store<u64>>,
    fresh_contender: Option<Contender>,
}

impl Runner {
    pub(super) fn new(contender: &Contender, with_fresh: bool) -> Result<Self> {
        let mut fresh = contender.clone();
        // The twin must stay as it was loaded, however it is probed.
        fresh.options = fresh.options.retuning(false);
        Ok(Self {
            store: Store::create(contender)?,
            fresh: None,
            fresh_contender: with_fresh.then_some(fresh),
        })
    }

    pub(super) fn take(&mut self, step: &Step) -> Result<Sample> {
        // The twin is made first, so that no merge of this step gains time by it.
        if let Some(contender) = self.fresh_contender.as_ref().filter(|_| step.has_changed) {
            self.fresh = None;
            let fresh = self.fresh.insert(Store::create(contender)?);
            load(&mut *fresh.engine, step)?;
        }
        let mut sample = Sample {
            phase: step.phase.clone(),
            operations: step.operations,
            live: step.live.len(),
            dead_ahead: step.dead_ahead,
            ..Sample::default()
        };
        if let Some(fresh) = &self.fresh {
            sample.is_wrong |= !fresh.engine.holds(&step.live)?;
        }
        let engine = &mut *self.store.engine;
        match &step.deed {
            Deed::Load => load(engine, step)?,
            Deed::Act(actions) => sample.act(engine, actions)?,
            Deed::Settle => engine.settle()?,
        }
        sample.look(engine, 1.0)?;
        sample.count_work(engine, step)?;
        sample.disk_bytes = self.store.disk_bytes();
        let fresh = self.fresh.as_ref().map(|fresh| &*fresh.engine);
        sample.probe(&*self.store.engine, fresh, step)?;
        Ok(sample)
    }
}

fn load(engine: &mut dyn Engine<u64>, step: &Step) -> Result<()> {
    engine.load(&step.live)?;
    engine.settle()
}

impl Sample {
    fn act(&mut self, engine: &mut dyn Engine<u64>, actions: &[Action]) -> Result<()> {
        let mut done = 0;
        for part in parts(actions, LOOKS) {
            for action in part {
                match action {
                    Action::Put(key, value) => self.writes.time(|| engine.put(key, *value))?,
                    Action::Delete(key) => self.writes.time(|| engine.delete(key))?,
                    Action::Read(_) if self.reads.total() > READ_TIME => {}
                    Action::Read((query, expected)) => engine.read(&mut |reader| {
                        self.is_wrong |= self.reads.time(|| reader.answer(query))? != *expected;
                        Ok(())
                    })?,
                }
            }
            done += part.len();
            self.look(engine, done as f64 / actions.len() as f64)?;
        }
        Ok(())
    }

    fn look(&mut self, engine: &dyn Engine<u64>, share_done: f64) -> Result<()> {
        self.looks
            .extend(engine.health()?.map(|it| (share_done, it)));
        Ok(())
    }

    fn count_work(&mut self, engine: &dyn Engine<u64>, step: &Step) -> Result<()> {
        let start = Instant::now();
        let queries = step
            .probes
            .iter()
            .take(TRACED_PROBES)
            .map(|(query, _)| query);
        let in_time = |_: &_| start.elapsed() < PROBE_TIME;
        self.work = engine.work(&mut queries.take_while(in_time))?;
        Ok(())
    }

    fn probe(
        &mut self,
        engine: &dyn Engine<u64>,
        fresh: Option<&dyn Engine<u64>>,
        step: &Step,
    ) -> Result<()> {
        self.is_wrong |= !engine.holds(&step.live)?;
        let store = || Prober::new(engine, &step.probes);
        let twin = || {
            Prober::new(fresh.unwrap_or(engine), fresh.map_or(&[], |_| &step.probes)).staggered()
        };
        // The store that was scanned last has more of the processor's cache, which can be worth a
        // fifth of a probe's time. A first round, whose times are dropped, evens that out.
        self.take_turns(&mut [store(), twin()])?;
        let mut probers = [
            store(),
            twin(),
            Prober::new(engine, &step.far_seeks),
            Prober::new(engine, &step.near_seeks),
        ];
        self.take_turns(&mut probers)?;
        [
            self.probe_ns,
            self.fresh_ns,
            self.far_seek_ns,
            self.near_seek_ns,
        ] = probers.each_mut().map(Prober::typical_ns);
        if self.reads.mean().is_none() {
            self.reads = std::mem::take(&mut probers[0].calls);
        }
        Ok(())
    }

    fn take_turns(&mut self, probers: &mut [Prober<'_>]) -> Result<()> {
        for _ in 0..TURNS {
            probers.iter_mut().try_for_each(Prober::take_turn)?;
        }
        self.is_wrong |= probers.iter().any(|prober| prober.is_wrong);
        Ok(())
    }

    pub(super) fn health(&self) -> Option<Health> {
        self.looks.last().map(|&(_, health)| health)
    }

    pub(super) fn slowdown(&self) -> Option<f64> {
        Some(self.probe_ns? / self.fresh_ns?)
    }

    pub(super) fn far_over_near(&self) -> Option<f64> {
        Some(self.far_seek_ns? / self.near_seek_ns?)
    }

    /// The bytes on disk for each byte of live keys and values.
    pub(super) fn space_amplification(&self) -> Option<f64> {
        let live_bytes = self.live * size_of::<(u64, u64)>();
        Some(self.disk_bytes? as f64 / live_bytes as f64).filter(|it| it.is_finite())
    }
}

/// One list of questions for one store, asked a part at a time.
struct Prober<'a> {
    engine: &'a dyn Engine<u64>,
    turns: VecDeque<&'a [Question]>,
    calls: Latencies,
    turn_means: Vec<f64>,
    is_wrong: bool,
}

impl<'a> Prober<'a> {
    fn new(engine: &'a dyn Engine<u64>, questions: &'a [Question]) -> Self {
        Self {
            engine,
            turns: parts(questions, TURNS).collect(),
            calls: Latencies::default(),
            turn_means: Vec::new(),
            is_wrong: false,
        }
    }

    /// Starts halfway through the turns. A store that is asked what its twin has just been asked
    /// finds its branches predicted, which makes a B-tree a sixth quicker.
    fn staggered(mut self) -> Self {
        self.turns.rotate_left(self.turns.len() / 2);
        self
    }

    fn take_turn(&mut self) -> Result<()> {
        let in_time = self.calls.total() <= PROBE_TIME;
        let Some(questions) = self.turns.pop_front().filter(|_| in_time) else {
            return Ok(());
        };
        let (before, mut asked) = (self.calls.total(), 0);
        self.engine.read(&mut |reader| {
            for (query, expected) in questions {
                self.is_wrong |= self.calls.time(|| reader.answer(query))? != *expected;
                asked += 1;
                if self.calls.total() > PROBE_TIME {
                    break;
                }
            }
            Ok(())
        })?;
        let spent = self.calls.total() - before;
        self.turn_means
            .push(spent.as_nanos() as f64 / f64::from(asked));
        Ok(())
    }

    /// The median of the turns' means: one interruption would swamp a plain mean.
    fn typical_ns(&mut self) -> Option<f64> {
        self.turn_means.sort_by(f64::total_cmp);
        self.turn_means.get(self.turn_means.len() / 2).copied()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::bench::engine::{ABSENT, Query, Reader, Values, in_memory};

    /// An empty store that notes its name and the key of each `get`.
    struct Listener<'a>(&'static str, &'a Mutex<Vec<(&'static str, u64)>>, Values);

    impl Reader<u64> for Listener<'_> {
        fn answer(&self, query: &Query<u64>) -> Result<u64> {
            if let Query::Get(key) = query {
                self.1.lock().unwrap().push((self.0, *key));
            }
            Ok(ABSENT)
        }

        fn answer_gets(&self, _: &[u64], _: &mut Vec<u64>) -> Result<()> {
            unreachable!()
        }
    }

    impl Engine<u64> for Listener<'_> {
        fn values(&self) -> &Values {
            &self.2
        }

        fn read(&self, reads: &mut dyn FnMut(&dyn Reader<u64>) -> Result<()>) -> Result<()> {
            reads(self)
        }

        fn put(&mut self, _: &u64, _: u64) -> Result<()> {
            unreachable!()
        }

        fn delete(&mut self, _: &u64) -> Result<()> {
            unreachable!()
        }

        fn remove_range(&mut self, _: &u64, _: &u64) -> Result<()> {
            unreachable!()
        }

        fn settle(&mut self) -> Result<()> {
            unreachable!()
        }
    }

    #[test]
    fn the_twins_are_warmed_alike_and_neither_repeats_the_other() {
        let heard = Mutex::default();
        let [store, twin] = ["store", "twin"].map(|name| Listener(name, &heard, Values::default()));
        let step = Step {
            probes: (0..4).map(|key| (Query::Get(key), ABSENT)).collect(),
            ..Step::default()
        };
        let mut sample = Sample::default();
        sample.probe(&store, Some(&twin), &step).unwrap();
        let round = [(0, 2), (1, 3), (2, 0), (3, 1)].map(|(a, b)| [("store", a), ("twin", b)]);
        assert_eq!(*heard.lock().unwrap(), round.concat().repeat(2));
        assert!(!sample.is_wrong);
    }

    #[test]
    fn a_wrong_read_probe_or_content_is_noticed() {
        let mut engine = in_memory(Values::default());
        engine.load(&[(1, 10), (2, 20)]).unwrap();
        for (answer, is_wrong) in [(10, false), (11, true)] {
            let mut sample = Sample::default();
            let read = Action::Read((Query::Get(1), answer));
            sample.act(&mut *engine, &[read]).unwrap();
            assert_eq!(sample.is_wrong, is_wrong);
        }
        for (answer, value, is_wrong) in [(10, 20, false), (11, 20, true), (10, 21, true)] {
            let step = Step {
                live: vec![(1, 10), (2, value)],
                probes: vec![(Query::Get(1), answer)],
                ..Step::default()
            };
            let mut sample = Sample::default();
            sample.probe(&*engine, None, &step).unwrap();
            assert_eq!(sample.is_wrong, is_wrong);
        }
    }
}
