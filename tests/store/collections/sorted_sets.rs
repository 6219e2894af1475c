//! Sorted sets against a sorted list.

use std::collections::BTreeMap;
use std::ops::RangeBounds;
use std::thread;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rankstore::collections::{
    ExpiringTable, SortedSet, SortedSetView, TypedTable, drop_collection, rename_collection,
};
use rankstore::{Error, MAX_KEY_LEN, Options};

use super::{assert_same, churning};
use crate::samples::bounds;

type Model = BTreeMap<u32, u64>;

const MEMBERS: u32 = 150;
const SCORES: u32 = 20;

fn ascending(model: &Model) -> Vec<(u32, u64)> {
    let mut members = Vec::from_iter(model.clone());
    members.sort_by_key(|&(member, score)| (score, member));
    members
}

fn score(rng: &mut StdRng) -> u64 {
    crate::samples::Sample::random(rng, SCORES)
}

fn check(view: &SortedSetView<u32, u64>, model: &Model, rng: &mut StdRng) {
    let (mut view, mut members) = (view.clone(), ascending(model));
    if rng.random() {
        view = view.descending();
        members.reverse();
    }
    let member = rng.random_range(0..MEMBERS);
    let rank = members.iter().position(|entry| entry.0 == member);
    assert_eq!(view.len().unwrap(), model.len() as u64);
    assert_eq!(view.score(member).unwrap().as_ref(), model.get(&member));
    assert_eq!(view.index(member).unwrap(), rank.map(|rank| rank as u64));
    let around = |rank: usize| rank.saturating_sub(2)..members.len().min(rank + 3);
    assert_eq!(
        (view.neighbours(member, 2).unwrap()).map(|page| (page.first_index, page.members)),
        rank.map(around)
            .map(|page| (page.start as u64, members[page].to_vec()))
    );
    let ranks = bounds::<u64>(rng, 3 * MEMBERS);
    let page = (0..).zip(&members).filter(|(rank, _)| ranks.contains(rank));
    assert!(
        view.page(ranks)
            .unwrap()
            .iter()
            .eq(page.map(|entry| entry.1))
    );
    let scores = bounds::<u64>(rng, SCORES);
    members.retain(|entry| scores.contains(&entry.1));
    assert_eq!(view.count(scores).unwrap(), members.len() as u64);
    assert_same(view.range(scores).unwrap(), members, rng);
}

/// Makes a random write through a set, or through its part in a transaction.
macro_rules! write {
    ($set:expr, $model:expr, $rng:expr) => {{
        let (model, rng): (&mut Model, &mut StdRng) = ($model, $rng);
        let (member, new, len) = (rng.random_range(0..MEMBERS), score(rng), model.len());
        let (old, order) = (model.get(&member).copied(), ascending(model));
        match rng.random_range(0..200) {
            0 => {
                let scores = bounds::<u64>(rng, SCORES);
                model.retain(|_, score| !scores.contains(score));
                assert_eq!(
                    $set.remove_by_score(scores).unwrap(),
                    (len - model.len()) as u64
                );
            }
            1..5 => {
                let ranks = u64::from(member) / 2..u64::from(member) / 2 + 5;
                (order.iter().skip(ranks.start as usize).take(5))
                    .for_each(|entry| _ = model.remove(&entry.0));
                assert_eq!(
                    $set.remove_by_index(ranks).unwrap(),
                    (len - model.len()) as u64
                );
            }
            5..15 => {
                assert_eq!($set.pop_first().unwrap().as_ref(), order.first());
                order.first().map(|entry| model.remove(&entry.0));
            }
            15..25 => {
                assert_eq!($set.pop_last().unwrap().as_ref(), order.last());
                order.last().map(|entry| model.remove(&entry.0));
            }
            25..45 => assert_eq!($set.remove(member).unwrap(), model.remove(&member)),
            45..85 => {
                let sum = old.unwrap_or(0).checked_add(new);
                assert_eq!($set.increment(member, new).ok(), sum);
                model.extend(sum.map(|sum| (member, sum)));
            }
            85..105 => {
                assert_eq!(
                    $set.update(member, |old| old.max(Some(new))).unwrap(),
                    old.max(Some(new))
                );
                model.insert(member, new.max(old.unwrap_or(0)));
            }
            _ => assert_eq!($set.add(member, new).unwrap(), model.insert(member, new)),
        }
    }};
}

#[test]
fn a_set_agrees_with_a_sorted_list() {
    let (folder, db) = churning();
    let set = SortedSet::<u32, u64>::open(&db, "s").unwrap();
    let (mut rng, mut model) = (StdRng::seed_from_u64(1), Model::new());
    for _ in 0..1500 {
        let (snapshot, before) = (db.snapshot(), model.clone());
        match rng.random_range(0..10) {
            0 => {
                let mut tx = db.begin().unwrap();
                for _ in 0..rng.random_range(0..80) {
                    write!(set.within(&mut tx), &mut model, &mut rng);
                }
                check(&set.at(&tx).unwrap(), &model, &mut rng);
                check(&set, &before, &mut rng);
                match rng.random() {
                    true => _ = tx.commit().unwrap(),
                    false => model = before.clone(),
                }
            }
            1 => {
                let (mut batch, [a, b]) =
                    (db.batch(), [(); 2].map(|()| rng.random_range(0..MEMBERS)));
                let mut batched = set.batched(&mut batch);
                batched.add(a, 3);
                batched.remove(b);
                batched.increment(a, 4);
                batch.commit().unwrap();
                model.remove(&b);
                model.insert(a, if a == b { 4 } else { 7 });
            }
            _ => write!(set, &mut model, &mut rng),
        }
        check(&set, &model, &mut rng);
        check(&set.at(&snapshot).unwrap(), &before, &mut rng);
    }
    set.compact().unwrap();
    let reader = Options::new().read_only(true).open(&folder).unwrap();
    check(&SortedSet::open(&reader, "s").unwrap(), &model, &mut rng);
    assert!(matches!(
        SortedSet::<u32>::open(&reader, "x"),
        Err(Error::NoSuchTable { .. })
    ));
    set.clear().unwrap();
    check(&set, &Model::new(), &mut rng);
}

