//! Any bytes as a file to import. The first three choose the settings.
//!
//! The file is refused, or yields keys of one type in strictly ascending order.

#![no_main]

use rankstore_tools::import::{Column, Declared, Format, Settings, Staged};
use rankstore_tools::key::KeyType;

/// One of `items`, or none of them.
fn pick<T: Copy>(choice: u8, items: &[T]) -> Option<T> {
    let at = usize::from(choice) % (items.len() + 1);
    items.get(at.checked_sub(1)?).copied()
}

fn settings([layout, types, columns]: [u8; 3]) -> Settings {
    use {Format::*, KeyType::*};
    let column = |choice| Column::parse(pick(choice, &["1", "2", "key"])?).ok();
    Settings {
        format: pick(layout & 7, &[Sosd, Csv, Tsv, Jsonl, Keys]),
        header: layout >> 3 & 3 == 1,
        no_header: layout >> 3 & 3 == 2,
        delimiter: pick(layout >> 5 & 3, b";\t "),
        skip_lines: u64::from(layout >> 7),
        key_type: pick(
            types & 15,
            &[U8, U32, U64, U128, I16, I64, I128, F64, Str, Bytes],
        ),
        encoding: pick(types >> 4, &["binary", "gbk", "utf-16le", "windows-1251"])
            .and_then(|label| Declared::parse(label).ok()),
        key: column(columns),
        value: column(columns >> 2),
        ..Settings::default()
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choices, file)) = input.split_first_chunk() else {
        return;
    };
    let Ok(staged) = Staged::from_bytes(file, &settings(choices)) else {
        return;
    };
    let (key_type, rows) = (staged.key_type, staged.rows);
    let mut keys: Vec<Vec<u8>> = Vec::new();
    let drained = staged.drain(&mut |key, _value| {
        keys.push(key.to_vec());
        Ok(())
    });
    drained.expect("a file that was found good fails to load");
    assert!(keys.is_sorted_by(|a, b| a < b));
    assert!(keys.len() as u64 <= rows && keys.is_empty() == (rows == 0));
    for key in keys {
        assert!(key_type.width().is_none_or(|width| width == key.len()));
        assert!(key_type != KeyType::Str || str::from_utf8(&key).is_ok());
    }
});
