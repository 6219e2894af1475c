//! One part of a key, which is all of it unless it is a tuple: from text, and back to text.

use std::net::IpAddr;

use anyhow::{Context, Result, anyhow, bail, ensure};
use rankstore::dynamic::{AnyKey, KeyType};
use uuid::Uuid;

use super::duration;
use super::number::{self, DecimalMark, Integer};
use super::time::{self, DateOrder};
use crate::text::quoted;

/// How a file writes its dates and numbers. What is left open is read only where that is beyond doubt.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct Locale {
    /// The order of a date such as 01/02/2026 [default: the one that the file's dates prove]
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// Read numbers with this decimal mark, and without their grouping or currency sign
    #[arg(long, value_name = "MARK")]
    pub decimal_mark: Option<DecimalMark>,
}

/// A part's type, whichever way it is sorted.
pub fn ascending(key_type: &KeyType) -> &KeyType {
    match key_type {
        KeyType::Reverse(inner) => ascending(inner),
        other => other,
    }
}

/// Whether it is a string of any length.
pub fn is_text(key_type: &KeyType) -> bool {
    matches!(ascending(key_type), KeyType::Str | KeyType::Bytes)
}

/// Whether it is an integer or a float.
pub fn is_number(key_type: &KeyType) -> bool {
    let key_type = ascending(key_type);
    integer_bits(key_type).is_some() || matches!(key_type, KeyType::F32 | KeyType::F64)
}

/// The bits of an integer type, and whether it has a sign.
fn integer_bits(key_type: &KeyType) -> Option<(u32, bool)> {
    use KeyType::*;
    let bits = match key_type {
        U8 | I8 => 8,
        U16 | I16 => 16,
        U32 | I32 => 32,
        U64 | I64 => 64,
        U128 | I128 => 128,
        _ => return None,
    };
    Some((bits, matches!(key_type, I8 | I16 | I32 | I64 | I128)))
}

/// Reads a part as someone typed it. An error calls it a `noun`, such as "key".
pub fn parse_as(noun: &str, key_type: &KeyType, typed: &[u8], locale: Locale) -> Result<AnyKey> {
    let key_type = ascending(key_type);
    let outcome = match key_type {
        KeyType::Bytes => return Ok(AnyKey::Bytes(typed.into())),
        KeyType::Str => {
            (String::from_utf8(typed.into()).ok().map(AnyKey::Str)).context("it is not UTF-8")
        }
        _ if typed.trim_ascii().is_empty() => bail!("the {noun} is empty"),
        _ => parse_trimmed(key_type, number::trimmed(typed), locale),
    };
    outcome.map_err(|cause| anyhow!("{} is no {key_type} {noun}: {cause}", quoted(typed)))
}

fn parse_trimmed(key_type: &KeyType, typed: &str, locale: Locale) -> Result<AnyKey> {
    let plain;
    let typed = match locale.decimal_mark {
        Some(mark) if is_number(key_type) => {
            plain = mark.plain(typed);
            (plain.as_deref()).context("it is not a number with that decimal mark")?
        }
        _ => typed,
    };
    if let Some((bits, is_signed)) = integer_bits(key_type) {
        let integer = Integer::parse(typed).with_context(|| number::why_no_integer(typed))?;
        return fit_integer(integer, bits, is_signed);
    }
    let address = |parsed: Option<IpAddr>| parsed.map(AnyKey::Ip).context("it is no such address");
    match key_type {
        KeyType::F64 => number::parse_float(typed).map(AnyKey::F64),
        KeyType::F32 => parse_f32(typed).map(AnyKey::F32),
        KeyType::Bool => (typed.parse().ok().map(AnyKey::Bool)).context("write true or false"),
        KeyType::Ip => address(typed.parse().ok()),
        KeyType::Ipv4 => address(typed.parse().ok().map(IpAddr::V4)),
        KeyType::Ipv6 => address(typed.parse().ok().map(IpAddr::V6)),
        KeyType::Time => {
            time::parse(typed, locale.date_order).map(|(whole, nanos)| AnyKey::Time(whole, nanos))
        }
        KeyType::Duration => duration::parse(typed).map(AnyKey::Duration),
        KeyType::Uuid => (Uuid::try_parse(typed).ok())
            .map(|uuid| AnyKey::Uuid(uuid.into_bytes()))
            .context("write its 32 hexadecimal digits, with or without hyphens"),
        &KeyType::Array(length) => (parse_hex(typed).filter(|bytes| bytes.len() == length))
            .map(AnyKey::Bytes)
            .with_context(|| format!("write 0x and {} hexadecimal digits", 2 * length)),
        _ => bail!("this type can be read only through the library"),
    }
}

