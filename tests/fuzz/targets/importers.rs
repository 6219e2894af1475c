//! Any bytes as a file to import. The first five choose the settings.
//!
//! The file is refused, or yields keys of one type in strictly ascending order, each of which
//! is read back from the text that it prints as. Every value is of the type that the table would get.

#![no_main]

use std::sync::LazyLock;

use rankstore_tools::import::{
    self, Declared, Format, OnError, OnRepeat, Quotes, Scratch, Settings,
};
use rankstore_tools::key::number::DecimalMark;
use rankstore_tools::key::time::DateOrder;
use rankstore_tools::key::{self, Locale};

static SCRATCH: LazyLock<Scratch> =
    LazyLock::new(|| Scratch::new(&std::env::temp_dir(), 1 << 26).expect("no room to sort in"));

/// One of `items`, or none of them.
fn pick<T: Copy>(choice: u8, items: &[T]) -> Option<T> {
    let at = usize::from(choice) % (items.len() + 1);
    items.get(at.checked_sub(1)?).copied()
}

fn settings([layout, types, columns, reading, rules]: [u8; 5]) -> Settings {
    use Format::*;
    let column = |choice, names: &[&str]| pick(choice, names).map(String::from);
    let key_types = "u8 u32 u64 u128 i16 i128 f32 f64 str bytes ip time uuid u64,str reverse(str)";
    Settings {
        format: pick(layout & 7, &[Sosd, Csv, Tsv, Jsonl, Json, Keys]),
        header: layout >> 3 & 3 == 1,
        no_header: layout >> 3 & 3 == 2,
        delimiter: pick(layout >> 5 & 3, b";\t "),
        skip_lines: u64::from(layout >> 7),
        key_type: pick(types & 15, &Vec::from_iter(key_types.split(' ')))
            .and_then(|name| key::parse_type(name).ok()),
        encoding: pick(types >> 4, &["binary", "gbk", "utf-16le", "windows-1251"])
            .and_then(|label| Declared::parse(label).ok()),
        key: column(columns & 7, &["1", "2", "key", "1,2", "a.b"]),
        value: column(columns >> 3 & 3, &["1", "key", "*"]),
        amount: column(columns >> 5 & 1, &["2"]),
        quotes: pick(columns >> 6, &[Quotes::On, Quotes::Off]),
        locale: Locale {
            date_order: pick(
                reading & 3,
                &[DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd],
            ),
            decimal_mark: pick(reading >> 2 & 3, &[DecimalMark::Point, DecimalMark::Comma]),
        },
        on_repeat: pick(rules & 3, &[OnRepeat::First, OnRepeat::Sum]).unwrap_or_default(),
        on_error: pick(reading >> 4 & 1, &[OnError::Skip]).unwrap_or_default(),
        amount_decimals: pick(reading >> 5 & 1, &[2]),
        rows_in: column(reading >> 6 & 1, &["a"]),
        max_row: pick(reading >> 7, &[40]),
        ..Settings::default()
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choices, file)) = input.split_first_chunk() else {
        return;
    };
    let (paths, settings) = (["-".into()], settings(choices));
    let Ok(staged) = import::read(&paths, &mut &*file, &settings, &SCRATCH) else {
        return;
    };
    let (notation, rows) = (
        key::Notation::new(staged.notation.key_type().clone()),
        staged.rows,
    );
    let mut keys: Vec<Vec<u8>> = Vec::new();
    let value_type = staged.values.value_type().clone();
    let drained = staged.drain(&mut |key, value| {
        value_type.check(value).expect("a value is not of its type");
        keys.push(key.to_vec());
        Ok(())
    });
    drained.expect("a file that was found good fails to load");
    assert!(keys.is_sorted_by(|a, b| a < b));
    assert!(keys.len() as u64 <= rows && keys.is_empty() == (rows == 0));
    for key in keys {
        let text = notation.spell(&key).expect("a key is not of its type");
        assert_eq!(notation.parse(&text).ok(), Some(key));
    }
});