#[test]
fn a_rank_is_of_one_state_while_another_thread_writes() {
    let (_folder, db) = churning();
    let set = SortedSet::<u32, u64>::open(&db, "s").unwrap();
    let raise = |by: u64| {
        db.transaction(|tx| {
            (0..3).try_for_each(|member| set.within(tx).increment(member, by).map(drop))
        })
    };
    raise(0).unwrap();
    thread::scope(|scope| {
        let writer = scope.spawn(|| (0..2000).for_each(|_| raise(1).unwrap()));
        while !writer.is_finished() {
            assert_eq!(set.index(1).unwrap(), Some(1));
        }
    });
}

#[test]
fn a_refused_write_changes_neither_table() {
    let (_folder, db) = churning();
    let set = SortedSet::<String>::open(&db, "s").unwrap();
    let mut tx = db.begin().unwrap();
    let mut within = set.within(&mut tx);
    within.add("a", f64::INFINITY).unwrap();
    assert!(
        within.add("a", f64::NAN).is_err() && within.increment("a", f64::NEG_INFINITY).is_err()
    );
    assert!(matches!(
        within.add(&"x".repeat(MAX_KEY_LEN), 1.0),
        Err(Error::KeyTooLong { .. })
    ));
    within.add("b", -0.0).unwrap();
    tx.commit().unwrap();
    assert_eq!(
        format!("{:?}", set.page(..).unwrap()),
        r#"[("b", 0.0), ("a", inf)]"#
    );
    assert_eq!((set.len().unwrap(), set.count(..=-0.0).unwrap()), (2, 1));
    assert!(set.count(f64::NAN..).is_err());
}

#[test]
fn its_two_tables_come_and_go_together() {
    let (_folder, db) = churning();
    let names = || Vec::from_iter(db.tables().into_iter().map(|table| table.name));
    let made = db.transaction(|tx| SortedSet::<u32>::open_in(tx, "a")?.within(tx).add(1, 2.0));
    assert_eq!(made.unwrap(), None);
    assert!(matches!(
        SortedSet::<u32, i64>::open(&db, "a"),
        Err(Error::WrongValueType { .. })
    ));
    assert!(matches!(
        ExpiringTable::<u32, ()>::open(&db, "a"),
        Err(Error::WrongValueType { .. })
    ));

    db.table::<(u64, u32)>("a/deadlines").unwrap();
    let mut tx = db.begin().unwrap();
    assert!(rename_collection(&mut tx, "a", &"x".repeat(255)).is_err());
    rename_collection(&mut tx, "a", "b")
        .and_then(|()| tx.commit())
        .unwrap();
    assert_eq!(names(), ["a/deadlines", "b", "b/order"]);
    assert_eq!(
        SortedSet::<u32>::open(&db, "b").unwrap().index(1).unwrap(),
        Some(0)
    );
    db.table::<(u64, u32)>("b/deadlines").unwrap();
    assert!(db.transaction(|tx| drop_collection(tx, "b")).unwrap());
    assert_eq!(names(), ["a/deadlines", "b/deadlines"]);
}

#[test]
fn the_order_follows_writes_to_its_table_or_they_are_refused() {
    let (_folder, db) = churning();
    let set = SortedSet::<u32>::open(&db, "s").unwrap();
    set.add(1, 9.0).unwrap();
    let scores = TypedTable::<u32, f64>::open(&db, "s").unwrap();
    scores.bulk_load([(1, 0.0), (2, -0.0), (3, -1.0)]).unwrap();
    assert!(scores.insert(4, &f64::NAN).is_err() && set.table().insert(4, "short").is_err());
    assert_eq!(
        [1, 2, 3].map(|member| set.index(member).unwrap()),
        [1, 2, 0].map(Some)
    );
    set.table().remove(2).unwrap();
    assert_eq!(set.page(..).unwrap(), [(3, -1.0), (1, 0.0)]);
}

#[test]
fn a_table_of_scores_becomes_a_set_only_by_a_rebuild() {
    let (_folder, db) = churning();
    let scores = db.table::<u32>("s").unwrap().with_values::<f64>();
    scores.bulk_load([(1, 5.0), (2, 4.0)]).unwrap();
    let error = SortedSet::<u32>::open(&db, "s").unwrap_err();
    assert!(
        error
            .to_string()
            .ends_with("`rebuild` makes that from its entries")
    );
    db.table::<u64>("s/order").unwrap();
    assert!(SortedSet::<u32>::rebuild(&db, "s").is_err() && db.drop_table("s/order").unwrap());
    let first = SortedSet::<u32>::rebuild(&db, "s").unwrap();
    SortedSet::<u32>::rebuild(&db, "s").unwrap();
    assert_eq!(first.page(..1).unwrap(), [(2, 4.0)]);
    assert_eq!(
        SortedSet::<u32>::open(&db, "s").unwrap().index(1).unwrap(),
        Some(1)
    );
    assert!(db.table_info("s").unwrap().is_sorted_set());
    assert!(SortedSet::<u32>::rebuild(&db, "none").is_err());
}
