//! Calls as people first write them.

use std::num::ParseIntError;
use std::time::Duration;

use rankstore::collections::TypedTable;
use rankstore::{Db, Error, Result, Start};

use crate::keys_of;

type Outcome = Result<(), Box<dyn std::error::Error>>;

#[test]
fn closures_need_no_annotation_and_may_fail() -> Outcome {
    let db = Db::temporary()?;
    let counts = TypedTable::<u8, String>::open(&db, "counts")?;
    db.transaction(|tx| {
        counts.within(tx).insert(1, "41")?;
        counts.within(tx).insert(2, "many")?;
        Ok(())
    })?;
    let raise = |key| {
        counts.update(key, |old| {
            Ok(Some((old.ok_or("absent")?.parse::<u8>()? + 1).to_string()))
        })
    };
    assert_eq!(raise(1)?.unwrap(), "42");
    assert!(matches!(raise(2), Err(Error::Aborted { cause, .. }) if cause.is::<ParseIntError>()));
    assert_eq!(raise(3).unwrap_err().to_string(), "absent");
    assert!(matches!(
        counts
            .table()
            .update(1, |_| Ok(Some(counts.table().remove(2)?.unwrap()))),
        Err(Error::NestedWrite)
    ));

    let own = db.try_transaction(|tx| -> Outcome {
        tx.clear(&counts)?;
        Err("no".into())
    });
    assert!(own.is_err());
    assert_eq!(counts.len()?, 2);
    Ok(())
}

#[test]
fn keys_go_back_in_as_they_came_out() -> Outcome {
    let db = Db::temporary()?;
    let (words, pairs) = (
        db.table::<String>("words")?,
        db.table::<(String, u8)>("pairs")?,
    );
    words.bulk_load(["a", "b", "c"].map(|word| (word.to_owned(), "")))?;
    pairs.bulk_load(["a", "b"].map(|word| ((word, 1), "")))?;
    let (from, to) = (String::from("b"), String::from("z"));
    assert_eq!(
        [
            words.count(&from..&to)?,
            words.count(..=from.clone())?,
            words.count(from..to)?
        ],
        [2; 3]
    );
    assert_eq!(words.get_many(&keys_of(&words))?.len(), 3);
    for entry in words.iter()? {
        assert!(words.remove(entry?.0)?.is_some());
    }
    for key in pairs.iter()?.keys() {
        let key = key?;
        assert!(pairs.contains_key(&key)? && pairs.remove(key)?.is_some());
    }
    // The type of a number is still inferred from its table.
    assert_eq!(db.table::<u64>("numbers")?.get("7".parse()?)?, None);
    Ok(())
}

#[test]
fn a_prefix_may_end_with_the_start_of_a_string() -> Outcome {
    let db = Db::temporary()?;
    let names = ["r", "ro", "ro\0", "roof", "rp"];
    let (pairs, triples) = (
        db.table::<(u32, String)>("pairs")?,
        db.table::<(u32, String, i64)>("triples")?,
    );
    pairs.bulk_load(
        [7, 8]
            .iter()
            .flat_map(|&id| names.map(|name| ((id, name), ""))),
    )?;
    triples.bulk_load(names.map(|name| ((7, name, 0), "")))?;
    assert_eq!(
        [
            pairs.prefix((7, "ro"))?.len(),
            pairs.prefix((7, "ro\0"))?.len(),
            pairs.prefix((8, Start("")))?.len()
        ],
        [3, 1, 5]
    );
    assert_eq!(
        [
            triples.prefix((7, Start("ro")))?.len(),
            triples.prefix((7, "ro"))?.len()
        ],
        [3, 1]
    );

    let mut batch = db.batch();
    batch.insert(&pairs, (7, "rose"), "");
    batch.remove_prefix(&pairs, (7, "ro"));
    batch.insert(&pairs, (7, "root"), "");
    batch.commit()?;
    let left = pairs.prefix((7,))?;
    assert_eq!(
        [
            left.rank((0, ""))?,
            left.rank((7, "root"))?,
            left.rank((8, "z"))?
        ],
        [0, 2, 3]
    );
    Ok(())
}

#[test]
fn options_sizes_and_durations_are_keys_and_tuples_are_values() -> Outcome {
    let db = Db::temporary()?;
    let table = TypedTable::<(Option<String>, usize, Duration), (String, f64)>::open(&db, "t")?;
    let (second, row) = (Duration::from_secs(1), ("a".to_owned(), 0.5));
    for key in [
        (Some("a"), 0, second),
        (None, 9, second),
        (Some(""), 1, second),
        (None, 9, second / 2),
    ] {
        table.insert(key, &row)?;
    }
    assert_eq!(table.first()?, Some(((None, 9, second / 2), row)));
    assert_eq!(
        table.first_parts()?.collect::<Result<Vec<_>>>()?,
        [None, Some("".into()), Some("a".into())]
    );
    assert_eq!(table.prefix((None,))?.len(), 2);

    let narrow = db.table::<(u32, u32)>("narrow")?;
    narrow.bulk_load(
        [
            (0, 0),
            (0, u32::MAX),
            (255, 1),
            (256, 0),
            (u32::MAX, 0),
            (u32::MAX, 1),
        ]
        .map(|key| (key, "")),
    )?;
    assert_eq!(
        narrow.first_parts()?.collect::<Result<Vec<_>>>()?,
        [0, 255, 256, u32::MAX]
    );
    Ok(())
}

#[test]
fn a_typed_table_has_every_call_and_a_snapshot_knows_its_tables() -> Outcome {
    let db = Db::temporary()?;
    let squares = TypedTable::<u32, u32>::open(&db, "squares")?;
    squares.bulk_load((0..10).map(|key| (key, key * key)))?;
    let before = db.snapshot();
    assert_eq!(squares.remove_range(..2)?, 2);
    let seen = db.transaction(|tx| {
        squares.within(tx).remove_range(3..8)?;
        squares
            .within(tx)
            .range(..9)?
            .values()
            .collect::<Result<Vec<_>>>()
    })?;
    assert_eq!(
        (seen, squares.extract_if(.., |_, square| square % 2 == 1)?),
        (vec![4, 64], vec![(9, 81)])
    );
    db.drop_table("squares")?;
    assert_eq!(before.tables()[0].name, "squares");
    assert_eq!(
        before
            .table::<u32>("squares")?
            .with_values::<u32>()
            .get(9)?,
        Some(81)
    );
    Ok(())
}

#[test]
fn a_temporary_store_goes_with_its_last_handle() -> Outcome {
    let table = Db::temporary()?.table::<u8>("t")?;
    let shown = format!("{:?}", table.db());
    let path = std::path::PathBuf::from(shown.split('"').nth(1).unwrap());
    table.insert(1, "")?;
    assert!(path.join("MANIFEST").exists());
    drop(table);
    assert!(!path.exists());
    Ok(())
}
