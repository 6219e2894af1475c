//! Values as they are typed and printed.
//!
//! In every kind of table but the plain one, a value starts with a *head* of 8 bytes: an amount, a
//! score or a deadline. A file gives the head a column of its own. A verb takes and prints such a
//! value as `HEAD` or `HEAD,REST`.

mod kind;
mod spelling;

use std::borrow::Cow;

use anyhow::{Context, Result, ensure};
use rankstore::TableInfo;
use rankstore::dynamic::{ValueType, decimal_text};

pub use self::kind::Kind;
use crate::key::Locale;
use crate::text;

const HEAD_BYTES: usize = 8;

/// Reads the argument of `--value-type`, where a tuple needs no brackets.
pub fn parse_type(typed: &str) -> Result<ValueType, &'static str> {
    (typed.parse().or_else(|_| format!("({typed})").parse())).map_err(|_| {
        "expected bytes, str, json, bool, u8 to u128, i8 to i128, f32, f64, decimal(0) to decimal(18) \
         or deadline; or a list such as i64,str"
    })
}

/// A type as the argument of `--value-type`, for advice.
pub fn type_argument(value_type: &ValueType) -> String {
    let parts = Vec::from_iter(value_type.parts().iter().map(ValueType::to_string));
    text::shell_word(&parts.join(",").replace(' ', ""))
}

/// Whether its values are written as numbers.
pub fn is_number(value_type: &ValueType) -> bool {
    use ValueType::*;
    matches!(
        value_type,
        U8 | U16 | U32 | U64 | U128 | I8 | I16 | I32 | I64 | I128 | F32 | F64 | Decimal(_)
    )
}

/// How the values of one table are written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Values {
    kind: Kind,
    value_type: ValueType,
    head: Option<ValueType>,
    /// `None` if a value holds nothing but its head.
    rest: Option<ValueType>,
}

impl Default for Values {
    fn default() -> Self {
        Self::untyped(Kind::Plain)
    }
}

impl Values {
    /// Those of a new table. It fails if a table of this kind cannot have this type.
    pub fn new(kind: Kind, value_type: ValueType) -> Result<Self> {
        let (fits, needed) = match &kind {
            Kind::Plain => (true, ""),
            Kind::Summed => (
                value_type == ValueType::Bytes || value_type.amount_scale().is_some(),
                "an i64 or a decimal(N), alone or first in a list such as i64,str",
            ),
            Kind::Set(score) => (value_type == *score, "the type of its scores"),
            Kind::Expiring => (
                matches!(value_type.parts(), [ValueType::Deadline, _]),
                "a pair such as deadline,str",
            ),
        };
        ensure!(
            fits,
            "the value type of this table ({kind}) must be {needed}, and not {value_type}"
        );
        Ok(Self::divided(kind, value_type))
    }

    /// Those of a table that states no more than its kind needs.
    pub fn untyped(kind: Kind) -> Self {
        let value_type = kind.least_type();
        Self::divided(kind, value_type)
    }

    /// Those of a stored table.
    pub fn of(table: &TableInfo) -> Self {
        Self::divided(Kind::of(table), table.value_type.clone())
    }

    fn divided(kind: Kind, value_type: ValueType) -> Self {
        let (head, rest) = match (&kind, value_type.parts()) {
            (Kind::Plain, _) | (_, []) => (None, Some(value_type.clone())),
            (_, [ValueType::Bytes]) => (Some(ValueType::I64), Some(ValueType::Bytes)),
            (_, [head]) => (Some(head.clone()), None),
            (_, [head, rest]) => (Some(head.clone()), Some(rest.clone())),
            (_, [head, rest @ ..]) => (Some(head.clone()), Some(ValueType::Tuple(rest.into()))),
        };
        Self {
            kind,
            value_type,
            head,
            rest,
        }
    }

    /// The kind of the table.
    pub fn kind(&self) -> &Kind {
        &self.kind
    }

    /// The type that the table stores.
    pub fn value_type(&self) -> &ValueType {
        &self.value_type
    }

    /// The type of the head, if there is one.
    pub fn head(&self) -> Option<&ValueType> {
        self.head.as_ref()
    }

    /// The type of what a value holds beside its head, if it holds anything.
    pub fn rest(&self) -> Option<&ValueType> {
        self.rest.as_ref()
    }

