//! The kinds of table, and how their values are written.
//!
//! In every kind but the plain one, a stored value starts with a *head* of 8 little-endian bytes: an
//! amount, a score or a deadline. A verb takes and prints such a value as `HEAD` or `HEAD,REST`.

use std::borrow::Cow;
use std::fmt;

use anyhow::{Context, Result, bail, ensure};
use rankstore::collections::{DEADLINES_SUFFIX, ORDER_SUFFIX};
use rankstore::dynamic::{AnyKey, KeyType};

use crate::key::{Locale, part};

/// The bytes of a head.
pub type Head = [u8; 8];

const NANOS: u64 = 1_000_000_000;
const NEVER: &str = "never";

/// What a table is, beyond its keys.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// Values are any bytes.
    #[default]
    Plain,
    /// Values start with an amount.
    Summed,
    /// Keys are members, and values are scores of this type.
    Set(KeyType),
    /// Values start with a deadline, in nanoseconds since 1970.
    Expiring,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Plain => f.write_str("plain"),
            Self::Summed => f.write_str("summed"),
            Self::Set(score) => write!(f, "sorted set of {score}"),
            Self::Expiring => f.write_str("expiring"),
        }
    }
}

impl Kind {
    /// Every kind.
    pub const ALL: [Self; 6] = [
        Self::Plain,
        Self::Summed,
        Self::Set(KeyType::F64),
        Self::Set(KeyType::I64),
        Self::Set(KeyType::U64),
        Self::Expiring,
    ];

    /// What its head is called, in messages and as a column.
    pub fn head_name(&self) -> Option<&'static str> {
        match self {
            Self::Plain => None,
            Self::Summed => Some("amount"),
            Self::Set(_) => Some("score"),
            Self::Expiring => Some("deadline"),
        }
    }

    /// Whether a value holds anything beside its head.
    pub fn has_rest(&self) -> bool {
        !matches!(self, Self::Set(_))
    }

    /// The name and key type of the second table, which has the same keys in the order of their heads.
    pub fn companion(&self, name: &str, key_type: &KeyType) -> Option<(String, KeyType)> {
        let (suffix, head) = match self {
            Self::Plain | Self::Summed => return None,
            Self::Set(score) => (ORDER_SUFFIX, score.clone()),
            Self::Expiring => (DEADLINES_SUFFIX, KeyType::U64),
        };
        let key_type = KeyType::Tuple(vec![head, key_type.clone()]);
        Some((format!("{name}{suffix}"), key_type))
    }

    /// The head of a stored value as a number, and the rest. A plain value has no head.
    pub fn split<'v>(&self, stored: &'v [u8]) -> Result<(Option<AnyKey>, &'v [u8])> {
        let Some(name) = self.head_name() else {
            return Ok((None, stored));
        };
        let (&head, rest) = (stored.split_first_chunk())
            .with_context(|| format!("a stored value is too short to hold its {name}"))?;
        let number = match self {
            Self::Set(KeyType::F64) => AnyKey::F64(f64::from_le_bytes(head)),
            Self::Summed | Self::Set(KeyType::I64) => {
                AnyKey::Signed(i64::from_le_bytes(head).into())
            }
            _ => AnyKey::Unsigned(u64::from_le_bytes(head).into()),
        };
        Ok((Some(number), rest))
    }

    /// The same with the head as text.
    pub fn spell_head<'v>(&self, stored: &'v [u8]) -> Result<(Option<Vec<u8>>, &'v [u8])> {
        let (head, rest) = self.split(stored)?;
        let spell = |head| match (self, head) {
            (Self::Expiring, AnyKey::Unsigned(nanos)) => match nanos as u64 {
                u64::MAX => NEVER.into(),
                nanos => {
                    let time = AnyKey::Time((nanos / NANOS) as i64, (nanos % NANOS) as u32);
                    part::spell(&KeyType::Time, time)
                }
            },
            (_, number) => part::spell(&KeyType::I64, number),
        };
        Ok((head.map(spell), rest))
    }

    /// A stored value as it is typed.
    pub fn spell<'v>(&self, stored: &'v [u8]) -> Result<Cow<'v, [u8]>> {
        Ok(match self.spell_head(stored)? {
            (None, rest) => rest.into(),
            (Some(head), []) => head.into(),
            (Some(head), rest) => [&head, &b","[..], rest].concat().into(),
        })
    }

    /// Reads a head.
    pub fn parse_head(&self, typed: &[u8], locale: Locale) -> Result<Head> {
        let key_type = match self {
            Self::Expiring if typed == NEVER.as_bytes() => return Ok(u64::MAX.to_le_bytes()),
            Self::Expiring => &KeyType::Time,
            Self::Set(score) => score,
            Self::Plain | Self::Summed => &KeyType::I64,
        };
        let noun = self.head_name().unwrap_or_default();
        Ok(match part::parse_as(noun, key_type, typed, locale)? {
            AnyKey::F64(score) => {
                ensure!(!score.is_nan(), "a score must be a number, and this is NaN");
                // A set holds no −0, and −0 + 0 is 0.
                (score + 0.0).to_le_bytes()
            }
            AnyKey::Signed(number) => (number as i64).to_le_bytes(),
            AnyKey::Unsigned(number) => (number as u64).to_le_bytes(),
            AnyKey::Time(seconds, nanos) => {
                let nanos = i128::from(seconds) * i128::from(NANOS) + i128::from(nanos);
                let nanos = u64::try_from(nanos).ok();
                (nanos.context("a deadline lies between the years 1970 and 2554")?).to_le_bytes()
            }
            other => bail!("{other} is no {noun}"),
        })
    }

    /// The stored form of a typed value.
    pub fn parse<'v>(&self, typed: &'v [u8]) -> Result<Cow<'v, [u8]>> {
        let (head, rest) = match memchr::memchr(b',', typed) {
            _ if *self == Self::Plain => return Ok(typed.into()),
            Some(comma) if self.has_rest() => (&typed[..comma], &typed[comma + 1..]),
            _ => (typed, &[][..]),
        };
        let usage = match self {
            Self::Set(_) => "a value in a sorted set is its score, such as 12",
            Self::Expiring => "a value in an expiring table is written never,TEXT or TIME,TEXT",
            _ => "a value in a summed table is written AMOUNT or AMOUNT,TEXT",
        };
        let head = self.parse_head(head, Locale::default()).context(usage)?;
        Ok([&head, rest].concat().into())
    }
}
