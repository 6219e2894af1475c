//! The policy on shapes that are written as text.
//!
//! Runs are parted by `|`, newest first. A part is `first-last:bytes`, then perhaps `h` and its hidden
//! bytes, and `f` and the bytes that it frees. A memtable holds 16,000 bytes, and β is 8.

use std::sync::Arc;

use super::{Compaction, Demand, Pace, Rules, RunShape, Shape, next_compaction};
use crate::part::{Piece, Sketch};

const RULES: Rules = Rules {
    memtable_bytes: 16_000,
    beta: 8.0,
    dead_share: 0.5,
};

fn part(id: u64, text: &str) -> Arc<Sketch<u64>> {
    let figure = |mark: char| {
        let digits = text.split_once(mark).map_or("", |(_, rest)| rest);
        let mut numbers = digits.split(|c: char| !c.is_ascii_digit());
        numbers
            .next()
            .and_then(|number| number.parse::<u64>().ok())
            .unwrap_or(0)
    };
    let first: u64 = text.split('-').next().unwrap().parse().unwrap();
    let (last, bytes) = (figure('-'), figure(':'));
    let count = if bytes == 0 {
        0
    } else {
        10.min(last - first + 1)
    };
    let piece = |at: u64| Piece {
        key: first + (last - first + 1) * at / count,
        bytes: bytes / count,
        frees: figure('f') / count,
    };
    Arc::new(Sketch {
        id,
        last,
        pieces: (0..count).map(piece).collect(),
        bytes,
        hidden_bytes: figure('h'),
        waste: 0,
        is_outdated: false,
    })
}

fn choice_under(rules: Rules, text: &str, demand: Demand) -> String {
    let mut ids = 0..;
    let runs = Vec::from_iter(text.split('|').map(|run| {
        let parts = Vec::from_iter(
            run.split_whitespace()
                .map(|text| part(ids.next().unwrap(), text)),
        );
        let level = rules.level(parts.iter().map(|part| part.bytes).sum());
        RunShape { level, parts }
    }));
    let shape = Shape {
        table_bytes: runs
            .iter()
            .flat_map(|run| &run.parts)
            .map(|part| part.bytes)
            .sum(),
        has_older: false,
        runs,
    };
    let key = |key: Option<u64>| key.map_or(String::new(), |key| key.to_string());
    match next_compaction(&shape, &rules, demand) {
        None => "none".into(),
        Some(Compaction::Drop) => "drop".into(),
        Some(Compaction::Move(moves)) => Vec::from_iter(
            moves
                .iter()
                .map(|one| format!("part {} to run {}", one.id, one.to)),
        )
        .join(", "),
        Some(Compaction::Merge(merge)) => {
            format!(
                "{:?}: runs {:?}, keys ({}, {}]",
                merge.reason,
                merge.runs,
                key(merge.after),
                key(merge.through)
            )
        }
    }
}

fn choice(text: &str, pace: Pace) -> String {
    choice_under(RULES, text, Demand::Upkeep { pace, credit: 0 })
}

#[test]
fn what_is_free_comes_first() {
    assert_eq!(
        choice("0-99:9000 | 0-9:0h500 10-99:9000", Pace::Busy),
        "drop"
    );
    assert_eq!(
        choice(
            "0-9:900 20-29:900 60-69:900 90-99:900 | 0-19:900 | 30-59:900 65-80:900",
            Pace::Busy
        ),
        "part 4 to run 2"
    );
    assert_eq!(
        choice(
            "0-9:900 20-29:900 60-69:900 90-99:900 | 0-19:900 | 0-9:900 30-59:900 65-80:900",
            Pace::Busy
        ),
        "part 1 to run 2, part 2 to run 1, part 3 to run 2"
    );
}

#[test]
fn a_busy_table_merges_equals_and_carries() {
    assert_eq!(choice("0-99:9000 | 0-99:9000", Pace::Busy), "none");
    assert_eq!(
        choice("0-99:9000 | 0-99:9000 | 0-99:27000", Pace::Busy),
        "none"
    );
    assert_eq!(
        choice("0-99:9000 | 0-99:9000 | 0-99:18000", Pace::Busy),
        "Level: runs 0..3, keys (, ]"
    );
}

