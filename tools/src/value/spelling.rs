//! A value of any type: from text, and back to text.
//!
//! A number is written as a key of its type is. A tuple is written `A,B`, however its parts are nested.
//! The last part takes the rest of the text as it stands, and needs no comma if it is empty. Any other
//! part stands in double quotes if it holds a comma or starts with a quote.

use std::borrow::Cow;

use anyhow::{Context, Result, anyhow, bail};
use rankstore::dynamic::{AnyKey, AnyValue, KeyType, ValueType, decimal_text};

use crate::key::{Locale, number, part, time};
use crate::text::{self, quoted};

const NANOS: u64 = 1_000_000_000;
const NEVER: &str = "never";

/// The stored form of `typed`. An error calls it a `noun`, such as "amount".
pub fn parse<'t>(
    noun: &str,
    value_type: &ValueType,
    typed: &'t [u8],
    locale: Locale,
) -> Result<Cow<'t, [u8]>> {
    let mut stored = Vec::new();
    if let ValueType::Tuple(_) = value_type {
        let cells = split(value_type, typed)?;
        let value = assemble(noun, value_type, &mut cells.iter(), locale)?;
        value_type.encode(&value, &mut stored)?;
        return Ok(stored.into());
    }
    match parse_part(noun, value_type, typed, locale)? {
        AnyValue::Bytes(_) | AnyValue::Str(_) | AnyValue::Json(_) => return Ok(typed.into()),
        value => value_type.encode(&value, &mut stored)?,
    }
    Ok(stored.into())
}

fn count_parts(value_type: &ValueType) -> usize {
    match value_type {
        ValueType::Tuple(parts) => parts.iter().map(count_parts).sum(),
        _ => 1,
    }
}

/// The text of each part of a tuple.
fn split<'t>(tuple: &ValueType, typed: &'t [u8]) -> Result<Vec<Cow<'t, [u8]>>> {
    let (needed, mut cells, mut rest) = (count_parts(tuple), Vec::new(), Some(typed));
    while cells.len() + 1 < needed {
        let text = rest.with_context(|| {
            let given = cells.len();
            format!("a value of type {tuple} has {needed} parts, and this has {given}")
        })?;
        let (cell, after) = text::first_field(text)
            .with_context(|| format!("in {}, a quote must end its part", quoted(typed)))?;
        cells.push(cell);
        rest = after;
    }
    cells.push(rest.unwrap_or_default().into());
    Ok(cells)
}

fn assemble<'c>(
    noun: &str,
    value_type: &ValueType,
    cells: &mut std::slice::Iter<'c, Cow<'_, [u8]>>,
    locale: Locale,
) -> Result<AnyValue<'c>> {
    let ValueType::Tuple(parts) = value_type else {
        let cell = cells.next().context("a part is missing")?;
        return parse_part(noun, value_type, cell, locale);
    };
    let parts = parts.iter().map(|own| assemble(noun, own, cells, locale));
    parts.collect::<Result<_>>().map(AnyValue::Tuple)
}

