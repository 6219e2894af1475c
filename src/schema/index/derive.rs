//! The keys that a stored derivation makes of a row's value.

use std::borrow::Cow;
use std::sync::Arc;

use serde_json::value::RawValue;
use smallvec::{SmallVec, smallvec};

use super::declaration::{IndexInfo, IndexSource};
use super::members::{self, Wanted};
use crate::schema::key::dynamic::{AnyKey, KeyType};
use crate::schema::key::{Packed, pack_inverted};
use crate::schema::value::{AnyValue, CodecError, ValueType};

/// What one row gives one index. Each is the start of an index key, which the row's own key will end.
pub type DerivedKeys = SmallVec<[Packed; 1]>;

/// A program's own derivation, from the bytes of a row's key and of its value.
pub type IndexFunction = Arc<dyn Fn(&[u8], &[u8]) -> crate::Result<DerivedKeys> + Send + Sync>;

/// Each element of an array repeats the row's other parts, so a small row could make keys of any size.
pub const MOST_DERIVED_BYTES: usize = 64 << 20;
pub const TOO_MANY_KEYS: &str = "its keys there would have over 64 MiB";

const NULL: &[u8] = b"null";

/// A part of a value or a JSON member, with its type.
type Piece<'a> = (&'a ValueType, &'a [u8]);

impl IndexInfo {
    /// Fails, and says why, if it cannot be derived from values of this type.
    pub(crate) fn ensure_derivable(&self, values: &ValueType) -> Result<(), String> {
        let (parts, derived) = (values.parts(), self.derived_parts());
        let pieces: Vec<&ValueType> = match &self.on.source {
            IndexSource::Function(_) => return Ok(()),
            IndexSource::Value => parts.iter().collect(),
            IndexSource::Parts(chosen) => (chosen.iter())
                .map(|&at| {
                    (parts.get(at)).ok_or(format!("a value of type {values} has no part {at}"))
                })
                .collect::<Result<_, _>>()?,
            IndexSource::Members(members) => match parts.last() {
                Some(ValueType::Json | ValueType::Str | ValueType::Bytes) => {
                    vec![&ValueType::Json; members.len()]
                }
                _ => return Err(format!("values of type {values} have no JSON members")),
            },
        };
        if pieces.len() != derived.len() {
            let (on, has) = (pieces.len(), derived.len());
            return Err(format!(
                "it is on {on} parts, and its key type has {has} before the row's key"
            ));
        }
        match (derived.iter().zip(pieces)).find(|(key, piece)| !can_hold(key, piece)) {
            Some((key, piece)) => Err(format!(
                "a value of type {piece} makes no key of type {key}"
            )),
            None => Ok(()),
        }
    }

    /// The keys of a row with this `value`. An index on a function has none here.
    pub(crate) fn derive(
        &self,
        values: &ValueType,
        value: &[u8],
    ) -> Result<DerivedKeys, CodecError> {
        let parts = values
            .split(value)
            .collect::<Result<SmallVec<[_; 8]>, _>>()?;
        let pieces: SmallVec<[Piece<'_>; 8]> = match &self.on.source {
            IndexSource::Function(_) => return Ok(DerivedKeys::new()),
            IndexSource::Value => parts,
            IndexSource::Parts(chosen) => {
                (chosen.iter().filter_map(|&at| parts.get(at)).copied()).collect()
            }
            IndexSource::Members(paths) => {
                let paths = paths.iter().take(self.derived_parts().len());
                let mut wanted: SmallVec<[Wanted<'_, '_>; 8]> =
                    paths.map(|it| (&it[..], None)).collect();
                members::find(parts.last().map_or(&[], |last| last.1), &mut wanted)
                    .map_err(|cause| format!("it is no JSON: {cause}"))?;
                let texts = wanted.iter().map(|it| it.1.map_or(NULL, str::as_bytes));
                texts.map(|text| (&ValueType::Json, text)).collect()
            }
        };
        let (mut keys, mut has_array): (DerivedKeys, _) = (smallvec![Packed::new()], false);
        for (key_type, piece) in self.derived_parts().iter().zip(pieces) {
            match piece {
                (ValueType::Json, array) if array.trim_ascii_start().starts_with(b"[") => {
                    if std::mem::replace(&mut has_array, true) {
                        return Err("it has arrays in two of the index's members".into());
                    }
                    let (before, mut bytes) = (std::mem::take(&mut keys), 0);
                    for element in serde_json::from_slice::<Vec<&RawValue>>(array)? {
                        let mut own = before.clone();
                        append(key_type, (piece.0, element.get().as_bytes()), &mut own)?;
                        bytes += own.first().map_or(0, Packed::len);
                        (bytes <= MOST_DERIVED_BYTES)
                            .then_some(())
                            .ok_or(TOO_MANY_KEYS)?;
                        keys.extend(own);
                    }
                }
                _ => append(key_type, piece, &mut keys)?,
            }
        }
        Ok(keys)
    }
}

fn can_hold(key: &KeyType, piece: &ValueType) -> bool {
    use {KeyType as K, ValueType as V};
    match (key, piece) {
        (K::Reverse(inner) | K::Option(inner), _) => can_hold(inner, piece),
        (K::Array(_) | K::Time | K::Duration | K::Uuid | K::Tuple(_), _) => false,
        (_, V::Json) | (K::Bool, V::Bool) | (K::F32, V::F32) | (K::F64, V::F64) => true,
        (K::Str | K::Bytes, V::Str | V::Bytes | V::Named(_)) => true,
        (K::Ip | K::Ipv4 | K::Ipv6, V::Str) => true,
        (K::Bool | K::F32 | K::F64 | K::Str | K::Bytes | K::Ip | K::Ipv4 | K::Ipv6, _) => false,
        (
            _,
            V::Bytes | V::Str | V::Unit | V::Bool | V::F32 | V::F64 | V::Tuple(_) | V::Named(_),
        ) => false,
        // Both are integers.
        _ => true,
    }
}

