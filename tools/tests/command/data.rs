//! `data generate`, `data info` and `data thin`.

use clap::ValueEnum;
use rankstore::index::{Precision, profile};
use rankstore_tools::dataset::generate::{Kind, keys};

use crate::sandbox::{Sandbox, key_file};

#[test]
fn every_kind_gives_the_count_asked_for_in_order() {
    for &kind in Kind::value_variants() {
        for count in [0, 1, 2, 3, 41, 20_000] {
            let made: Vec<_> = keys(kind, count, 7).collect();
            assert_eq!(made.len() as u64, count, "{kind}");
            assert!(
                made.is_sorted_by(|a, b| a < b || (a == b && kind == Kind::Repeats)),
                "{kind}"
            );
            assert!(keys(kind, count, 7).eq(made), "{kind}");
        }
        assert_eq!(
            keys(kind, 100, 1).eq(keys(kind, 100, 2)),
            kind == Kind::Dense
        );
    }
}

#[test]
fn smooth_kinds_have_their_distribution_s_quantiles() {
    // 84.13% of a normal sample lies below one standard deviation above its mean.
    let one_sigma = |kind| keys(kind, 100_000, 1).nth(84_130).unwrap() as f64;
    let all = u64::MAX as f64;
    assert!((one_sigma(Kind::Uniform) / all - 0.8413).abs() < 0.01);
    assert!(((one_sigma(Kind::Normal) / all - 0.5) * 16.0 - 1.0).abs() < 0.03);
    assert!(((one_sigma(Kind::Lognormal) / 1e12).ln() / 2.0 - 1.0).abs() < 0.03);
}

#[test]
fn hard_kinds_are_as_hard_as_the_sets_they_imitate() {
    const COUNT: u64 = 4_000_000;
    // The published segments at radius 32 and 4,096 of 200M keys of osm, and of fb.
    for (kind, published) in [
        (Kind::Rough, [661_115, 5_495]),
        (Kind::Outliers, [1_055_308, 1_687]),
    ] {
        let made: Vec<_> = keys(kind, COUNT, 1).collect();
        let points = profile(&made, &[32, 4096], Precision::Exact).unwrap();
        for ((point, published), tolerance) in points.iter().zip(published).zip([0.15, 0.4]) {
            let ratio = point.upper as f64 * (200e6 / COUNT as f64) / f64::from(published);
            assert!(
                (ratio - 1.0).abs() < tolerance,
                "{kind} at {}: {ratio}",
                point.radius
            );
        }
    }
    let outliers: Vec<_> = keys(Kind::Outliers, 100_000, 1)
        .filter(|&key| key > 1 << 40)
        .collect();
    assert_eq!((outliers.len(), outliers[19]), (20, u64::MAX));
    let mut seconds: Vec<_> = keys(Kind::Repeats, 1_000_000, 1).collect();
    seconds.dedup();
    assert!(
        (400_000..500_000).contains(&seconds.len()),
        "{}",
        seconds.len()
    );
}

#[test]
fn generate_writes_a_key_file_that_thin_thins() {
    let sandbox = Sandbox::new();
    sandbox.ok("data generate dense 9 keys");
    assert_eq!(
        sandbox.read("keys"),
        key_file(8, &[1, 2, 3, 4, 5, 6, 7, 8, 9])
    );
    sandbox.ok("data thin keys fewer");
    assert_eq!(sandbox.read("fewer"), key_file(8, &[1, 5, 9]));
    sandbox.fails("data generate dense 1000G keys", 1, "free space");
    sandbox.fails("data generate dense 1.5M keys", 2, "whole number");
    assert_eq!(sandbox.list("."), ["fewer", "keys"]);
    assert_eq!(sandbox.read("keys").len(), 80);
}

#[test]
fn info_describes_a_file_whatever_its_name_or_packing() {
    let sandbox = Sandbox::new();
    let mut made: Vec<u64> = (0..1_000).chain((1..=1_000).map(|i| i * 5_000)).collect();
    made.extend([7, 7]);
    sandbox.write(
        "wrong_uint64",
        zstd::encode_all(&key_file(4, &made)[..], 1).unwrap(),
    );
    let info = sandbox.ok("data info wrong_uint64");
    let facts: Vec<_> = info.lines().map(|line| &line[24..]).collect();
    let expected = "wrong_uint64|2002|no, first at position 2000|u32|0|5000000|2000|2 (0.1%)|3|2 (1001 keys each)|1 (2002 keys each)";
    assert_eq!(facts.join("|"), expected);
}

#[test]
fn a_count_that_disagrees_with_the_length_is_explained() {
    let sandbox = Sandbox::new();
    let whole = key_file(8, &[1, 2, 3, 4, 5, 6, 7, 8]);
    let cases: [(&[u8], &str); 6] = [
        (&whole[..3], "too short"),
        (&whole[..20], "too short: its header counts 8 keys"),
        (&whole[..71], "too short for u64 keys"),
        (&[&whole[..], b"x"].concat(), "too long"),
        (
            &[0xff; 16],
            "too short: its header counts 18,446,744,073,709,551,615 keys",
        ),
        (b"first,last\n1,2\n", "this is text"),
    ];
    for (bytes, cause) in cases {
        sandbox.write("keys", bytes);
        sandbox.fails("data info keys", 1, cause);
    }
}

#[test]
fn a_count_that_looks_like_gzip_is_still_a_count() {
    let file = key_file(4, &Vec::from_iter(0..0x08_8b1f));
    assert!(
        Sandbox::new()
            .feed("data info -", file)
            .text()
            .contains(" 559903\n")
    );
}