fn parse_part<'t>(
    noun: &str,
    value_type: &ValueType,
    typed: &'t [u8],
    locale: Locale,
) -> Result<AnyValue<'t>> {
    use {KeyType as K, ValueType as V};
    let misfit = |cause: String| anyhow!("{} is no {value_type} {noun}: {cause}", quoted(typed));
    let as_text = || str::from_utf8(typed).map_err(|_| misfit("it is not UTF-8".into()));
    let key_type = match value_type {
        V::Bytes | V::Named(_) => return Ok(AnyValue::Bytes(typed)),
        V::Str => return as_text().map(AnyValue::Str),
        V::Json => {
            (value_type.check(typed)).map_err(|cause| misfit(cause.to_string()))?;
            return as_text().map(AnyValue::Json);
        }
        V::Unit if typed.is_empty() => return Ok(AnyValue::Unit),
        V::Unit => bail!(
            "there is no place for {}: the values hold nothing there",
            quoted(typed)
        ),
        &V::Decimal(scale) => {
            let units = number::parse_units(number::trimmed(typed), scale, locale.decimal_mark);
            let units = units.map_err(|cause| misfit(cause.to_string()))?;
            return Ok(AnyValue::Decimal(units, scale));
        }
        V::Deadline if typed == NEVER.as_bytes() => return Ok(AnyValue::Deadline(u64::MAX)),
        V::Deadline => K::Time,
        V::Bool => K::Bool,
        V::U8 => K::U8,
        V::U16 => K::U16,
        V::U32 => K::U32,
        V::U64 => K::U64,
        V::U128 => K::U128,
        V::I8 => K::I8,
        V::I16 => K::I16,
        V::I32 => K::I32,
        V::I64 => K::I64,
        V::I128 => K::I128,
        V::F32 => K::F32,
        V::F64 => K::F64,
        _ => bail!("{value_type} values can be written only through the library"),
    };
    Ok(match part::parse_as(noun, &key_type, typed, locale)? {
        AnyKey::Bool(value) => AnyValue::Bool(value),
        AnyKey::Unsigned(number) => AnyValue::Unsigned(number),
        AnyKey::Signed(number) => AnyValue::Signed(number),
        AnyKey::F32(number) => AnyValue::F32(number),
        AnyKey::F64(number) => AnyValue::F64(number),
        AnyKey::Time(seconds, nanos) => {
            let nanos = i128::from(seconds) * i128::from(NANOS) + i128::from(nanos);
            let nanos = u64::try_from(nanos).ok();
            AnyValue::Deadline(nanos.context("a deadline lies between the years 1970 and 2554")?)
        }
        other => bail!("{other} is no {noun}"),
    })
}

/// The text that [`parse`] reads as `stored`.
pub fn spell<'v>(value_type: &ValueType, stored: &'v [u8]) -> Result<Cow<'v, [u8]>> {
    let value = (value_type.decode(stored))
        .map_err(|cause| anyhow!("a stored value is no {value_type}: {cause}"))?;
    let AnyValue::Tuple(parts) = value else {
        return spell_part(value);
    };
    let mut cells = Vec::new();
    spell_parts(parts, &mut cells)?;
    let last = cells.pop().filter(|last| !last.is_empty());
    let leading =
        cells.into_iter().map(
            |cell| match cell.starts_with(b"\"") || cell.contains(&b',') {
                true => text::in_quotes(&cell).into(),
                false => cell,
            },
        );
    Ok(Vec::from_iter(leading.chain(last)).join(&b',').into())
}

fn spell_parts<'v>(parts: Vec<AnyValue<'v>>, cells: &mut Vec<Cow<'v, [u8]>>) -> Result<()> {
    for part in parts {
        match part {
            AnyValue::Tuple(inner) => spell_parts(inner, cells)?,
            single => cells.push(spell_part(single)?),
        }
    }
    Ok(())
}

fn spell_part(value: AnyValue<'_>) -> Result<Cow<'_, [u8]>> {
    let text = match value {
        AnyValue::Bytes(bytes) => return Ok(bytes.into()),
        AnyValue::Str(text) | AnyValue::Json(text) => return Ok(text.as_bytes().into()),
        AnyValue::Unit => String::new(),
        AnyValue::Bool(value) => value.to_string(),
        AnyValue::Unsigned(number) => number.to_string(),
        AnyValue::Signed(number) => number.to_string(),
        AnyValue::F32(number) => part::spell_f32(number),
        AnyValue::F64(number) => number::show_float(number),
        AnyValue::Decimal(units, scale) => decimal_text(units.into(), scale),
        AnyValue::Deadline(u64::MAX) => NEVER.into(),
        AnyValue::Deadline(nanos) => time::spell((nanos / NANOS) as i64, (nanos % NANOS) as u32),
        other => bail!("{other:?} can be read only through the library"),
    };
    Ok(text.into_bytes().into())
}
