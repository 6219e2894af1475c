use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::*;

/// The entry of each key: a value, or `None` for a tombstone.
type Model = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

fn key_of(number: u32) -> Vec<u8> {
    // The first is the empty key.
    format!("{number:b}")
        .repeat(number as usize % 3)
        .into_bytes()
        .into_iter()
        .chain(
            number
                .to_be_bytes()
                .into_iter()
                .skip_while(|&byte| byte == 0),
        )
        .collect()
}

/// Keys of even length are live below, with an amount of 5.
fn below(key: &[u8]) -> Older {
    let is_live = key.len().is_multiple_of(2);
    Older {
        size: is_live.into(),
        amount: 5 * i64::from(is_live),
    }
}

fn check_points(memtable: &Memtable<[u8]>, model: &Model, keys: u32) {
    for key in (0..keys).map(key_of) {
        let entry = memtable.entry(&key, KeyHash::of(&key));
        let entry = entry.map(|value| value.map(|value| value.bytes.to_vec()));
        assert_eq!(entry.as_ref(), model.get(&key));
    }
}

fn check_order(memtable: &Memtable<[u8]>, model: &Model) {
    assert_eq!(memtable.len(), model.len());
    let (mut sum, mut total) = (0, 0);
    for (position, (key, value)) in model.iter().enumerate() {
        assert_eq!(memtable.place(key).position, position);
        let chunk = memtable.chunk(position..position + 1, position);
        assert_eq!(chunk.values.get(0), value.as_deref().unwrap_or_default());
        let (weight, effect) = below(key).weigh(value.as_deref()).unwrap();
        (sum, total) = (sum + i64::from(weight), total + effect);
        assert_eq!(memtable.sum_before(position + 1), sum);
        assert_eq!(memtable.total_before(position + 1), total);
    }
    assert_eq!(memtable.weight(), sum);
}

fn write(memtable: &mut Memtable<[u8]>, model: &mut Model, keys: u32, rng: &mut StdRng) {
    let key = key_of(rng.random_range(0..keys));
    let len = [8, 9, 40, 3000][rng.random_range(0..31) / 10];
    let value = rng.random_ratio(3, 4).then(|| vec![rng.random(); len]);
    let hashed = (&key[..], KeyHash::of(&key));
    memtable.write(hashed, value.as_deref(), below(&key), 0);
    match below(&key).weigh(value.as_deref()) {
        Some(_) => model.insert(key, value),
        None => model.remove(&key),
    };
}

#[test]
fn every_clone_keeps_its_own_state_whichever_are_sorted_written_to_or_cut() {
    for seed in 0..60 {
        let (rng, keys) = (
            &mut StdRng::seed_from_u64(seed),
            [3, 60, 2000][seed as usize % 3],
        );
        let (mut memtable, mut model) = (Memtable::new(true), Model::new());
        let (mut published, mut kept) = (memtable.clone(), Vec::new());
        for commit in 1..150 {
            for _ in 0..[1, 5, 200][rng.random_range(0..21) / 10] {
                write(&mut memtable, &mut model, keys, rng);
            }
            if rng.random_ratio(1, 30) {
                let start = rng.random_range(0..=model.len());
                let cut = start..rng.random_range(start..=model.len());
                memtable.cut(cut.clone());
                let mut positions = 0..;
                model.retain(|_, _| !cut.contains(&positions.next().unwrap()));
            }
            if !memtable.end_commit(commit) {
                published = memtable.clone();
            }
            assert_eq!(memtable.fill.entries, model.len());
            kept.push((published.clone(), commit, model.clone(), memtable.clone()));

            let (old, commit, old_model, writable) = &kept[rng.random_range(0..kept.len())];
            let mut old = old.clone();
            if old.is_behind(*commit) {
                old.catch_up(*commit);
            }
            match rng.random_range(0..12) {
                0 => check_points(&old, old_model, keys),
                1 => check_order(&old, old_model),
                2 => check_order(&memtable, &model),
                3 => {
                    // A branch must not take the writer's place in the arena, so the writer goes first.
                    let (mut branch, mut branch_model) = (writable.clone(), old_model.clone());
                    if branch.end() != memtable.end() {
                        (0..9).for_each(|_| write(&mut branch, &mut branch_model, keys, rng));
                    }
                    check_points(&branch, &branch_model, keys);
                    check_order(&branch, &branch_model);
                }
                _ => {}
            }
        }
        check_points(&memtable, &model, keys);
    }
}
