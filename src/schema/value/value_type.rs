//! What a table's values are: the names of the types, and where the parts of a tuple lie.

use std::fmt;
use std::str::FromStr;

use rankstore_storage::codec::{Fields, put_number};

use crate::schema::key::dynamic::{DEEPEST, skip, write_tuple};
use crate::{Error, Result};

/// The units of a finer decimal would leave an `i64` no whole digit.
const GREATEST_SCALE: u8 = 18;

/// The type of a table's values. It parses from its name, such as `f64`, `json` or `(decimal(2), str)`, and displays as that.
///
/// Numbers are little-endian, in their own width.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ValueType {
    /// Any bytes. It is also the type of a table that states none, which opens as any type.
    #[default]
    Bytes,
    /// UTF-8.
    Str,
    /// The text of one JSON value.
    Json,
    /// No bytes. Its name is `()`.
    Unit,
    Bool,
    U8,
    U16,
    U32,
    U64,
    U128,
    I8,
    I16,
    I32,
    I64,
    I128,
    F32,
    F64,
    /// An `i64` that counts the units of a decimal with so many digits after its point, up to 18.
    Decimal(u8),
    /// A `u64` of nanoseconds since 1970, whose greatest value stands for never.
    Deadline,
    /// Two to eight parts, one after another. Each but the last comes after its length, unless its type fixes that.
    Tuple(Vec<ValueType>),
    /// What a program's own codec makes. Its name is `codec(NAME)`, of letters, digits and `_-.:/`.
    Named(String),
}

const NAMES: [(&str, ValueType); 18] = [
    ("bytes", ValueType::Bytes),
    ("str", ValueType::Str),
    ("json", ValueType::Json),
    ("()", ValueType::Unit),
    ("bool", ValueType::Bool),
    ("u8", ValueType::U8),
    ("u16", ValueType::U16),
    ("u32", ValueType::U32),
    ("u64", ValueType::U64),
    ("u128", ValueType::U128),
    ("i8", ValueType::I8),
    ("i16", ValueType::I16),
    ("i32", ValueType::I32),
    ("i64", ValueType::I64),
    ("i128", ValueType::I128),
    ("f32", ValueType::F32),
    ("f64", ValueType::F64),
    ("deadline", ValueType::Deadline),
];

impl ValueType {
    /// The parts of a tuple. Any other type is its own only part.
    pub fn parts(&self) -> &[Self] {
        match self {
            Self::Tuple(parts) => parts,
            _ => std::slice::from_ref(self),
        }
    }

    /// The scale of the amount that its values start with, if they can be summed. That of an `i64` is 0.
    pub fn amount_scale(&self) -> Option<u8> {
        match self.parts().first()? {
            Self::I64 => Some(0),
            Self::Decimal(scale) => Some(*scale),
            _ => None,
        }
    }

    /// The length of all its values, if they have one.
    #[inline]
    pub(crate) fn width(&self) -> Option<usize> {
        use ValueType::*;
        match self {
            Unit => Some(0),
            Bool | U8 | I8 => Some(1),
            U16 | I16 => Some(2),
            U32 | I32 | F32 => Some(4),
            U64 | I64 | F64 | Decimal(_) | Deadline => Some(8),
            U128 | I128 => Some(16),
            Tuple(parts) => parts.iter().map(Self::width).sum(),
            Bytes | Str | Json | Named(_) => None,
        }
    }

    /// Whether a table of one type opens as the other. Bytes state nothing, at the end of a tuple too. JSON is text,
    /// and text may be JSON: each read or write then checks that it is.
    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Bytes, _) | (_, Self::Bytes) => true,
            (Self::Str | Self::Json, Self::Str | Self::Json) => true,
            (Self::Tuple(own), Self::Tuple(other)) => (own.split_last().zip(other.split_last()))
                .is_some_and(|(own, other)| own.1 == other.1 && own.0.agrees_with(other.0)),
            _ => self == other,
        }
    }

    /// The bytes of each of its [parts](Self::parts) in a value.
    pub(crate) fn split<'v>(
        &self,
        mut value: &'v [u8],
    ) -> impl Iterator<Item = Result<(&Self, &'v [u8]), &'static str>> {
        let last = self.parts().len().saturating_sub(1);
        (self.parts().iter().enumerate()).map(move |(at, part)| match at == last {
            true => Ok((part, value)),
            false => Ok((part, take_part(part, &mut value)?)),
        })
    }

    /// Takes a name off the front of `text`.
    fn parse(text: &mut &str, depth: usize) -> Option<Self> {
        let depth = depth.checked_sub(1)?;
        // No name comes after one that it starts with.
        if let Some((_, named)) = NAMES.into_iter().find(|(name, _)| skip(text, name)) {
            return Some(named);
        }
        if skip(text, "(") {
            let mut parts = vec![Self::parse(text, depth)?];
            while skip(text, ",") {
                parts.push(Self::parse(text, depth)?);
            }
            return (skip(text, ")") && (2..=8).contains(&parts.len()))
                .then_some(Self::Tuple(parts));
        }
        let (kind, rest) = text.split_once('(')?;
        let (argument, rest) = rest.split_once(')')?;
        *text = rest;
        let is_allowed = |letter: char| letter.is_alphanumeric() || "_-.:/".contains(letter);
        match (kind.trim(), argument.trim()) {
            ("decimal", scale) => (scale.parse().ok())
                .filter(|&scale| scale <= GREATEST_SCALE)
                .map(Self::Decimal),
            ("codec", name) => ((1..=255).contains(&name.len()) && name.chars().all(is_allowed))
                .then(|| Self::Named(name.into())),
            _ => None,
        }
    }
}

/// Appends a part of a tuple that is not the last.
#[inline]
pub fn put_part<E>(
    part: &ValueType,
    out: &mut Vec<u8>,
    encode: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
) -> Result<(), E> {
    let start = out.len();
    encode(out)?;
    if part.width().is_none() {
        let len = out.len() - start;
        put_number(out, len as u64);
        out[start..].rotate_left(len);
    }
    Ok(())
}

/// Takes such a part off the front of `bytes`.
#[inline]
pub fn take_part<'v>(part: &ValueType, bytes: &mut &'v [u8]) -> Result<&'v [u8], &'static str> {
    let mut fields = Fields(bytes);
    let taken = match part.width() {
        Some(width) => fields.0.split_off(..width),
        None => fields.bytes(),
    };
    *bytes = fields.0;
    taken.ok_or("it ends before its last part")
}

impl FromStr for ValueType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let mut rest = name;
        (Self::parse(&mut rest, DEEPEST).filter(|_| rest.trim().is_empty()))
            .ok_or_else(|| Error::invalid(format!("{name:?} is not the name of a value type")))
    }
}

impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Decimal(scale) => write!(f, "decimal({scale})"),
            Self::Named(name) => write!(f, "codec({name})"),
            Self::Tuple(parts) => write_tuple(f, parts),
            _ => (NAMES.iter().filter(|(_, named)| named == self))
                .try_for_each(|(name, _)| f.write_str(name)),
        }
    }
}
