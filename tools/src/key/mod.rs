//! Keys as they are typed and printed.
//!
//! The commands hold a key *packed*: as the bytes that [`KeyType::encode`] gives, which sort as the
//! keys do. A tuple is written `A,B`, however its parts are nested. A part that holds a comma, or
//! starts with a quote, stands in double quotes as in CSV; the last part may hold bare commas.
//!
//! An option is written `null`, or as the key that it holds. Where that would read as something else,
//! it is written `some(KEY)`.

mod duration;
pub mod number;
pub mod part;
pub mod time;

use std::borrow::Cow;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use anyhow::{Context, Result, bail, ensure};
use rankstore::MAX_KEY_LEN;
use rankstore::dynamic::{AnyKey, KeyType, decimal_text};

pub use self::part::Locale;
use crate::text::{self, grouped, quoted};

/// A range of packed keys.
pub type Span = (Bound<Vec<u8>>, Bound<Vec<u8>>);

/// One part as it was typed, without its quotes.
type Text<'t> = Cow<'t, [u8]>;

/// An option that holds no key.
pub const NULL: &[u8] = b"null";

/// All keys.
pub const EVERY_KEY: Span = (Unbounded, Unbounded);

/// Reads the argument of `--key-type`, where a tuple needs no brackets.
pub fn parse_type(typed: &str) -> Result<KeyType, &'static str> {
    (typed.parse().or_else(|_| format!("({typed})").parse())).map_err(|_| {
        "expected u8 to u128 (such as u64), i8 to i128, f32, f64, bytes, str, ip, time, duration, uuid or bool; \
         option(T) or reverse(T); or a list such as u64,str"
    })
}

/// A type as the argument of `--key-type`, for advice.
pub fn type_argument(key_type: &KeyType) -> String {
    let name = key_type.to_string().replace(' ', "");
    match key_type {
        KeyType::Tuple(_) => text::shell_word(&name[1..name.len() - 1]),
        _ => text::shell_word(&name),
    }
}

/// How the keys of one type are written.
#[derive(Clone, Debug)]
pub struct Notation {
    key_type: KeyType,
    /// A type that packs the same, and has no tuple within a tuple or a reversal.
    flat: KeyType,
    /// The scale of each leading part that counts the units of a decimal, and is written as that decimal.
    scales: Vec<Option<u8>>,
    /// How dates and numbers are read.
    pub locale: Locale,
}

fn flatten(key_type: &KeyType) -> Vec<KeyType> {
    match key_type {
        KeyType::Tuple(parts) => parts.iter().flat_map(flatten).collect(),
        KeyType::Reverse(inner) => (flatten(inner).into_iter())
            .map(|part| KeyType::Reverse(part.into()))
            .collect(),
        single => vec![single.clone()],
    }
}

impl Notation {
    /// That of `key_type`.
    pub fn new(key_type: KeyType) -> Self {
        let flat = match flatten(&key_type) {
            parts if parts.len() > 1 => KeyType::Tuple(parts),
            _ => key_type.clone(),
        };
        let locale = Locale::default();
        Self {
            key_type,
            flat,
            scales: Vec::new(),
            locale,
        }
    }

    /// The same, but each leading part that has a scale is written as a decimal.
    pub fn with_scales(self, scales: Vec<Option<u8>>) -> Self {
        Self { scales, ..self }
    }

    fn scale(&self, at: usize) -> Option<u8> {
        self.scales.get(at).copied().flatten()
    }

    /// The type of the keys.
    pub fn key_type(&self) -> &KeyType {
        &self.key_type
    }

    /// The type of each part.
    pub fn parts(&self) -> &[KeyType] {
        match &self.flat {
            KeyType::Tuple(parts) => parts,
            single => std::slice::from_ref(single),
        }
    }

    /// Packs a whole key as someone typed it.
    pub fn parse(&self, typed: &[u8]) -> Result<Vec<u8>> {
        match self.parts() {
            [_] => self.parse_parts(&[typed]),
            _ => self.parse_parts(&self.split(typed)?),
        }
    }

