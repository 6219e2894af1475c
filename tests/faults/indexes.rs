//! Secondary indexes through a kill or a power cut at every point, and against a forged row.

use std::path::Path;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::collections::TypedTable;
use rankstore::{Db, Durability, IndexOn, Result};

use crate::disk::Disk;
use crate::forgery::reframe;
use crate::{DB, alone, peak_heap, scratch, seeds};

type Rows = TypedTable<u32, u32>;

fn open(disk: &Disk) -> Result<Rows> {
    let options = disk.options().durability(Durability::EveryCommit);
    Rows::open(&options.memtable_bytes(1024).open(DB)?, "t")
}

/// The rows, and whether they have the index. It must agree with them.
fn contents(rows: &Rows) -> (Vec<(u32, u32)>, bool) {
    let all = rows.iter().unwrap().collect::<Result<Vec<_>>>().unwrap();
    let index = rows.index::<(u32, u32)>("i").ok();
    if let Some(index) = &index {
        let mut turned = Vec::from_iter(all.iter().map(|&(key, value)| (value, key)));
        turned.sort_unstable();
        assert!(index.iter().unwrap().keys().map(Result::unwrap).eq(turned));
    }
    assert_eq!(rows.db().tables().len(), 1 + usize::from(index.is_some()));
    (all, index.is_some())
}

#[test]
fn an_index_is_whole_or_absent_after_a_crash() {
    for seed in seeds(0..1) {
        let (mut rng, disk) = (SmallRng::seed_from_u64(seed), Disk::empty());
        let (rows, mut crashes) = (open(&disk).unwrap(), 0);
        let create = || {
            rows.create_index::<(u32, u32)>("i", IndexOn::value())
                .map(drop)
        };
        let load = |step| {
            rows.bulk_load((0..300).map(|key| (key, key * step % 101)))
                .map(drop)
        };
        // Those of many rows spill.
        let commits: [&dyn Fn() -> Result<()>; 10] = [
            &|| load(7),
            &create,
            &|| rows.insert(5, &1000),
            &|| rows.remove_range(20..280).map(drop),
            &|| load(13),
            &|| rows.drop_index("i").map(drop),
            &|| rows.remove_range(5..).map(drop),
            &create,
            &|| rows.pop_last().map(drop),
            &|| rows.clear(),
        ];
        for commit in commits {
            let before = contents(&rows);
            disk.machine().moments = Some(Vec::new());
            commit().unwrap();
            let (moments, after) = (disk.machine().moments.take().unwrap(), contents(&rows));
            assert_ne!(before, after);
            for media in moments {
                let media = match rng.random() {
                    true => media.after_power_cut(&mut rng),
                    false => media,
                };
                let crashed = Disk::new(media, seed);
                assert_eq!(crashed.options().verify(Path::new(DB)).unwrap().damage, []);
                let found = contents(&open(&crashed).unwrap());
                assert!(found == before || found == after, "RANKSTORE_SEEDS={seed}");
                crashes += 1;
            }
        }
        assert!(crashes > 200);
    }
}

#[test]
fn verify_finds_an_index_that_disagrees_with_its_rows() {
    let (name, other) = (r#"{"name":"ada"}"#, r#"{"name":"eve"}"#);
    for (forged, complaint) in [
        (other, r#"lacks ("eve", 1)"#),
        (r#"{"none":"ada"}"#, "has 1 keys that no row gives"),
    ] {
        let disk = Disk::empty();
        let db = disk.options().open(DB).unwrap();
        let rows = db.table::<u32>("t").unwrap();
        rows.create_index::<(String, u32)>("i", IndexOn::members(["name"]))
            .unwrap();
        rows.insert(1, name).and_then(|_| db.sync()).unwrap();
        let disk = disk.after_kill();
        let (path, mut log) = (disk.files(DB).into_iter())
            .find(|(path, _)| path.ends_with(".log"))
            .unwrap();
        let at = log
            .windows(name.len())
            .position(|it| it == name.as_bytes())
            .unwrap();
        log[at..at + name.len()].copy_from_slice(forged.as_bytes());
        reframe(&mut log, &path);
        disk.replace(&path, Some(log));
        let damage = disk.options().verify(Path::new(DB)).unwrap().damage;
        assert_eq!(damage[0].reason, format!("the index \"t/i\" {complaint}"));
    }
}

#[test]
fn ten_times_the_rows_take_little_more_heap_to_index() {
    alone(|| {
        let [small, large] = [100_000, 1_000_000].map(|len: u64| {
            let folder = scratch();
            let db: Db = rankstore::Options::new()
                .memtable_bytes(1 << 20)
                .open(&folder)
                .unwrap();
            let rows = TypedTable::<u64, u64>::open(&db, "t").unwrap();
            (rows.bulk_load((0..len).map(|key| (key, key.wrapping_mul(0x9e37_79b9_7f4a_7c15)))))
                .unwrap();
            peak_heap(|| {
                drop(
                    rows.create_index::<(u64, u64)>("i", IndexOn::value().unique())
                        .unwrap(),
                )
            })
        });
        // The keys alone have 16 MB.
        assert!(large < small + (6 << 20), "{small} and {large} bytes");
    });
}
