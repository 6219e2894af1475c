//! `bench store`.

use crate::ENGINES;
use crate::rows::Rows;
use crate::sandbox::{Sandbox, key_file};

const QUICKLY: &str = "--queries 30 --rounds 2";
/// What a small store keeps for a full disk, while the disk has room: 48 KiB and two blocks for manifests.
const RESERVE_BYTES: f64 = 56.0 * 1024.0;

#[test]
fn every_engine_does_the_promised_operations() {
    let rows = Rows::of(
        &Sandbox::new(),
        &format!("bench store --limit 2000 {QUICKLY}"),
    );
    rows.assert_correct();
    assert_eq!(rows.distinct("dataset"), ["generated_rough_2000"]);
    assert_eq!(rows.distinct("engine"), ENGINES);
    for operation in "insert get get-miss get-many pred scan100 rank select count".split(' ') {
        let times = rows.with("operation", operation).numbers("mean_ns");
        assert_eq!(times.len(), ENGINES.len());
        assert!(times.iter().all(|&time| time > 0.0));
    }
    assert!(
        !rows
            .with("operation", "reopen")
            .distinct("engine")
            .contains(&"btreemap")
    );
    assert!(rows.with("engine", "rankstore").last("disk_bytes") > 2000.0 * 16.0);
}

#[test]
fn compression_is_a_setting_that_shrinks_records() {
    let settings = "--shape records --engines rankstore --compression off,on --memtable-kib 1024";
    let rows = Rows::of(
        &Sandbox::new(),
        &format!("bench store --limit 20000 --operations get,cursor10 {settings} {QUICKLY}"),
    );
    rows.assert_correct();
    let [plain, packed] = ["off", "on"].map(|switch| {
        let engine = format!("rankstore compression={switch}");
        rows.with("engine", &engine).last("disk_bytes")
    });
    assert!(packed < plain * 0.6, "{packed} of {plain}");
}

#[test]
fn the_further_operations_are_right_over_runs_and_tombstones() {
    let sandbox = Sandbox::new();
    let settings = "--delete 0.3 --memtable-kib 16 --dead-share 1 --scratch .";
    let rows = Rows::of(
        &sandbox,
        &format!("bench store --limit 3000 --all {settings} {QUICKLY}"),
    );
    rows.assert_correct();
    let ours = rows.with("engine", "rankstore");
    let further = "insert-tenth delete get-threads get-cold get-sampled remove-ten remove-half";
    for operation in further.split(' ') {
        assert!(ours.with("operation", operation).last("mean_ns") > 0.0);
    }
    let singly = ours.with("operation", "insert-one");
    assert!(singly.last("median_ns") <= singly.last("p999_ns"));
    assert!(singly.last("levels") > 1.0);
    assert_eq!(sandbox.list("."), [""; 0], "a store was left behind");
}

#[test]
fn every_engine_writes_singly_in_every_shape_while_ours_merges() {
    let operations = "insert-one,overwrite-one,update-one,remove-one";
    for shape in "numbers hashes decimal records kilobyte paths".split(' ') {
        let flags = format!("--shape {shape} --operations {operations} --memtable-kib 8");
        let rows = Rows::of(&Sandbox::new(), &format!("bench store --limit 600 {flags}"));
        rows.assert_correct();
        assert_eq!(rows.distinct("operation").join(","), operations);
        for operation in operations.split(',') {
            let rows = rows.with("operation", operation);
            assert_eq!(rows.distinct("engine"), ENGINES);
            for column in ["mean_ns", "call_ns", "median_ns", "p99_ns"] {
                assert_eq!(rows.numbers(column).len(), ENGINES.len(), "{column}");
            }
        }
        assert!(rows.greatest("merges") > 0.0, "{shape}");
    }
}

#[test]
fn single_writes_bring_their_inserts_and_leave_the_store_of_the_reads_alone() {
    let flags = format!("--engines rankstore --operations get,remove-one {QUICKLY}");
    let rows = Rows::of(&Sandbox::new(), &format!("bench store --limit 500 {flags}"));
    rows.assert_correct();
    let operations = ["insert-one", "remove-one", "insert", "get"];
    assert_eq!(rows.distinct("operation"), operations);
    assert_eq!(rows.last("raw_bytes"), 500.0 * 16.0);
}

#[test]
fn lines_are_keys_however_the_file_was_saved() {
    let sandbox = Sandbox::new();
    let lines: Vec<_> = (0..900).map(|i| format!("usr/share/{}", i % 700)).collect();
    sandbox.write(
        "paths.txt",
        format!("\u{feff}{}\r\n\r\n", lines.join("\r\n")),
    );
    let rows = Rows::of(
        &sandbox,
        &format!("bench store paths.txt --lines --all {QUICKLY}"),
    );
    rows.assert_correct();
    assert_eq!(rows.distinct("engine"), ENGINES);
}

