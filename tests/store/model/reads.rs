//! Every read of a view against its model.

use std::collections::{BTreeMap, VecDeque};
use std::ops::RangeBounds;

use rand::Rng;
use rand::rngs::StdRng;
use rankstore::{Value, View};

use crate::samples::{self, Sample, borrowed};

pub type Model<K> = BTreeMap<K, Vec<u8>>;

pub fn owned<K>(entry: Option<(K, Value)>) -> Option<(K, Vec<u8>)> {
    entry.map(|(key, value)| (key, value.into()))
}

fn cloned<K: Clone>(entry: Option<(&K, &Vec<u8>)>) -> Option<(K, Vec<u8>)> {
    entry.map(|(key, value)| (key.clone(), value.clone()))
}

pub fn check_reads<K: Sample>(view: &View<K>, model: &Model<K>, rng: &mut StdRng, universe: u32) {
    assert_eq!(view.len().unwrap(), model.len() as u64);
    assert_eq!(
        owned(view.first().unwrap()),
        cloned(model.first_key_value())
    );
    assert_eq!(owned(view.last().unwrap()), cloned(model.last_key_value()));
    assert_eq!(
        owned(view.quantile(0.5).unwrap()),
        cloned(model.iter().nth(model.len().saturating_sub(1) / 2))
    );
    for _ in 0..4 {
        let (key, index) = (K::random(rng, universe), rng.random_range(0..=model.len()));
        assert_eq!(
            view.get(key.as_key()).unwrap().as_deref(),
            model.get(&key).map(Vec::as_slice)
        );
        assert_eq!(
            view.contains_key(key.as_key()).unwrap(),
            model.contains_key(&key)
        );
        assert_eq!(
            owned(view.pred(key.as_key()).unwrap()),
            cloned(model.range(..=&key).next_back())
        );
        assert_eq!(
            owned(view.succ(key.as_key()).unwrap()),
            cloned(model.range(&key..).next())
        );
        assert_eq!(
            view.rank(key.as_key()).unwrap(),
            model.range(..=&key).count() as u64
        );
        assert_eq!(
            owned(view.select(index as u64).unwrap()),
            cloned(model.iter().nth(index))
        );
    }
    let keys: Vec<K> = (0..rng.random_range(0..100))
        .map(|_| K::random(rng, universe))
        .collect();
    let values = view
        .get_many(&keys.iter().map(K::as_key).collect::<Vec<_>>())
        .unwrap();
    assert!(
        values
            .iter()
            .map(|value| value.as_deref())
            .eq(keys.iter().map(|key| model.get(key).map(Vec::as_slice)))
    );
    check_range(view, model, rng, universe);
    check_slice(view, model, rng, universe);
    check_cursor(view, model, rng, universe);
}

fn check_cursor<K: Sample>(view: &View<K>, model: &Model<K>, rng: &mut StdRng, universe: u32) {
    let (pinned, entries) = (view.pin().unwrap(), Vec::from_iter(model));
    let (mut cursor, mut index) = (pinned.cursor(), 0);
    for _ in 0..6 {
        let (is_back, key) = (rng.random(), K::random(rng, universe));
        for _ in 0..[1, 5, 200][rng.random_range(0..3)] {
            let (entry, at) = match is_back {
                true => (cursor.prev().unwrap(), usize::checked_sub(index, 1)),
                false => (
                    cursor.next().unwrap(),
                    (index < entries.len()).then_some(index),
                ),
            };
            assert_eq!(entry.is_some(), at.is_some());
            if let Some(((key, value), at)) = entry.zip(at) {
                assert_eq!(
                    (&K::from_key(key).unwrap(), value),
                    (entries[at].0, &entries[at].1[..])
                );
                index = at + usize::from(!is_back);
            }
        }
        assert_eq!(cursor.index().unwrap(), index as u64);
        assert_eq!(
            pinned.get(key.as_key()).unwrap().as_deref(),
            model.get(&key).map(Vec::as_slice)
        );
        let place = rng.random_range(0..entries.len() + 2);
        index = match rng.random_range(0..7) {
            0 => cursor
                .seek(key.as_key())
                .map(|()| model.range(..&key).count()),
            1 => cursor
                .seek_after(key.as_key())
                .map(|()| model.range(..=&key).count()),
            2 => cursor
                .seek_index(place as u64)
                .map(|()| place.min(entries.len())),
            3 => cursor.seek_end().map(|()| entries.len()),
            _ => Ok(index),
        }
        .unwrap();
    }
}