#[test]
fn an_idle_table_gets_one_run_a_level() {
    assert_eq!(
        choice("0-99:9000 | 0-99:30000", Pace::Idle),
        "Level: runs 0..2, keys (, ]"
    );
    assert_eq!(choice("0-99:6000 | 0-99:30000", Pace::Dormant), "none");
    assert_eq!(
        choice("0-99:2000 | 0-99:16000", Pace::Idle),
        "Level: runs 0..2, keys (, ]"
    );
    assert_eq!(choice("0-99:1000 | 0-99:16000", Pace::Dormant), "none");
}

#[test]
fn a_quiet_table_takes_its_deepest_merge_first() {
    assert_eq!(
        choice("0-99:4000 | 0-99:4000 | 0-99:30000", Pace::Idle),
        "Level: runs 0..3, keys (, ]"
    );
}

#[test]
fn only_the_parts_under_the_new_keys_are_written() {
    let shape = "120-180:16000 | 0-99:16000 100-199:16000 200-299:16000 300-399:16000";
    assert_eq!(
        choice(shape, Pace::Idle),
        "Level: runs 0..2, keys (99, 199]"
    );
    let compaction = choice_under(
        RULES,
        "250-250:9 | 0-99:16000 100-299:16000 300-399:16000",
        Demand::Manual,
    );
    assert_eq!(compaction, "Manual: runs 0..2, keys (99, 299]");
    assert_eq!(
        choice_under(RULES, "0-99:16000 100-199:16000", Demand::Manual),
        "none"
    );
}

#[test]
fn a_compaction_into_a_huge_part_is_cut_off() {
    assert_eq!(
        choice("0-999:4000000 | 0-999:4000000", Pace::Idle),
        "Level: runs 0..2, keys (, 100]"
    );
}

#[test]
fn a_compaction_is_not_cut_off_at_the_last_key_of_its_part() {
    assert_eq!(
        choice("5-5004:60000 | 0-9:16000 100-109:90000", Pace::Idle),
        "Level: runs 0..2, keys (9, 505]"
    );
}

#[test]
fn dead_bytes_are_counted_in_bytes_and_rebuilt_where_they_are() {
    let shape = "100-199:100f40000 | 0-99:16000 100-199:41000 200-299:16000";
    assert_eq!(choice(shape, Pace::Busy), "Dead: runs 0..2, keys (99, 199]");
    let never = Rules {
        dead_share: 1.0,
        ..RULES
    };
    let dormant = Demand::Upkeep {
        pace: Pace::Dormant,
        credit: u64::MAX,
    };
    assert_eq!(choice_under(never, shape, dormant), "none");

    let shape = "0-99:16000 100-199:10000h6000 200-299:16000";
    assert_eq!(choice(shape, Pace::Idle), "none");
    assert_eq!(
        choice(shape, Pace::Dormant),
        "Dead: runs 0..1, keys (99, 199]"
    );
    assert_eq!(
        choice("0-99:16000 100-199:15000h1000 200-299:16000", Pace::Dormant),
        "none"
    );
}

#[test]
fn reads_earn_a_merge_once_they_have_wasted_its_cost() {
    let with = |credit| {
        choice_under(
            RULES,
            "0-99:9000 | 0-99:18000",
            Demand::Upkeep {
                pace: Pace::Busy,
                credit,
            },
        )
    };
    assert_eq!(
        [with(26_000), with(28_000)],
        ["none", "Reads: runs 0..2, keys (, ]"]
    );
}

#[test]
fn small_neighbours_are_joined_when_they_are_alike() {
    assert_eq!(
        choice("0-9:16000 10-10:50 11-11:50 12-12:50", Pace::Dormant),
        "none"
    );
    assert_eq!(
        choice(
            "0-9:1900 10-10:50 11-11:50 12-12:50 13-13:50 20-29:16000",
            Pace::Busy
        ),
        "Join: runs 0..1, keys (9, 13]"
    );
}