    /// The bytes of a stored value's head, and those of the rest.
    pub fn split<'v>(&self, stored: &'v [u8]) -> Result<(&'v [u8], &'v [u8])> {
        let Some(name) = self.kind.head_name() else {
            return Ok((&[], stored));
        };
        (stored.split_at_checked(HEAD_BYTES))
            .with_context(|| format!("a stored value is too short to hold its {name}"))
    }

    /// The text of a stored value's head and of its rest, as far as it has them.
    pub fn spell_apart<'v>(&self, stored: &'v [u8]) -> Result<[Option<Cow<'v, [u8]>>; 2]> {
        let (head, rest) = self.split(stored)?;
        let spell = |own: Option<_>, bytes| own.map(|own| spelling::spell(own, bytes)).transpose();
        Ok([spell(self.head(), head)?, spell(self.rest(), rest)?])
    }

    /// A stored value as it is typed.
    pub fn spell<'v>(&self, stored: &'v [u8]) -> Result<Cow<'v, [u8]>> {
        Ok(match self.spell_apart(stored)? {
            [Some(head), Some(rest)] if !rest.is_empty() => [head, rest].join(&b',').into(),
            [head, rest] => head.or(rest).unwrap_or_default(),
        })
    }

    /// The same, made safe for a terminal.
    pub fn show(&self, stored: &[u8]) -> Result<String> {
        Ok(text::escape(&self.spell(stored)?))
    }

    /// A sum of amounts, with their scale.
    pub fn show_sum(&self, units: i128) -> String {
        decimal_text(units, self.value_type.amount_scale().unwrap_or(0))
    }

    /// The stored form of a head.
    pub fn parse_head(&self, typed: &[u8], locale: Locale) -> Result<Vec<u8>> {
        let (head, noun) = (self.head().zip(self.kind.head_name()))
            .context("the values of a plain table start with no number")?;
        let stored = spelling::parse(noun, head, typed, locale)?;
        if *head != ValueType::F64 {
            return Ok(stored.into());
        }
        let score = f64::from_le_bytes(stored[..].try_into()?);
        ensure!(!score.is_nan(), "a score must be a number, and this is NaN");
        // A set holds no −0, and −0 + 0 is 0.
        Ok((score + 0.0).to_le_bytes().into())
    }

    /// The stored form of what a value holds beside its head.
    pub fn parse_rest<'v>(&self, typed: &'v [u8], locale: Locale) -> Result<Cow<'v, [u8]>> {
        spelling::parse(
            "value",
            self.rest().unwrap_or(&ValueType::Unit),
            typed,
            locale,
        )
    }

    /// The stored form of a whole value.
    pub fn parse<'v>(&self, typed: &'v [u8]) -> Result<Cow<'v, [u8]>> {
        let locale = Locale::default();
        let usage = match self.kind {
            Kind::Plain => return self.parse_rest(typed, locale),
            Kind::Set(_) => "a value in a sorted set is its score, such as 12",
            Kind::Expiring => "a value in an expiring table is written never,TEXT or TIME,TEXT",
            Kind::Summed if self.rest.is_none() => "a value in this table is an amount alone",
            Kind::Summed => "a value in a summed table is written AMOUNT or AMOUNT,TEXT",
        };
        let (head, rest) = match memchr::memchr(b',', typed) {
            Some(comma) if self.rest.is_some() => (&typed[..comma], &typed[comma + 1..]),
            _ => (typed, &[][..]),
        };
        let mut stored = self.parse_head(head, locale).context(usage)?;
        stored.extend_from_slice(&self.parse_rest(rest, locale)?);
        Ok(stored.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain(name: &str) -> Values {
        Values::new(Kind::Plain, parse_type(name).unwrap()).unwrap()
    }

    #[test]
    fn a_value_prints_as_it_was_typed() {
        let values = [
            ("i8", "-128 127"),
            ("u128", "0 340282366920938463463374607431768211455"),
            ("f64", "1.5 -0 1e300 inf NaN"),
            ("f32", "0.1"),
            ("bool", "true false"),
            ("decimal(2)", "13.35 -0.05 -92233720368547758.08"),
            ("deadline", "never 2031-01-01T00:00:00.5Z"),
            ("json", r#"{"a":[1]} null"#),
            ("()", ""),
            ("str,str", r#"a a,b,c "a,b","c ,b """",b"#),
            ("(u8,str),(bool,f32)", "1,a,true,2.5"),
        ];
        for (name, all) in values {
            for typed in all.split(' ') {
                let stored = plain(name).parse(typed.as_bytes()).unwrap();
                plain(name).value_type().check(&stored).unwrap();
                assert_eq!(plain(name).show(&stored).unwrap(), typed);
            }
        }
    }

    #[test]
    fn a_value_that_does_not_fit_is_refused_with_the_cause() {
        let refusals: [(_, &[u8], _); 10] = [
            ("u8", b"256", "outside 0 to 255"),
            ("i64", b"", "the value is empty"),
            ("decimal(2)", b"1.505", "3 decimals, and the type has 2"),
            ("decimal(2)", b"92233720368547758.08", "too large"),
            ("decimal(2)", b"1e3", "digits"),
            ("json", b"{a}", "no json value"),
            ("str", b"\xff", "no str value"),
            ("deadline", b"1969-01-01", "1970"),
            ("()", b"a", "hold nothing"),
            ("u8,u8,u8", b"1", "has 3 parts, and this has 1"),
        ];
        for (name, typed, cause) in refusals {
            let message = format!("{:#}", plain(name).parse(typed).unwrap_err());
            assert!(message.contains(cause), "{name}: {message}");
        }
    }
}