    /// Packs a whole key from the text of each part.
    pub fn parse_parts(&self, typed: &[impl AsRef<[u8]>]) -> Result<Vec<u8>> {
        let (given, needed) = (typed.len(), self.parts().len());
        ensure!(
            given == needed,
            "a key of type {} has {}, and this has {given}",
            self.key_type,
            text::counted(needed as u64, "part")
        );
        self.pack(&self.leading(typed)?)
    }

    /// Packs a key, unless it is too long for a table.
    pub fn pack(&self, key: &AnyKey) -> Result<Vec<u8>> {
        let packed = self.flat.encode(key)?;
        ensure!(
            packed.len() <= MAX_KEY_LEN,
            "the key has {} bytes, and the limit is {}",
            grouped(packed.len() as u64),
            grouped(MAX_KEY_LEN as u64)
        );
        Ok(packed)
    }

    /// The keys that `typed` stands for: one, or all that have these leading parts.
    pub fn matching(&self, typed: &[u8]) -> Result<(Vec<u8>, Bound<Vec<u8>>)> {
        if let KeyType::Tuple(all) = &self.flat
            && let parts = self.split(typed)?
            && parts.len() < all.len()
        {
            return self.starting_with(&self.leading(&parts)?);
        }
        let key = self.parse(typed)?;
        Ok((key.clone(), Included(key)))
    }

    /// The keys with a prefix: the start of a string, or the leading parts of a tuple.
    pub fn prefixed(&self, typed: &[u8]) -> Result<(Vec<u8>, Bound<Vec<u8>>)> {
        match &self.flat {
            KeyType::Tuple(_) => self.matching(typed.strip_suffix(b",").unwrap_or(typed)),
            KeyType::Str | KeyType::Bytes => self.starting_with(&self.leading(&[typed])?),
            other => bail!("{other} keys have no prefixes; give a range with --from and --to"),
        }
    }

    fn starting_with(&self, prefix: &AnyKey) -> Result<(Vec<u8>, Bound<Vec<u8>>)> {
        let (start, end) = self.flat.prefix_bounds(prefix)?;
        Ok((start, end.map_or(Unbounded, Excluded)))
    }

    fn leading(&self, typed: &[impl AsRef<[u8]>]) -> Result<AnyKey> {
        let mut parts = (self.parts().iter().zip(typed).enumerate()).map(|(at, (own, typed))| {
            let (typed, Some(scale)) = (typed.as_ref(), self.scale(at)) else {
                return self.parse_part(own, typed.as_ref());
            };
            let units = number::parse_units(number::trimmed(typed), scale, None)
                .with_context(|| format!("{} is no decimal({scale}) key", quoted(typed)))?;
            self.parse_part(own, units.to_string().as_bytes())
        });
        match self.flat {
            KeyType::Tuple(_) => parts.collect::<Result<_>>().map(AnyKey::Tuple),
            _ => parts.next().context("the key is missing")?,
        }
    }

    fn parse_part(&self, own: &KeyType, typed: &[u8]) -> Result<AnyKey> {
        let KeyType::Option(inner) = part::ascending(own) else {
            return part::parse_as("key", own, typed, self.locale);
        };
        if typed == NULL {
            return Ok(AnyKey::None);
        }
        let mut notation = Self::new(KeyType::clone(inner));
        notation.locale = self.locale;
        match notation.parse(within_some(typed).unwrap_or(typed)) {
            // An empty cell is how a table leaves out a number or a date.
            Err(_) if typed.is_empty() => Ok(AnyKey::None),
            packed => Ok(AnyKey::Some(notation.unpack(inner, &packed?)?.into())),
        }
    }

    /// How many parts `typed` gives.
    pub fn count_parts(&self, typed: &[u8]) -> Result<usize> {
        Ok(self.split(typed)?.len())
    }

