//! `verify` and `salvage`.

use rankstore::{Db, IndexOn};

use crate::sandbox::{Sandbox, key_file};

/// A store of the keys 0, 10 … 19,990 in one run, and the path of that run.
fn store() -> (Sandbox, String) {
    let sandbox = Sandbox::new();
    let keys: Vec<u64> = (0..2000).map(|i| i * 10).collect();
    sandbox.write("keys_uint64", key_file(8, &keys));
    sandbox.ok("import db keys_uint64");
    let files = sandbox.list("db");
    let run = files.iter().find(|name| name.ends_with(".run")).unwrap();
    let run = format!("db/{run}");
    (sandbox, run)
}

#[test]
fn a_sound_store_is_ok_and_is_salvaged_whole() {
    let (sandbox, _) = store();
    sandbox.ok("put db 5 five");
    assert_eq!(sandbox.ok("verify db"), "ok\n");
    assert_eq!(sandbox.ok("salvage db saved"), "nothing was lost\n");
    assert_eq!(sandbox.ok("scan saved"), sandbox.ok("scan db"));
    sandbox.fails("salvage db saved", 1, "already holds");
}

#[test]
fn a_flipped_bit_is_named_and_costs_one_block_of_keys() {
    let (sandbox, run) = store();
    let mut bytes = sandbox.read(&run);
    bytes[5000] ^= 1;
    sandbox.write(&run, bytes);
    let ended = sandbox.feed("verify db", "");
    assert_eq!(ended.status, Some(1));
    assert!(ended.text().contains(&run[3..]) && ended.stderr.contains(&run[3..]));
    // The keys start at byte 64, so the second block holds those at 504 to 1,015.
    assert_eq!(
        sandbox.ok("salvage db saved"),
        "table default: lost: 5030 < key < 10160\n"
    );
    assert_eq!(sandbox.ok("count saved"), "1488\n");
    assert_eq!(sandbox.ok("verify saved"), "ok\n");
}

#[test]
fn an_index_that_cannot_be_made_again_is_named() {
    let (sandbox, run) = store();
    let db = Db::open(sandbox.path("db")).unwrap();
    let table = db.existing_table::<u64>("default").unwrap();
    let on = IndexOn::function("tenth");
    (table.create_index_with::<(u64, u64)>("by_tenth", on, |key, _, keys| keys.add(key / 10)))
        .unwrap();
    drop(table);
    db.close().unwrap();
    let mut bytes = sandbox.read(&run);
    bytes[5000] ^= 1;
    sandbox.write(&run, bytes);
    let report = sandbox.ok("salvage db saved");
    assert!(
        report.starts_with("index default/by_tenth: lost"),
        "{report}"
    );
}

#[test]
fn a_missing_store_is_not_created() {
    let sandbox = Sandbox::new();
    sandbox.fails("verify db", 1, "no database");
    sandbox.fails("salvage db saved", 1, "no database");
    assert!(sandbox.list(".").is_empty());
}
