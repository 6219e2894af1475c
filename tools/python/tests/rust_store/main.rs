//! Writes a store with Rust's typed handles, in the folder that its argument names.

use std::time::Duration;

use rankstore::collections::{Codec, CodecError, Decimal, ExpiringTable, SortedSet, TypedTable};
use rankstore::dynamic::ValueType;
use rankstore::{Db, IndexOn, Result};

struct Colour([u8; 3]);

impl Codec for Colour {
    type In = Self;
    type Out = Self;

    fn value_type() -> ValueType {
        ValueType::Named("colour".into())
    }

    fn encode(colour: &Self, out: &mut Vec<u8>) -> Result<(), CodecError> {
        out.extend(colour.0);
        Ok(())
    }

    fn decode(bytes: &[u8]) -> Result<Self, CodecError> {
        Ok(Self(bytes.try_into()?))
    }
}

/// Gives the key 1 a value, in a table that is named after the type.
fn write_one<V: Codec>(db: &Db, value: &V::In) -> Result<()> {
    TypedTable::<u64, V>::open(db, &V::value_type().to_string())?.insert(1, value)
}

fn main() -> Result<(), CodecError> {
    let db = Db::open(std::env::args_os().nth(1).ok_or("name a folder")?)?;
    write_one::<u8>(&db, &200)?;
    write_one::<i128>(&db, &i128::MIN)?;
    write_one::<f32>(&db, &1.5)?;
    write_one::<bool>(&db, &true)?;
    write_one::<()>(&db, &())?;
    write_one::<Decimal<2>>(&db, &Decimal(-50))?;
    write_one::<Colour>(&db, &Colour(*b"red"))?;
    write_one::<(i64, String)>(&db, &(-7, "é".into()))?;
    write_one::<(String, (u16, Vec<u8>), f64)>(&db, &("a".into(), (7, b"b".into()), 0.5))?;

    let waits = db.table::<(Option<Option<u32>>, Duration)>("waits")?;
    for retries in [None, Some(None), Some(Some(3))] {
        waits.insert((retries, Duration::from_millis(1500)), "")?;
    }
    SortedSet::<(String, u32), i64>::open(&db, "laps")?.add(("ada", 2), -5)?;
    ExpiringTable::<u64, String>::open(&db, "leases")?;

    let notes = TypedTable::<u64, String>::open(&db, "notes")?;
    let on = IndexOn::function("words");
    notes.create_index_with::<(String, u64)>("by_word", on, |_, text, keys| {
        text.split_whitespace().for_each(|word| keys.add(word));
    })?;
    notes.insert(7, "green tea")?;
    Ok(db.close()?)
}