/// Appends a part to all `keys`, or leaves none if it is a null that they have no place for.
fn append(key_type: &KeyType, piece: Piece<'_>, keys: &mut DerivedKeys) -> Result<(), CodecError> {
    let mut part = Packed::new();
    if !pack(key_type, piece, &mut part)? {
        keys.clear();
    }
    if keys.iter().map(|key| key.len() + part.len()).sum::<usize>() > MOST_DERIVED_BYTES {
        return Err(TOO_MANY_KEYS.into());
    }
    keys.iter_mut().for_each(|key| key.extend_from_slice(&part));
    Ok(())
}

fn pack(key_type: &KeyType, piece: Piece<'_>, out: &mut Packed) -> Result<bool, CodecError> {
    let is_null = *piece.0 == ValueType::Json && is_missing(key_type, piece.1.trim_ascii());
    match key_type {
        KeyType::Reverse(inner) => return pack_inverted(out, |out| pack(inner, piece, out)),
        KeyType::Option(inner) => {
            out.push((!is_null).into());
            return Ok(is_null || pack(inner, piece, out)?);
        }
        _ if is_null => return Ok(false),
        _ => {}
    }
    let packed = match piece.0.decode(piece.1)? {
        AnyValue::Json(text) => pack_json(key_type, text.trim_ascii(), out),
        value => pack_value(key_type, value, out),
    };
    packed.map(|()| true).ok_or_else(|| {
        let shown = match piece.0.decode(piece.1) {
            Ok(AnyValue::Json(text)) => text.escape_debug().to_string().replace("\\\"", "\""),
            Ok(value) => format!("{value:?}"),
            Err(cause) => cause.to_string(),
        };
        format!("{shown:.60} makes no key of type {key_type}").into()
    })
}

/// Rows that came from CSV have an empty string for a blank cell.
fn is_missing(key_type: &KeyType, json: &[u8]) -> bool {
    match key_type {
        KeyType::Reverse(inner) | KeyType::Option(inner) => is_missing(inner, json),
        KeyType::Str | KeyType::Bytes => json == NULL,
        _ => json == NULL || json == b"\"\"",
    }
}

/// A fraction is rounded as usual. A whole number must be held exactly, and no number may overflow.
fn is_held(typed: &str, float: f64) -> bool {
    match typed.parse::<i128>() {
        Ok(whole) => float as i128 == whole,
        Err(_) => float.is_finite() || !typed.contains(|it: char| it.is_ascii_digit()),
    }
}

fn pack_json(key_type: &KeyType, text: &str, out: &mut Packed) -> Option<()> {
    let string: Option<Cow<'_, str>> = match text.strip_prefix('"') {
        Some(rest) if rest.contains('\\') => {
            Some(serde_json::from_str::<String>(text).ok()?.into())
        }
        Some(rest) => Some(rest.strip_suffix('"')?.into()),
        None => None,
    };
    // Rows that came from CSV have their numbers in strings.
    let bare = string.as_deref().unwrap_or(text);
    let value = match key_type {
        KeyType::Str | KeyType::Bytes | KeyType::Ip | KeyType::Ipv4 | KeyType::Ipv6 => {
            AnyValue::Str(string.as_deref()?)
        }
        KeyType::Bool => AnyValue::Bool(bare.parse().ok()?),
        KeyType::F32 => AnyValue::F32(
            bare.parse()
                .ok()
                .filter(|&it| is_held(bare, f64::from(it)))?,
        ),
        KeyType::F64 => AnyValue::F64(bare.parse().ok().filter(|&it| is_held(bare, it))?),
        _ => {
            // Some writers give every number a fraction.
            let whole = (bare.split_once('.')).filter(|it| it.1.bytes().all(|digit| digit == b'0'));
            let whole = whole.map_or(bare, |it| it.0);
            (whole.parse().map(AnyValue::Signed))
                .or_else(|_| whole.parse().map(AnyValue::Unsigned))
                .ok()?
        }
    };
    pack_value(key_type, value, out)
}

fn pack_value(key_type: &KeyType, value: AnyValue<'_>, out: &mut Packed) -> Option<()> {
    let key = match (key_type, value) {
        (KeyType::Str | KeyType::Bytes, AnyValue::Str(text)) => {
            key_type.append_part(text.as_bytes(), out);
            return Some(());
        }
        (KeyType::Str | KeyType::Bytes, AnyValue::Bytes(bytes)) => {
            return key_type
                .fits(bytes)
                .then(|| key_type.append_part(bytes, out));
        }
        (_, AnyValue::Str(text)) => AnyKey::Ip(text.parse().ok()?),
        (_, AnyValue::Bool(value)) => AnyKey::Bool(value),
        (_, AnyValue::Unsigned(number)) => AnyKey::Unsigned(number),
        (_, AnyValue::Signed(number)) => AnyKey::Signed(number),
        (_, AnyValue::Decimal(units, _)) => AnyKey::Signed(units.into()),
        (_, AnyValue::Deadline(nanos)) => AnyKey::Unsigned(nanos.into()),
        // −0 + 0 is 0.
        (_, AnyValue::F32(number)) if !number.is_nan() => AnyKey::F32(number + 0.0),
        (_, AnyValue::F64(number)) if !number.is_nan() => AnyKey::F64(number + 0.0),
        _ => return None,
    };
    key_type.pack(&key, out).ok()
}