    fn split<'t>(&self, typed: &'t [u8]) -> Result<Vec<Text<'t>>> {
        let most = self.parts().len();
        let (mut parts, mut rest) = (Vec::new(), Some(typed));
        while let Some(text) = rest {
            let is_last = parts.len() + 1 == most;
            let (part, after) = match is_last && (most == 1 || !text.starts_with(b"\"")) {
                true => (text.into(), None),
                false => text::first_field(text)
                    .filter(|(_, after)| after.is_none() || !is_last)
                    .with_context(|| format!("in {}, a quote must end its part", quoted(typed)))?,
            };
            parts.push(part);
            rest = after;
        }
        Ok(parts)
    }

    fn unpack(&self, key_type: &KeyType, packed: &[u8]) -> Result<AnyKey> {
        (key_type.decode(packed))
            .with_context(|| format!("the stored key {} is no {}", quoted(packed), self.key_type))
    }

    /// The text that [`parse`](Self::parse) reads as `packed`.
    pub fn spell(&self, packed: &[u8]) -> Result<Vec<u8>> {
        let (types, parts) = match (&self.flat, self.unpack(&self.flat, packed)?) {
            (KeyType::Tuple(types), AnyKey::Tuple(parts)) => (types, parts),
            (own, single) => return spell_part(own, single),
        };
        let last = parts.len() - 1;
        let spelled = (types.iter().zip(parts).enumerate()).map(|(at, (own, part))| {
            let text = match (self.scale(at), part) {
                (Some(scale), AnyKey::Signed(units)) => decimal_text(units, scale).into(),
                (Some(scale), AnyKey::Unsigned(units)) => {
                    decimal_text(units.try_into()?, scale).into()
                }
                (_, part) => spell_part(own, part)?,
            };
            Ok(
                match text.starts_with(b"\"") || (at < last && text.contains(&b',')) {
                    true => text::in_quotes(&text),
                    false => text,
                },
            )
        });
        Ok(spelled.collect::<Result<Vec<_>>>()?.join(&b','))
    }

    /// The same, made safe for a terminal.
    pub fn show(&self, packed: &[u8]) -> Result<String> {
        Ok(text::escape(&self.spell(packed)?))
    }
}

fn spell_part(own: &KeyType, key: AnyKey) -> Result<Vec<u8>> {
    let (inner, key) = match (part::ascending(own), key) {
        (KeyType::Option(_), AnyKey::None) => return Ok(NULL.into()),
        (KeyType::Option(inner), AnyKey::Some(key)) => (inner, *key),
        (KeyType::Option(inner), key) => (inner, key),
        (_, key) => return Ok(part::spell(own, key)),
    };
    let text = Notation::new(KeyType::clone(inner)).spell(&inner.encode(&key)?)?;
    Ok(match text == NULL || within_some(&text).is_some() {
        true => [b"some(", &text[..], b")"].concat(),
        false => text,
    })
}