fn check_range<K: Sample>(view: &View<K>, model: &Model<K>, rng: &mut StdRng, universe: u32) {
    let bounds = samples::bounds::<K>(rng, universe);
    let expected: VecDeque<_> = model
        .iter()
        .filter(|(key, _)| bounds.contains(*key))
        .collect();
    assert_eq!(
        view.count(borrowed(&bounds)).unwrap(),
        expected.len() as u64
    );
    let begun = || {
        let mut entries = view.range(borrowed(&bounds)).unwrap();
        entries.next();
        entries
    };
    let (keys, values) = (begun().keys().take(40), begun().values().rev().take(40));
    let rest = expected.iter().skip(1);
    assert!(
        keys.map(Result::unwrap)
            .eq(rest.clone().take(40).map(|entry| entry.0.clone()))
    );
    assert!(
        values
            .map(Result::unwrap)
            .eq(rest.rev().take(40).map(|entry| entry.1))
    );
    let (mut actual, mut expected) = (view.range(borrowed(&bounds)).unwrap(), expected.into_iter());
    let (back_share, skip_share) = (rng.random_range(0..3), rng.random_range(0..2));
    loop {
        assert_eq!(actual.len(), expected.len());
        let skip = if rng.random_ratio(skip_share, 8) {
            rng.random_range(0..60)
        } else {
            0
        };
        let (entry, wanted) = match (rng.random_ratio(back_share, 2), skip) {
            (false, 0) => (actual.next(), expected.next()),
            (true, 0) => (actual.next_back(), expected.next_back()),
            (false, _) => (actual.nth(skip), expected.nth(skip)),
            (true, _) => (actual.nth_back(skip), expected.nth_back(skip)),
        };
        assert_eq!(owned(entry.transpose().unwrap()), cloned(wanted));
        if wanted.is_none() {
            return assert!(actual.next().is_none() && actual.next_back().is_none());
        }
    }
}

fn check_slice<K: Sample>(view: &View<K>, model: &Model<K>, rng: &mut StdRng, universe: u32) {
    let bounds = samples::bounds::<K>(rng, universe);
    let expected = Vec::from_iter(model.iter().filter(|(key, _)| bounds.contains(*key)));
    let slice = view.slice(borrowed(&bounds)).unwrap();
    let index = rng.random_range(0..=expected.len());
    assert_eq!(slice.len(), expected.len() as u64);
    assert_eq!(
        owned(slice.select(index as u64).unwrap()),
        cloned(expected.get(index).copied())
    );
    assert_eq!(
        owned(slice.last().unwrap()),
        cloned(expected.last().copied())
    );
    if !view.info().is_summed {
        return assert!(slice.sum().is_err() && view.sum(..).is_err());
    }

    let mut totals = vec![0];
    for (_, value) in &expected {
        let amount = i64::from_le_bytes(*value.first_chunk().unwrap());
        totals.push(totals[totals.len() - 1] + i128::from(amount));
    }
    let sum = totals[expected.len()];
    assert_eq!(
        (view.sum(borrowed(&bounds)).unwrap(), slice.sum().unwrap()),
        (sum, sum)
    );
    let peak = totals.iter().copied().max().unwrap();
    for total in [totals[index], peak].map(|total| total + rng.random_range(-1..=1)) {
        let first = totals[1..].iter().position(|&reached| reached >= total);
        assert_eq!(
            owned(slice.select_by_sum(total).unwrap()),
            cloned(first.map(|at| expected[at]))
        );
    }
}
