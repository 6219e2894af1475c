//! Whole files through the binary: imported, changed, reopened, and compared with a sorted array.

use std::collections::BTreeMap;
use std::fmt::{Display, Write};
use std::fs;
use std::path::{Path, PathBuf};

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rankstore_tools::keyfile::{self, Keys};

use crate::sandbox::Sandbox;

fn real_file(name: &str) -> PathBuf {
    let folder = std::env::var_os("RANKSTORE_DATA").unwrap();
    fs::canonicalize(Path::new(&folder).join(name)).unwrap()
}

fn import(sandbox: &Sandbox, file: &Path, flags: &str) {
    let output = sandbox
        .command(format!("import db {flags}").trim_end())
        .arg(file)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
}

/// Puts all six queries about each of `probes` to a new shell, and to the sorted `keys`.
fn assert_agreement<K: Ord + Display>(
    sandbox: &Sandbox,
    keys: &[K],
    value_at: impl Fn(usize) -> String,
    probes: &[K],
) {
    let typed = |key: &K| format!("'{}'", key.to_string().replace('\'', r"'\''"));
    let shown =
        |key: Option<&K>| key.map_or("(none)".into(), |key| key.to_string().replace('\\', r"\\"));
    let below = |q: &K| keys.partition_point(|key| key < q);
    let mut checks = vec![("count".to_owned(), keys.len().to_string())];
    for (q, other) in probes.iter().zip(probes.iter().rev()) {
        let (at, up_to) = (below(q), keys.partition_point(|key| key <= q));
        let value = if up_to > at {
            value_at(at)
        } else {
            "(none)".into()
        };
        let (q, between) = (typed(q), below(other).saturating_sub(at));
        checks.extend([
            (format!("get {q}"), value),
            (format!("pred {q}"), shown(keys[..up_to].last())),
            (format!("succ {q}"), shown(keys.get(at))),
            (format!("rank {q}"), up_to.to_string()),
            (format!("select {up_to}"), shown(keys.get(up_to))),
            (format!("count {q} {}", typed(other)), between.to_string()),
        ]);
    }
    let commands: Vec<_> = checks.iter().map(|(command, _)| command.as_str()).collect();
    let ended = sandbox.feed("shell db", commands.join("\n"));
    assert_eq!(
        ended.text().lines().count(),
        checks.len(),
        "{}",
        ended.stderr
    );
    for ((command, expected), answer) in checks.iter().zip(ended.text().lines()) {
        assert_eq!(answer, expected, "{command}");
    }
}

/// Imports a key file, makes `writes` mixed puts and deletes, and compares.
fn assert_key_file_agrees(sandbox: &Sandbox, file: &Path, writes: usize) {
    import(sandbox, file, "");
    let loaded = keyfile::read(file).unwrap();
    let greatest = if matches!(loaded, Keys::U32(_)) {
        u32::MAX.into()
    } else {
        u64::MAX
    };
    let mut keys = loaded.into_u64();
    keys.sort_unstable();
    keys.dedup();
    let mut rng = SmallRng::seed_from_u64(keys.len() as u64);
    let mut draw =
        || keys.choose(&mut rng).unwrap() ^ (rng.random_range(0..2) * rng.random_range(0..64));

    let (mut changes, mut script) = (BTreeMap::new(), String::new());
    for step in 0..writes {
        let (key, is_put) = (draw(), step % 2 == 0);
        changes.insert(key, is_put.then_some(step));
        match is_put {
            true => writeln!(script, "put {key} {step}").unwrap(),
            false => writeln!(script, "delete {key}").unwrap(),
        }
        if step % (writes / 3) == 0 {
            script.push_str("flush\n");
        }
    }
    let ended = sandbox.feed("shell db", script);
    assert_eq!(ended.status, Some(0), "{}", ended.stderr);

    let mut probes: Vec<_> = (0..writes / 100).map(|_| draw()).collect();
    probes.extend(changes.keys().step_by(100).chain([&0, &greatest]));
    keys.retain(|key| !changes.contains_key(key));
    keys.extend(changes.iter().filter_map(|(&key, put)| put.map(|_| key)));
    keys.sort();
    let value_at = |at: usize| {
        changes
            .get(&keys[at])
            .map_or(String::new(), |put| put.unwrap().to_string())
    };
    assert_agreement(sandbox, &keys, value_at, &probes);
}

#[test]
fn generated_key_files_agree_after_mixed_writes() {
    for kind in ["rough", "outliers", "repeats"] {
        let sandbox = Sandbox::new();
        sandbox.ok(&format!("data generate {kind} 50K keys"));
        assert_key_file_agrees(&sandbox, &sandbox.path("keys"), 30_000);
    }
}

#[test]
#[ignore = "needs RANKSTORE_DATA"]
fn real_key_files_agree_after_a_million_mixed_writes() {
    let names = [
        "census_postings_uint64",
        "coast_cellids_uint64",
        "ecoli_16mers_uint32",
        "flights_ts_uint64",
        "ipv4_starts_uint32",
        "orm_requests.trace",
        "shop_requests.trace",
    ];
    for name in names {
        assert_key_file_agrees(&Sandbox::new(), &real_file(name), 1_000_000);
    }
}

#[test]
#[ignore = "needs RANKSTORE_DATA"]
fn real_address_ranges_answer_exactly() {
    let (sandbox, file) = (Sandbox::new(), real_file("ipv4_ranges.csv"));
    import(&sandbox, &file, "--key first --value country");
    let rows = csv::Reader::from_path(file).unwrap().into_deserialize();
    let rows: Vec<(u64, u64, String)> = rows.map(Result::unwrap).collect();
    let listing: String = rows
        .iter()
        .map(|(first, _, country)| format!("{first}\t{country}\n"))
        .collect();
    assert!(sandbox.ok("scan db") == listing);
    let keys: Vec<_> = rows.iter().map(|row| row.0).collect();
    let probes: Vec<_> = rows
        .iter()
        .step_by(20)
        .flat_map(|row| [row.0, row.1])
        .collect();
    assert_agreement(&sandbox, &keys, |at| rows[at].2.clone(), &probes);
}

#[test]
#[ignore = "needs RANKSTORE_DATA"]
fn real_paths_answer_exactly() {
    let (sandbox, file) = (Sandbox::new(), real_file("paths.txt"));
    import(&sandbox, &file, "");
    let mut keys: Vec<_> = fs::read_to_string(file)
        .unwrap()
        .lines()
        .map(String::from)
        .collect();
    keys.sort();
    let listing: String = keys
        .iter()
        .map(|key| key.replace('\\', r"\\") + "\t\n")
        .collect();
    assert!(sandbox.ok("scan db") == listing);
    let near = |key: &String| {
        [
            key.clone(),
            format!("{key}!"),
            key.chars().take(key.len() / 2).collect(),
        ]
    };
    let probes: Vec<_> = keys.iter().step_by(20).flat_map(near).collect();
    assert_agreement(&sandbox, &keys, |_| String::new(), &probes);
}