fn within_some(text: &[u8]) -> Option<&[u8]> {
    text.strip_prefix(b"some(")?.strip_suffix(b")")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn notation(name: &str) -> Notation {
        Notation::new(parse_type(name).unwrap())
    }

    #[test]
    fn packed_keys_sort_as_their_type_does_and_show_as_typed() {
        let ascending = [
            ("u32", "0 255 256 4294967295"),
            (
                "u64",
                "9007199254740992 9007199254740993 18446744073709551615",
            ),
            ("u128", "0 340282366920938463463374607431768211455"),
            ("i32", "-2147483648 -1 0 2147483647"),
            ("i64", "-9223372036854775808 -256 -1 0 9223372036854775807"),
            ("i128", "-170141183460469231731687303715884105728 -1 0 1"),
            (
                "f64",
                "-NaN -inf -1e300 -1.5 -0 0 5e-324 2 1e16 inf NaN NaN:7ff8000000000001",
            ),
            ("f32", "-inf -0.1 16777216 123456790 NaN:7fc00000"),
            ("str", "10 9 a ab é"),
            ("bool", "false true"),
            ("[u8;2]", "0x00ff 0x0100"),
            ("ip", "9.0.0.1 10.0.0.1 ::1 ::ffff:1.2.3.4 2001:db8::1"),
            (
                "time",
                "@-99999999999:5 1969-12-31T23:59:59.5Z 1970-01-01T00:00:00Z @999999999999:0",
            ),
            (
                "uuid",
                "0a000000-0000-0000-0000-000000000000 b0000000-0000-0000-0000-00000000000f",
            ),
            (
                "duration",
                "0s 0.000000001s 1.5s 90s 18446744073709551615.999999999s",
            ),
            ("option(str)", "null  a some(null) some(some(a))"),
            ("option(option(u8))", "null some(null) 0"),
            (
                "option((u8,str)),option(i8)",
                r#"null,null null,-1 "1,a",null"#,
            ),
            ("reverse(str)", "b ab a"),
            ("str,str", r#", ,a """",b a,"""" a,b,c "a,b",c"#),
            (
                "reverse((u8,i8)),(bool,str)",
                "2,1,true,a 2,-1,false,a 1,5,false,a 1,5,true,",
            ),
        ];
        for (name, keys) in ascending {
            let notation = notation(name);
            let pack = |key: &str| notation.parse(key.as_bytes()).unwrap();
            let packed: Vec<_> = keys.split(' ').map(pack).collect();
            assert!(packed.is_sorted_by(|a, b| a < b), "{keys}");
            let shown = Vec::from_iter(packed.iter().map(|key| notation.show(key).unwrap()));
            assert_eq!(shown.join(" "), keys);
        }
    }

    #[test]
    fn a_time_is_read_in_every_usual_layout() {
        let layouts = [
            "2025-12-31T13:05:00Z",
            "2025-12-31 13:05",
            "2025/12/31 14:05:00.000+01:00",
            "2025-12-31T07:35:00-0530",
            "2025-12-31 15:05:00+02",
            "12/31/2025 1:05 PM",
            "31.12.2025, 13:05:00 UTC",
            "Dec 31, 2025 1:05:00pm",
            "31 December 2025 13:05",
            "Wed, 31 Dec 2025 13:05:00 GMT",
            "31/Dec/2025:14:05:00 +0100",
            "@1767186300",
        ];
        let notation = notation("time");
        for typed in layouts {
            let packed = notation.parse(typed.as_bytes()).unwrap();
            assert_eq!(notation.show(&packed).unwrap(), layouts[0], "{typed}");
        }
    }

    #[test]
    fn a_key_that_does_not_fit_is_refused_with_the_cause() {
        let refusals = [
            ("u32", "4294967296", "outside 0 to 4294967295"),
            ("u64", "-1", "outside 0 to"),
            ("i32", "2147483648", "outside -2147483648 to 2147483647"),
            ("u64", "1.5", "not a whole number"),
            ("u64", "1.23457E+11", "exponent"),
            ("u64", "1,234", "plain digits"),
            ("u64", " ", "empty"),
            ("f64", "9007199254740993", "cannot hold"),
            ("f32", "16777217", "cannot hold"),
            ("f64", "1e999", "too large"),
            ("time", "1/2/2026", "the day or the month"),
            ("time", "2025-02-30", "write it as"),
            ("time", "2025-12-31 10:00 EST", "write it as"),
            ("duration", "-5s", "no minus sign"),
            ("option(u8)", "x", "not a number"),
            ("ipv4", "::1", "no such address"),
            ("u8,u8", "1", "has 2 parts, and this has 1"),
            ("str,u8", "\"a\"b,1", "a quote must end its part"),
        ];
        for (name, typed, cause) in refusals {
            let message = notation(name).parse(typed.as_bytes()).unwrap_err();
            assert!(message.to_string().contains(cause), "{typed}: {message}");
        }
    }
}