#[test]
fn each_shape_and_each_source_of_values_gives_its_sizes() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "lines",
        String::from_iter((0..300).map(|at| format!("{at:040}\n"))),
    );
    let operations = "get,pred,scan10,cursor10,cursor100,mixed,reopen";
    for (data, pair_bytes) in [
        ("--shape numbers", 16),
        ("--shape hashes", 174),
        ("--shape decimal", 116),
        ("--shape records", 170),
        ("--shape kilobyte", 1020),
        ("--shape paths lines", 48),
        ("--shape decimal --value-size 0", 16),
        ("--value-size 3K", 3008),
        ("--values lines --load-peers", 48),
    ] {
        let command = format!("bench store {data} --limit 250 --operations {operations} {QUICKLY}");
        let rows = Rows::of(&sandbox, &command);
        rows.assert_correct();
        assert_eq!(rows.with("operation", "mixed").distinct("engine"), ENGINES);
        let each = (rows.with("engine", "rankstore").last("disk_bytes") - RESERVE_BYTES) / 250.0;
        assert!(
            (0.0..20.0).contains(&(each - f64::from(pair_bytes))),
            "{data}: {each}"
        );
    }
}

#[test]
fn generated_paths_are_read_in_several_runs_or_in_one() {
    let sandbox = Sandbox::new();
    let data = "--shape paths --limit 3000 --engines rankstore --memtable-kib 16 --operations rank";
    for (flag, runs) in [("--merging off", 2.0..100.0), ("--compact", 1.0..2.0)] {
        let rows = Rows::of(&sandbox, &format!("bench store {data} {flag} {QUICKLY}"));
        rows.assert_correct();
        assert_eq!(rows.last("keys"), 3000.0);
        assert!(rows.last("raw_bytes") > 3000.0 * 50.0);
        assert!(runs.contains(&rows.last("runs")), "{flag}");
    }
}

#[test]
fn awkward_keys_are_measured_like_any_others() {
    let sandbox = Sandbox::new();
    let dense: Vec<_> = (u64::MAX - 99..=u64::MAX).collect();
    for keys in [&[u64::MAX][..], &[0, 0, 0, 1], &dense] {
        sandbox.write("keys", key_file(8, keys));
        Rows::of(
            &sandbox,
            "bench store keys --all --sync --queries 5 --rounds 1",
        )
        .assert_correct();
    }
}

#[test]
fn a_sweep_runs_each_value_under_its_own_name() {
    let sweep = "--engines rankstore --beta 2,4 --retuning on,off --budget 8 --operations get";
    let rows = Rows::of(
        &Sandbox::new(),
        &format!("bench store --limit 500 {sweep} {QUICKLY}"),
    );
    assert_eq!(rows.distinct("operation"), ["insert", "get"]);
    assert_eq!(rows.distinct("engine").len(), 4);
    rows.with("engine", "rankstore beta=4 retuning=off")
        .assert_correct();
}

#[test]
fn bad_requests_name_their_cause() {
    let sandbox = Sandbox::new();
    sandbox.write("empty", "");
    sandbox.fails("bench store --operations fly", 2, "fly");
    sandbox.fails("bench store --limit 0", 2, "from 1");
    sandbox.fails("bench store --beta 1", 2, "--beta");
    sandbox.fails("bench store missing", 1, "missing");
    sandbox.fails("bench store empty --lines", 1, "holds no keys");
    sandbox.fails("bench store --values empty --limit 9", 1, "holds no values");
    sandbox.fails("bench store empty --shape hashes", 2, "takes no file");
    sandbox.fails("bench store --limit 9 --delete 1", 1, "leaves no key");
    sandbox.fails("bench store --limit 9 --scratch nowhere", 1, "nowhere");
    if !cfg!(feature = "peers") {
        sandbox.fails("bench store --engines lmdb", 2, "--features peers");
    }
    if !cfg!(feature = "rocksdb") {
        sandbox.fails("bench store --engines rocksdb", 2, "--features rocksdb");
    }
}

#[test]
fn every_measurement_of_commits_is_right() {
    let sandbox = Sandbox::new();
    let rows = Rows::of(
        &sandbox,
        "bench store --commits --limit 2000 --memtable-kib 16",
    );
    rows.assert_correct();
    let works = "large synced heap removals reader refresh checkpoint";
    assert_eq!(rows.distinct("work").join(" "), works);
    assert!(rows.numbers("value").iter().all(|&value| value > 0.0));
    // A batch holds its bytes, so a count that saw nothing would show.
    assert!(rows.with("figure", "batch-over-bytes").last("value") >= 1.0);
}
