//! Prefixes and samples.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::ops::{Bound, RangeBounds};

use rand::rngs::StdRng;
use rand::{RngCore, SeedableRng};
use rankstore::dynamic::{AnyKey, KeyType};
use rankstore::{Key, Prefix, Slice};

use crate::{keys_of, manual, open};

fn keys_in<K: Key>(slice: &Slice<K>) -> Vec<K> {
    slice.iter().keys().map(Result::unwrap).collect()
}

/// Tries every range of prefixes over all pairs of these parts.
fn check<A, B>(firsts: &[A], seconds: &[B])
where
    A: Key + Ord + Clone + Debug,
    B: Key + Ord + Clone + Debug,
    for<'a> (A::Ref<'a>,): Prefix<(A, B)>,
{
    let (_folder, _db, table) = open::<(A, B)>(manual());
    for (first, second) in firsts
        .iter()
        .flat_map(|a| seconds.iter().map(move |b| (a, b)))
    {
        table.insert((first.as_key(), second.as_key()), "").unwrap();
    }
    let bounds = firsts
        .iter()
        .flat_map(|part| [Bound::Included(part), Bound::Excluded(part)]);
    let bounds = Vec::from_iter(bounds.chain([Bound::Unbounded]));
    for range in bounds
        .iter()
        .flat_map(|&start| bounds.iter().map(move |&end| (start, end)))
    {
        let mut expected = keys_of(&table);
        expected.retain(|key| RangeBounds::<A>::contains(&range, &key.0));
        let prefixes = (
            range.0.map(|a| (a.as_key(),)),
            range.1.map(|a| (a.as_key(),)),
        );
        assert_eq!(
            keys_in(&table.prefix_range::<(A::Ref<'_>,)>(prefixes).unwrap()),
            expected
        );
    }
    for first in firsts {
        assert_eq!(
            table.remove_prefix((first.as_key(),)).unwrap(),
            seconds.len() as u64
        );
        assert!(table.prefix((first.as_key(),)).unwrap().is_empty());
    }
}

#[test]
fn leading_parts_select_a_range() {
    let texts = ["", "\0", "a", "a\0", "a\u{1}", "ab"].map(String::from);
    check(&[0, 255, 256, u32::MAX], &[0, u32::MAX]);
    check(&[0, 255, u64::MAX], &texts);
    check(&texts, &[i8::MIN, i8::MAX]);
    check(&texts.clone().map(Reverse), &[Reverse(0_u8)]);
    check(&[0_u32, 7].map(Reverse), &[false, true]);
}

#[test]
fn longer_prefixes_and_strings() {
    let (_folder, db, table) = open::<(u8, String, i64)>(manual());
    for key in [
        (1, "a", 5),
        (1, "ab", 1),
        (1, "ab", 2),
        (1, "ab", 9),
        (2, "ab", 0),
    ] {
        table.insert(key, "").unwrap();
    }
    let slice = table.prefix((1, "ab")).unwrap();
    assert_eq!(
        (slice.indexes(), slice.quantile(0.5).unwrap().unwrap().0.2),
        (1..4, 2)
    );
    assert_eq!(slice.select(u64::MAX).unwrap(), None);

    let key_type: KeyType = table.info().key_type.parse().unwrap();
    let (start, end) = key_type
        .prefix_bounds(&AnyKey::of::<(u8, String)>((1, "ab")))
        .unwrap();
    assert_eq!(
        (&start[..], &end.unwrap()[..]),
        (&b"\0\0\0\x01ab\0\0"[..], &b"\0\0\0\x01ab\0\x01"[..])
    );

    let descending: KeyType = "reverse(str)".parse().unwrap();
    let refusal = descending.prefix_bounds(&AnyKey::Str("a".into()));
    assert!(refusal.unwrap_err().to_string().contains("no prefixes"));

    let bytes = db.table::<Vec<u8>>("bytes").unwrap();
    bytes
        .bulk_load([&b"a"[..], b"\xff", b"\xff\xff"].map(|key| (key, "")))
        .unwrap();
    assert_eq!(bytes.prefix(b"\xff").unwrap().indexes(), 1..3);
}

/// Pearson's statistic for counts that should be even.
fn chi_squared<T>(counts: &BTreeMap<T, u32>) -> f64 {
    let mean = f64::from(counts.values().sum::<u32>()) / counts.len() as f64;
    (counts.values())
        .map(|&count| (f64::from(count) - mean).powi(2) / mean)
        .sum()
}

#[test]
fn samples_are_uniform_over_the_live_keys_of_a_range() {
    let (_folder, _db, table) = open::<u64>(manual());
    table.bulk_load((0..1000).map(|key| (key, ""))).unwrap();
    table.retain(|&key, _| key.isqrt().pow(2) == key).unwrap();
    let mut rng = StdRng::seed_from_u64(1);

    let (slice, mut counts) = (table.slice(1..=576).unwrap(), BTreeMap::new());
    for entry in slice.sample(|| rng.next_u64()).take(24_000) {
        *counts.entry(entry.unwrap().0).or_insert(0) += 1;
    }
    assert!(counts.keys().eq(&keys_in(&slice)));
    // With 23 degrees of freedom, 1 in 1,000 even draws passes 49.7.
    assert!(chi_squared(&counts) < 49.7);

    let (slice, mut counts) = (table.slice(1..=16).unwrap(), BTreeMap::new());
    for _ in 0..12_000 {
        let order = slice
            .shuffle(|| rng.next_u64())
            .map(|entry| entry.unwrap().0);
        *counts.entry(Vec::from_iter(order)).or_insert(0) += 1;
    }
    assert!(
        counts
            .keys()
            .all(|order| order.len() == 4 && order.iter().sum::<u64>() == 30)
    );
    assert!(counts.len() == 24 && chi_squared(&counts) < 49.7);
}

#[test]
fn any_random_numbers_will_do_and_an_empty_range_has_no_sample() {
    let (_folder, _db, table) = open::<u64>(manual());
    table.bulk_load((0..10).map(|key| (key, ""))).unwrap();
    let all = table.slice(..).unwrap();
    for (bits, key) in [(0, 0), (u64::MAX, 9)] {
        assert_eq!(all.sample(|| bits).next().unwrap().unwrap().0, key);
        assert_eq!(
            all.shuffle(|| bits)
                .map(|entry| entry.unwrap().0)
                .sum::<u64>(),
            45
        );
    }
    let none = table.slice(20..).unwrap();
    assert!(none.sample(|| 7).next().is_none() && none.shuffle(|| 7).next().is_none());
}
