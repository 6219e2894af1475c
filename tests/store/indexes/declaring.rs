//! Creating, dropping, renaming, copying and mending indexes.

use rankstore::collections::TypedTable;
use rankstore::dynamic::ValueType;
use rankstore::{Db, Error, IndexOn, Options, View};

use super::{keys_of, refusal};
use crate::{files_of, manual, scratch};

type Ages = TypedTable<String, u32>;

fn ages(db: &Db) -> Ages {
    let ages = Ages::open(db, "ages").unwrap();
    ages.bulk_load([("ada", 36), ("bo", 7), ("cy", 36)])
        .unwrap();
    ages
}

fn by_age(ages: &Ages) -> View<(u32, String), u32> {
    ages.create_index("by_age", IndexOn::value()).unwrap()
}

fn by_decade(ages: &Ages) -> View<(u32, String), u32> {
    let on = IndexOn::function("decade");
    ages.create_index_with("by_decade", on, |_, age, keys| keys.add(age / 10))
        .unwrap()
}

fn names(db: &Db) -> Vec<String> {
    db.tables().into_iter().map(|table| table.name).collect()
}

#[test]
fn handles_and_batches_from_before_an_index_keep_it_too() {
    let db = Db::temporary().unwrap();
    let (ages, mut batch) = (ages(&db), db.batch());
    let bytes = db.table::<String>("ages").unwrap();
    batch.insert(&ages, "di", 50);
    let index = by_age(&ages);
    batch.commit().unwrap();
    bytes.insert("bo", 8_u32.to_le_bytes()).unwrap();
    bytes.raw().remove("cy").unwrap();
    assert_eq!(
        keys_of(&index),
        [(8, "bo".into()), (36, "ada".into()), (50, "di".into())]
    );
}

