//! Entries as JSON objects, which lose nothing.
//!
//! Bytes that are not UTF-8 go into `key_base64` or `value_base64`. The first object states the key
//! type unless it is u64, and the table's kind unless it is plain.

use std::io::Write;

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use rankstore::dynamic::KeyType;

use crate::import::{BASE64_SUFFIX, KEY_TYPE, TABLE_KIND};
use crate::key::{number, part};
use crate::kind::Kind;
use crate::limits::{MOST_ROW_BYTES, ROW_BYTES};
use crate::store::reader::{Entries, Entry};
use crate::store::table::Table;
use crate::text;

/// JSON's escapes can make text six times as long. Past this, only base64 is sure to fit a row.
const LONGEST_TEXT: usize = MOST_ROW_BYTES / 12;

/// Writes an object for each entry, and gives the notes on that.
pub fn write(
    file: &mut impl Write,
    table: &Table,
    entries: Entries,
    is_array: bool,
) -> Result<Vec<String>> {
    let (key_type, kind) = (table.notation.key_type(), &table.kind);
    let stated = [
        (*key_type != KeyType::U64).then(|| format!(",\"{KEY_TYPE}\":\"{key_type}\"")),
        (*kind != Kind::Plain).then(|| format!(",\"{TABLE_KIND}\":\"{kind}\"")),
    ];
    let mut unstated = String::from_iter(stated.into_iter().flatten());
    let objects = entries.map(|entry| object(table, &entry?, &std::mem::take(&mut unstated)));
    let mut notes = write_rows(file, objects, is_array)?;
    if !unstated.is_empty() {
        notes.push("the table is empty, so the file does not state its key type or kind".into());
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

fn object(table: &Table, (key, value): &Entry, stated: &str) -> Result<String> {
    let (key, (head, rest)) = (table.notation.spell(key)?, table.kind.spell_head(value)?);
    let mut json = Vec::with_capacity(key.len() + value.len() + 32);
    push_member(
        &mut json,
        "key",
        &key,
        part::is_number(table.notation.key_type()),
    )?;
    if table.kind.has_rest() {
        push_member(&mut json, "value", rest, false)?;
    }
    if let Some((name, head)) = table.kind.head_name().zip(head) {
        push_member(&mut json, name, &head, true)?;
    }
    json.extend_from_slice(stated.as_bytes());
    json.push(b'}');
    Ok(String::from_utf8(json)?)
}

/// A number goes bare, unless JSON has no such number.
fn push_member(json: &mut Vec<u8>, name: &str, bytes: &[u8], is_number: bool) -> Result<()> {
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
    match is_number && number::is_plain(text) {
        true => json.extend_from_slice(bytes),
        false => serde_json::to_writer(json, text)?,
    }
    Ok(())
}
