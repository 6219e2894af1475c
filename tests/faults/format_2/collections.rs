//! The fixture's typed tables, sorted sets and expiring table, which all have the same members.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rankstore::Db;
use rankstore::collections::{
    Codec, CodecError, Deadline, ExpiringTable, Json, Score, SortedSet, TypedTable,
};
use serde::{Deserialize, Serialize};

use super::history::{Stage, noise};

pub const TABLES: [&str; 10] = [
    "codec",
    "json",
    "f64 scores",
    "f64 scores/order",
    "i64 scores",
    "i64 scores/order",
    "u64 scores",
    "u64 scores/order",
    "expiring",
    "expiring/deadlines",
];

#[derive(Debug, PartialEq)]
struct Colour([u8; 3]);

impl Codec for Colour {
    type In = Self;
    type Out = Self;

    fn encode(colour: &Self, out: &mut Vec<u8>) -> Result<(), CodecError> {
        out.extend(colour.0);
        Ok(())
    }

    fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
        Ok(Self(bytes.try_into()?))
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct User {
    name: String,
    credit: f64,
}

struct Collections {
    codec: TypedTable<String, (i64, Colour)>,
    json: TypedTable<String, Json<User>>,
    floats: SortedSet<String, f64>,
    signed: SortedSet<String, i64>,
    unsigned: SortedSet<String, u64>,
    expiring: ExpiringTable<String, i64>,
}

impl Collections {
    fn open(db: &Db) -> Self {
        Self {
            codec: TypedTable::open(db, "codec").unwrap(),
            json: TypedTable::open(db, "json").unwrap(),
            floats: SortedSet::open(db, "f64 scores").unwrap(),
            signed: SortedSet::open(db, "i64 scores").unwrap(),
            unsigned: SortedSet::open(db, "u64 scores").unwrap(),
            expiring: (ExpiringTable::open(db, "expiring").unwrap()).with_clock(|| UNIX_EPOCH),
        }
    }
}

/// What a stage gives each of its members: a number from −5 to 5, so that scores tie, or nothing.
fn changes(stage: Stage) -> impl Iterator<Item = (String, Option<i64>)> {
    let members = match stage {
        Stage::Loaded => 0..0,
        Stage::Flushed => 0..24,
        Stage::Logged => 18..28,
        Stage::Later => 10..20,
    };
    members.map(move |at| {
        let number = (noise(at + 100 * stage as usize) % 11) as i64 - 5;
        let is_removed = stage > Stage::Flushed && at % 3 == 0;
        (format!("member {at}"), (!is_removed).then_some(number))
    })
}

fn coloured(number: i64) -> (i64, Colour) {
    (number, Colour([number as u8, 0, 255]))
}

fn user(number: i64) -> User {
    let (name, credit) = (format!("\"é\" {number}"), float(number));
    User { name, credit }
}

fn float(number: i64) -> f64 {
    number as f64 / 10.0
}

fn end_of_day(day: u64) -> SystemTime {
    UNIX_EPOCH + Duration::new((day + 1) * 86_400, 500)
}

/// Negative numbers never expire.
fn deadline(number: i64) -> Deadline {
    u64::try_from(number).map_or(Deadline::Never, |day| Deadline::At(end_of_day(day)))
}

pub fn write(db: &Db, stage: Stage) {
    let all = Collections::open(db);
    for (member, number) in changes(stage) {
        if let Some(number) = number {
            all.codec.insert(&member, &coloured(number)).unwrap();
            all.json.insert(&member, &user(number)).unwrap();
            all.floats.add(&member, float(number)).unwrap();
            all.signed.add(&member, number).unwrap();
            all.unsigned.add(&member, number as u64).unwrap();
            (all.expiring.insert(&member, &number, deadline(number))).unwrap();
        } else {
            all.codec.remove(&member).unwrap();
            all.json.remove(&member).unwrap();
            all.floats.remove(&member).unwrap();
            all.signed.remove(&member).unwrap();
            all.unsigned.remove(&member).unwrap();
            all.expiring.remove(&member).unwrap();
        }
    }
}

pub fn compact(db: &Db) {
    let all = Collections::open(db);
    all.codec.table().compact().unwrap();
    all.json.table().compact().unwrap();
    all.floats.compact().unwrap();
    all.signed.compact().unwrap();
    all.unsigned.compact().unwrap();
    all.expiring.compact().unwrap();
}

type Members = BTreeMap<String, i64>;

fn mapped<T>(members: &Members, map: fn(i64) -> T) -> Vec<(String, T)> {
    Vec::from_iter((members.iter()).map(|(member, &number)| (member.clone(), map(number))))
}

fn gathered<T>(entries: rankstore::Result<impl Iterator<Item = rankstore::Result<T>>>) -> Vec<T> {
    entries.unwrap().map(Result::unwrap).collect()
}

fn check_set<S: Score + PartialOrd + Debug>(set: &SortedSet<String, S>, mut all: Vec<(String, S)>) {
    all.sort_by(|a, b| a.1.partial_cmp(&b.1).unwrap());
    assert_eq!(set.page(..).unwrap(), all);
    for (index, (member, score)) in (0..).zip(all) {
        assert_eq!(set.score(&member).unwrap(), Some(score));
        assert_eq!(set.index(&member).unwrap(), Some(index));
    }
}

pub fn check(db: &Db, stage: Stage) {
    let (all, mut members) = (Collections::open(db), Members::new());
    for (member, number) in stage.so_far().flat_map(changes) {
        match number {
            Some(number) => members.insert(member, number),
            None => members.remove(&member),
        };
    }
    assert_eq!(gathered(all.codec.iter()), mapped(&members, coloured));
    assert_eq!(gathered(all.json.iter()), mapped(&members, user));
    let kinds = TABLES.map(|name| db.table_info(name).unwrap());
    let kinds = kinds.map(|it| (it.is_sorted_set(), it.is_expiring(), it.is_index));
    assert_eq!(
        kinds[..4],
        [
            (false, false, false),
            (false, false, false),
            (true, false, false),
            (false, false, true)
        ]
    );
    assert_eq!(kinds[8..], [(false, true, false), (false, false, true)]);
    check_set(&all.floats, mapped(&members, float));
    check_set(&all.signed, mapped(&members, |number| number));
    check_set(&all.unsigned, mapped(&members, |number| number as u64));

    for (member, deadline) in mapped(&members, deadline) {
        assert_eq!(all.expiring.deadline(&member).unwrap(), Some(deadline));
    }
    // A view of a snapshot deletes nothing.
    let later = all.expiring.with_clock(|| end_of_day(2));
    let view = later.at(&db.snapshot()).unwrap();
    let before = members.len();
    members.retain(|_, number| !(0..=2).contains(number));
    assert!(members.len() < before);
    assert_eq!(view.len().unwrap(), members.len() as u64);
    assert_eq!(gathered(view.iter()), Vec::from_iter(members));
}
