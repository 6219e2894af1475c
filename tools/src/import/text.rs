//! Reading a text: one pass to find the type of its keys, and one to pack them.

use anyhow::{Context, Result, bail};
use rankstore::dynamic::KeyType;

use super::format::Format;
use super::inference::Tally;
use super::row::{Outline, Row, Rows};
use super::settings::Settings;
use super::staged::Staged;
use super::values::Packer;
use super::{encoding, layout};
use crate::key::{Notation, number, part, type_argument};
use crate::source::Source;
use crate::text::counted;

/// Reads a text of this `format`, or of one that only its rows can tell.
pub fn read(
    source: Source,
    format: Option<Format>,
    has_name: bool,
    settings: &Settings,
) -> Result<Staged> {
    let (mut text, encoding) = encoding::to_utf8(source, settings.encoding, settings.max_row())?;
    let mut notes = Vec::from_iter(encoding.map(|name| format!("the text was read as {name}")));
    let (outline, mut rows) = layout::find(&mut text, format, has_name, settings, &mut notes)?;
    let mut packer = Packer::new(&outline, settings)?;
    let notation = settle_keys(&mut text, &outline, &mut *rows, settings, &mut notes)?;
    let (keys, values) = (notation.clone(), outline.values.clone());
    let mut staged = Staged::new(outline.format, keys, values, settings, text.scratch());
    staged.wider_key = outline.wider_key.clone();
    rows.for_each(&mut text.pass("reading", 0)?, &mut |row| {
        let on_line = || format!("line {}", row.line);
        let key = pack_key(&row, &notation, settings).with_context(on_line)?;
        staged.push(&key, &packer.pack(&row).with_context(on_line)?)
    })?;
    staged.values = packer.finish()?;
    notes.extend(rows.notes());
    staged.notes = notes;
    Ok(staged)
}

/// The type of the keys, and the order of their dates.
fn settle_keys(
    text: &mut Source,
    outline: &Outline,
    rows: &mut dyn Rows,
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<Notation> {
    let settled = (settings.key_type.clone().or(outline.key_type.clone())).map(Notation::new);
    let is_time = |part| *part::ascending(part) == KeyType::Time;
    let mut tallies = Vec::new();
    if settled
        .as_ref()
        .is_none_or(|it| it.parts().iter().any(is_time))
    {
        rows.for_each(&mut text.pass("checking", 0)?, &mut |row| {
            tallies.resize_with(row.key.len(), || Tally::new(settings));
            (tallies.iter_mut().zip(row.key)).for_each(|(tally, cell)| tally.add(row.line, cell));
            Ok(())
        })?;
    }
    let named = settings
        .key
        .as_ref()
        .map_or(1, |key| key.split(',').count());
    let mut notation = match settled {
        Some(settled) => settled,
        None if tallies.is_empty() && named > 1 => bail!(
            "it has no row to tell the types of its key by; name them, as with --key-type {}",
            type_argument(&KeyType::Tuple(vec![KeyType::Str; named]))
        ),
        None => Notation::new(Tally::key_type(
            &tallies,
            outline.has_decimal_commas,
            notes,
        )?),
    };
    notation.locale = settings.locale;
    let proven = tallies.iter().find_map(Tally::date_order);
    notation.locale.date_order = settings.locale.date_order.or(proven);
    Ok(notation)
}

fn pack_key(row: &Row, notation: &Notation, settings: &Settings) -> Result<Vec<u8>> {
    let packed = match row.key {
        [whole] => notation.parse(whole),
        parts if parts.len() == notation.parts().len() => notation.parse_parts(parts),
        parts => bail!(
            "a key of type {} has {}, and this has {}; import into a new --table, with no --key-type",
            notation.key_type(),
            counted(notation.parts().len() as u64, "part"),
            parts.len()
        ),
    };
    packed.map_err(|error| {
        let is_misread = |(own, cell): &(&KeyType, &&[u8])| {
            part::is_number(own) && !number::is_plain(number::trimmed(cell))
        };
        let dressed = notation.parts().iter().zip(row.key).find(is_misread);
        settings.with_mark_advice(error, dressed.map_or(&[], |(_, cell)| cell))
    })
}