#[test]
fn an_index_takes_no_write_of_its_own() {
    let db = Db::temporary().unwrap();
    let (index, mut batch) = (by_age(&ages(&db)), db.batch());
    let own = db.table::<(u32, String)>("ages/by_age").unwrap();
    batch.remove(&own, (7, "bo"));
    for error in [
        refusal(own.insert((1, "x"), "")),
        refusal(own.remove((7, "bo"))),
        refusal(own.pop_first()),
        refusal(own.clear()),
        refusal(own.remove_prefix((7,))),
        refusal(own.retain(|_, _| false)),
        refusal(own.bulk_load([((1, "x"), "")])),
        refusal(own.set_value_type(&ValueType::Unit)),
        refusal(own.create_index::<(Vec<u8>, (u32, String))>("i", IndexOn::value())),
        refusal(batch.commit()),
        refusal(db.transaction(|tx| tx.pop_last(&own))),
        refusal(db.rename_table("ages/by_age", "x")),
    ] {
        assert!(
            error.contains(r#"is an index, and only follows "ages""#),
            "{error}"
        );
    }
    assert_eq!(index.len().unwrap(), 3);
}

#[test]
fn indexes_go_with_their_table() {
    let db = Db::temporary().unwrap();
    by_age(&ages(&db));
    db.table::<u8>("years/by_age").unwrap();
    assert!(matches!(
        db.rename_table("ages", "years"),
        Err(Error::TableExists { .. })
    ));
    db.rename_table("ages", "people").unwrap();
    assert_eq!(names(&db), ["people", "people/by_age", "years/by_age"]);

    let people = Ages::open(&db, "people").unwrap();
    assert!(
        refusal(people.create_index::<(u64, String)>("by_age", IndexOn::value()))
            .contains("drop it before")
    );
    assert!(refusal(people.set_value_type(&ValueType::Bytes)).contains("drop it first"));
    assert_eq!(
        [(); 2].map(|()| people.drop_index("by_age").unwrap()),
        [true, false]
    );
    people.insert("di", &1).unwrap();
    assert_eq!(by_age(&people).len().unwrap(), 4);
    assert!(db.drop_table("people").unwrap());
    assert_eq!(names(&db), ["years/by_age"]);
}

#[test]
fn a_unique_index_is_not_created_over_repeats() {
    let db = Db::temporary().unwrap();
    let ages = ages(&db);
    let create = || ages.create_index::<(u32, String)>("by_age", IndexOn::value().unique());
    assert_eq!(
        refusal(create()),
        r#"the unique index "ages/by_age" has 36 for another row already"#
    );
    assert_eq!(names(&db), ["ages"]);
    ages.remove("cy").unwrap();
    create().unwrap();
    ages.insert("ada", &36).unwrap();
    assert!(ages.bulk_load([("x", 1), ("y", 1)]).is_err());
    assert_eq!(ages.len().unwrap(), 2);
}

#[test]
fn a_program_without_the_function_can_only_read() {
    let folder = scratch();
    by_decade(&ages(&Db::open(&folder).unwrap()));
    let ages = Ages::open(&Db::open(&folder).unwrap(), "ages").unwrap();
    let index = ages.index::<(u32, String)>("by_decade").unwrap();
    assert_eq!(index.prefix((3,)).unwrap().len(), 2);
    for result in [
        ages.insert("di", &30),
        ages.remove("bo").map(drop),
        ages.remove_range("b"..).map(drop),
    ] {
        assert!(matches!(result, Err(Error::MissingFunction { .. })));
    }
    by_decade(&ages);
    ages.insert("di", &30).unwrap();
    assert_eq!(index.prefix((3,)).unwrap().len(), 3);
}

#[test]
fn a_function_that_panics_midway_commits_nothing() {
    let db = Db::temporary().unwrap();
    let ages = ages(&db);
    let index = by_decade(&ages);
    ages.create_index_with::<(u32, String)>(
        "by_decade",
        IndexOn::function("decade"),
        |name, age, keys| {
            assert_ne!(name, "bo");
            keys.add(age / 10);
        },
    )
    .unwrap();
    let mut tx = db.begin().unwrap();
    let removal = std::panic::AssertUnwindSafe(|| tx.remove_range(&ages, .."c"));
    assert!(std::panic::catch_unwind(removal).is_err() && tx.commit().is_err());
    assert_eq!((ages.len().unwrap(), index.len().unwrap()), (3, 3));
}

#[test]
fn a_function_that_has_changed_is_found_out() {
    let folder = scratch();
    let ages = ages(&Db::open(&folder).unwrap());
    let index = by_decade(&ages);
    (ages.create_index_with::<(u32, String)>(
        "by_decade",
        IndexOn::function("decade"),
        |_, _, _| {},
    ))
    .unwrap();
    ages.remove("bo").unwrap();
    assert!(matches!(index.first(), Err(Error::BrokenIndex { .. })));
    let damage = rankstore::verify(&folder).unwrap().damage;
    assert_eq!(
        damage[0].reason,
        r#"the index "ages/by_decade" has (0, "bo"), and no such row"#
    );
}

#[test]
fn copies_and_followers_have_the_indexes() {
    let (folder, copies) = (scratch(), scratch());
    let db = Db::open(&folder).unwrap();
    let (ages, follower) = (
        ages(&db),
        Options::new().read_only(true).open(&folder).unwrap(),
    );
    let followed = Ages::open(&follower, "ages").unwrap();
    by_age(&ages);
    ages.insert("di", &1).unwrap();
    follower.refresh().unwrap();
    assert_eq!(
        by_age(&followed).first().unwrap().unwrap(),
        ((1, "di".into()), 1)
    );

    let [backup, checkpoint] = ["backup", "checkpoint"].map(|name| copies.path().join(name));
    db.backup(&backup).unwrap();
    db.checkpoint(&checkpoint).unwrap();
    for copy in [backup, checkpoint] {
        let ages = Ages::open(&Db::open(&copy).unwrap(), "ages").unwrap();
        ages.remove("di").unwrap();
        assert_eq!(
            ages.index::<(u32, String)>("by_age")
                .unwrap()
                .len()
                .unwrap(),
            3
        );
    }
}

#[test]
fn salvage_makes_the_indexes_in_doubt_again() {
    for lost in 0..4 {
        let (folder, saved) = (scratch(), scratch());
        let db = manual().open(&folder).unwrap();
        let ages = ages(&db);
        ages.bulk_load([("di", 50)]).unwrap();
        by_age(&ages);
        by_decade(&ages);
        ages.flush().unwrap();
        db.close().unwrap();
        // Two parts of the table come first, and then one of each index.
        std::fs::remove_file(files_of(&folder, "run").iter().nth(lost).unwrap()).unwrap();

        let salvage = rankstore::salvage(&folder, &saved).unwrap();
        let function_is_lost = lost != 2;
        assert_eq!(
            salvage.lost_indexes,
            ["ages/by_decade"][..usize::from(function_is_lost)]
        );
        assert_eq!(salvage.is_complete(), !function_is_lost);
        assert_eq!(rankstore::verify(&saved).unwrap().damage, []);
        let ages = Ages::open(&Db::open(&saved).unwrap(), "ages").unwrap();
        let len = [1, 3, 4, 4][lost];
        assert_eq!(
            ages.index::<(u32, String)>("by_age")
                .unwrap()
                .len()
                .unwrap(),
            len
        );
        assert_eq!(by_decade(&ages).len().unwrap(), len);
    }
}

#[test]
fn clearing_an_indexed_table_reads_no_row() {
    let db = manual().open_temporary().unwrap();
    let ages = ages(&db);
    let index = by_decade(&ages);
    (ages.create_index_with::<(u32, String)>(
        "by_decade",
        IndexOn::function("decade"),
        |_, _, _| panic!(),
    ))
    .unwrap();
    assert_eq!(ages.remove_range("a"..).unwrap(), 3);
    assert!(index.is_empty().unwrap());
}

#[test]
fn the_handle_of_an_index_passes_only_to_one_of_the_same_definition() {
    let db = Db::temporary().unwrap();
    let replace = |part: usize| {
        let new = TypedTable::<u8, (u8, u8)>::open(&db, "new").unwrap();
        new.insert(1, &(10, 20)).unwrap();
        db.drop_table("t")
            .and_then(|_| db.rename_table("new", "t"))
            .unwrap();
        let table = TypedTable::<u8, (u8, u8)>::open(&db, "t").unwrap();
        table
            .create_index::<(u8, u8)>("i", IndexOn::parts([part]))
            .unwrap()
    };
    let index = replace(0);
    replace(0);
    assert_eq!(keys_of(&index), [(10, 1)]);
    replace(1);
    assert!(refusal(index.first()).contains("has been replaced"));
}

#[test]
fn salvage_names_an_index_whose_declaration_is_lost() {
    let (folder, saved) = (scratch(), scratch());
    let db = manual().memtable_bytes(1024).open(&folder).unwrap();
    let ages = ages(&db);
    ages.bulk_load((100..400).map(|age| (age.to_string(), age)))
        .unwrap();
    by_age(&ages);
    db.close().unwrap();
    for name in ["MANIFEST", "SPARE"] {
        std::fs::remove_file(folder.path().join(name)).unwrap();
    }
    assert_eq!(
        rankstore::salvage(&folder, &saved).unwrap().lost_indexes,
        ["ages/by_age"]
    );
    assert_eq!(
        by_age(&Ages::open(&Db::open(&saved).unwrap(), "ages").unwrap())
            .len()
            .unwrap(),
        303
    );
}

#[test]
fn a_function_is_let_go_with_its_index() {
    let folder = scratch();
    let ages = ages(&Db::open(&folder).unwrap());
    let own = ages.clone();
    (ages.create_index_with::<(u64, String)>("i", IndexOn::function("f"), move |_, _, keys| {
        keys.add(own.len().unwrap())
    }))
    .unwrap();
    ages.drop_index("i").unwrap();
    drop(ages);
    Db::open(&folder).unwrap();
}