fn fit_integer(integer: Integer, bits: u32, is_signed: bool) -> Result<AnyKey> {
    let greatest = u128::MAX >> (128 - bits + u32::from(is_signed));
    let (sign, least) = if is_signed {
        ("-", greatest + 1)
    } else {
        ("", 0)
    };
    let Integer {
        negative,
        magnitude,
    } = integer;
    ensure!(
        magnitude <= if negative { least } else { greatest },
        "it lies outside {sign}{least} to {greatest}"
    );
    Ok(match negative {
        true => AnyKey::Signed((magnitude as i128).wrapping_neg()),
        false => AnyKey::Unsigned(magnitude),
    })
}

/// Reads an `f32`, refusing an integer that it would round.
pub fn parse_f32(typed: &str) -> Result<f32> {
    if let Some(bits) = typed.strip_prefix("NaN:") {
        let float = u32::from_str_radix(bits, 16).map(f32::from_bits).ok();
        return (float.filter(|it| it.is_nan())).context("these are not the bits of a NaN");
    }
    let (wide, narrow) = (number::parse_float(typed)?, typed.parse::<f32>()?);
    ensure!(narrow.is_finite() == wide.is_finite(), "it is too large");
    let is_rounded =
        Integer::parse(typed).is_some() && f64::from(narrow) != wide && spell_f32(narrow) != typed;
    ensure!(!is_rounded, "an f32 cannot hold this integer exactly");
    Ok(narrow)
}

/// The shortest text that is read as the same bits.
pub fn spell_f32(float: f32) -> String {
    match float.is_nan() {
        true => format!("NaN:{:08x}", float.to_bits()),
        false => format!("{float:?}").trim_end_matches(".0").to_owned(),
    }
}

fn parse_hex(typed: &str) -> Option<Vec<u8>> {
    let pairs = typed
        .strip_prefix("0x")
        .unwrap_or(typed)
        .as_bytes()
        .chunks(2);
    let digit = |pair: &[u8], at: usize| char::from(*pair.get(at)?).to_digit(16);
    pairs
        .map(|pair| Some((digit(pair, 0)? * 16 + digit(pair, 1)?) as u8))
        .collect()
}

/// Reads a part that is given as bytes: a number as `to_be_bytes` writes it, and the rest as they are.
pub fn from_binary(key_type: &KeyType, binary: &[u8]) -> Result<AnyKey> {
    let (key_type, length) = (ascending(key_type), binary.len());
    let width = match key_type {
        KeyType::Str | KeyType::Bytes => {
            return parse_as("key", key_type, binary, Locale::default());
        }
        KeyType::Ip if length == 4 => 4,
        KeyType::F32 | KeyType::Ipv4 => 4,
        KeyType::F64 => 8,
        KeyType::Ip | KeyType::Ipv6 | KeyType::Uuid => 16,
        &KeyType::Array(width) => width,
        _ => match integer_bits(key_type) {
            Some((bits, _)) => bits as usize / 8,
            None => bail!("{key_type} keys have no usual form in bytes; pass --key-type bytes"),
        },
    };
    ensure!(
        length == width,
        "the key has a length of {length}, and {key_type} keys have {width} bytes"
    );
    let bits = (binary.iter()).fold(0, |bits, &byte| bits << 8 | u128::from(byte));
    Ok(match (key_type, integer_bits(key_type)) {
        (_, Some((_, false))) => AnyKey::Unsigned(bits),
        (_, Some((used, true))) => AnyKey::Signed((bits << (128 - used)) as i128 >> (128 - used)),
        (KeyType::F32, _) => AnyKey::F32(f32::from_bits(bits as u32)),
        (KeyType::F64, _) => AnyKey::F64(f64::from_bits(bits as u64)),
        (KeyType::Uuid, _) => AnyKey::Uuid(bits.to_be_bytes()),
        (KeyType::Array(_), _) => AnyKey::Bytes(binary.into()),
        _ if width == 4 => AnyKey::Ip((bits as u32).to_be_bytes().into()),
        _ => AnyKey::Ip(bits.to_be_bytes().into()),
    })
}

/// The text that [`parse_as`] reads as `part`.
pub fn spell(key_type: &KeyType, part: AnyKey) -> Vec<u8> {
    let text = match part {
        AnyKey::Bytes(bytes) if is_text(key_type) => return bytes,
        AnyKey::Bytes(bytes) => {
            let digits = bytes.iter().map(|byte| format!("{byte:02x}"));
            format!("0x{}", String::from_iter(digits))
        }
        AnyKey::Str(text) => text,
        AnyKey::F32(float) => spell_f32(float),
        AnyKey::F64(float) => number::show_float(float),
        AnyKey::Time(seconds, nanos) => time::spell(seconds, nanos),
        AnyKey::Duration(length) => duration::spell(length),
        AnyKey::Uuid(bytes) => Uuid::from_bytes(bytes).to_string(),
        other => other.to_string(),
    };
    text.into()
}
