//! Entries as JSON objects, which lose nothing.
//!
//! Bytes that are not UTF-8 go into `key_base64` or `value_base64`. The first object states the key
//! type unless it is u64, the table's kind unless it is plain, and the value type if the table has one.
//! Every object states a value type of JSON, since a string might otherwise be the value itself.

use std::io::Write;

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use rankstore::dynamic::{KeyType, ValueType};

use crate::import::{BASE64_SUFFIX, KEY_TYPE, TABLE_KIND, VALUE_TYPE};
use crate::key::{number, part};
use crate::limits::{MOST_ROW_BYTES, ROW_BYTES};
use crate::store::reader::{Entries, Entry, Reader};
use crate::text;
use crate::value::{self, Kind};

/// JSON's escapes can make text six times as long. Past this, only base64 is sure to fit a row.
const LONGEST_TEXT: usize = MOST_ROW_BYTES / 12;

/// Writes an object for each entry, and gives the notes on that.
pub fn write(
    file: &mut impl Write,
    table: &Reader,
    entries: Entries,
    is_array: bool,
) -> Result<Vec<String>> {
    let (key_type, kind) = (table.notation.key_type(), table.values.kind());
    let value_type = table.values.value_type();
    let stated = [
        (*key_type != KeyType::U64).then(|| format!(",\"{KEY_TYPE}\":\"{key_type}\"")),
        (*kind != Kind::Plain).then(|| format!(",\"{TABLE_KIND}\":\"{kind}\"")),
        (*value_type != kind.least_type()).then(|| format!(",\"{VALUE_TYPE}\":\"{value_type}\"")),
    ];
    let is_json = table.values.rest() == Some(&ValueType::Json);
    let in_every_row = stated[2].clone().filter(|_| is_json).unwrap_or_default();
    let mut unstated = Some(String::from_iter(stated.into_iter().flatten()));
    let objects = entries.map(|entry| {
        let stated = unstated.take();
        object(table, &entry?, stated.as_ref().unwrap_or(&in_every_row))
    });
    let mut notes = write_rows(file, objects, is_array)?;
    if unstated.is_some_and(|it| !it.is_empty()) {
        notes.push("the table is empty, so the file does not state its types or kind".into());
    }
    Ok(notes)
}

/// Writes JSON texts, each on its line, and gives the notes on that.
pub fn write_rows(
    file: &mut impl Write,
    rows: impl Iterator<Item = Result<String>>,
    is_array: bool,
) -> Result<Vec<String>> {
    let (mut before, mut longest) = ("\n", 0);
    file.write_all(if is_array { b"[" } else { b"" })?;
    for row in rows {
        let row = text::terminal_safe_json(row?);
        longest = longest.max(row.len());
        let pieces = match is_array {
            true => [std::mem::replace(&mut before, ",\n"), &row],
            false => [&row, "\n"],
        };
        pieces
            .iter()
            .try_for_each(|it| file.write_all(it.as_bytes()))?;
    }
    file.write_all(if is_array { b"\n]\n" } else { b"" })?;
    let note = || format!("a row is so long that importing it takes --max-row {longest}");
    Ok(Vec::from_iter((longest > ROW_BYTES).then(note)))
}

fn object(table: &Reader, (key, value): &Entry, stated: &str) -> Result<String> {
    let (key, [head, rest]) = (table.notation.spell(key)?, table.values.spell_apart(value)?);
    let mut json = Vec::with_capacity(key.len() + value.len() + 32);
    push_member(
        &mut json,
        "key",
        &key,
        part::is_number(table.notation.key_type()),
    )?;
    if let Some((own, rest)) = table.values.rest().zip(rest) {
        let is_bare = value::is_number(own) || *own == ValueType::Bool;
        push_member(&mut json, "value", &rest, is_bare)?;
    }
    if let Some((name, head)) = table.values.kind().head_name().zip(head) {
        push_member(&mut json, name, &head, true)?;
    }
    json.extend_from_slice(stated.as_bytes());
    json.push(b'}');
    Ok(String::from_utf8(json)?)
}

/// A number or a truth value goes bare, unless JSON has none such.
fn push_member(json: &mut Vec<u8>, name: &str, bytes: &[u8], is_bare: bool) -> Result<()> {
    json.extend_from_slice(if json.is_empty() { b"{\"" } else { b",\"" });
    json.extend_from_slice(name.as_bytes());
    let Some(text) = str::from_utf8(bytes)
        .ok()
        .filter(|it| it.len() <= LONGEST_TEXT)
    else {
        return Ok(write!(
            json,
            "{BASE64_SUFFIX}\":\"{}\"",
            BASE64_STANDARD.encode(bytes)
        )?);
    };
    json.extend_from_slice(b"\":");
    match is_bare && (number::is_plain(text) || text.parse::<bool>().is_ok()) {
        true => json.extend_from_slice(bytes),
        false => serde_json::to_writer(json, text)?,
    }
    Ok(())
}
