//! Keys whose type is known only at run time.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;
use std::time::Duration;

use super::packing::{Packed, take};
use super::standard::{pack_inverted, unpack_inverted};
use super::{Key, above_prefix};
use crate::{Error, MAX_KEY_LEN, Result};

/// The most types that lie within one another in a name.
pub(crate) const DEEPEST: usize = 32;

/// A [`Key`] type as a value. It parses from its [name](Key::type_name), and displays as that.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum KeyType {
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
    Str,
    Bytes,
    /// `[u8; N]`.
    Array(usize),
    Ipv4,
    Ipv6,
    Ip,
    Time,
    Duration,
    Uuid,
    Option(Box<KeyType>),
    Reverse(Box<KeyType>),
    /// It has two to eight parts.
    Tuple(Vec<KeyType>),
}

/// A key of any [`KeyType`]. One in descending order is given as it would be in ascending order.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum AnyKey {
    Bool(bool),
    /// Any type of integer takes this or `Signed`, if the number is in its range.
    Unsigned(u128),
    Signed(i128),
    F32(f32),
    F64(f64),
    Str(String),
    /// Of a byte string or an array.
    Bytes(Vec<u8>),
    Ip(IpAddr),
    /// Whole seconds since 1970, rounded down, and the nanoseconds after them.
    Time(i64, u32),
    Duration(Duration),
    Uuid([u8; 16]),
    /// Of an option. A bare key stands for `Some` of it.
    None,
    /// It is needed only around the `None` of an option within an option.
    Some(Box<AnyKey>),
    Tuple(Vec<AnyKey>),
}

const NAMES: [(&str, KeyType); 21] = [
    ("bool", KeyType::Bool),
    ("u8", KeyType::U8),
    ("u16", KeyType::U16),
    ("u32", KeyType::U32),
    ("u64", KeyType::U64),
    ("u128", KeyType::U128),
    ("i8", KeyType::I8),
    ("i16", KeyType::I16),
    ("i32", KeyType::I32),
    ("i64", KeyType::I64),
    ("i128", KeyType::I128),
    ("f32", KeyType::F32),
    ("f64", KeyType::F64),
    ("str", KeyType::Str),
    ("bytes", KeyType::Bytes),
    ("ipv4", KeyType::Ipv4),
    ("ipv6", KeyType::Ipv6),
    ("ip", KeyType::Ip),
    ("time", KeyType::Time),
    ("duration", KeyType::Duration),
    ("uuid", KeyType::Uuid),
];

impl KeyType {
    /// The bytes that `key` sorts as. It fails if the key is not of this type.
    pub fn encode(&self, key: &AnyKey) -> Result<Vec<u8>> {
        match (self, key) {
            (Self::Str, AnyKey::Str(text)) => Ok(text.as_bytes().into()),
            (Self::Bytes, AnyKey::Bytes(bytes)) => Ok(bytes.clone()),
            _ => {
                let mut packed = Packed::new();
                self.pack(key, &mut packed)?;
                Ok(packed.into_vec())
            }
        }
    }

    /// The reverse of [`encode`](Self::encode). `None` if no key has these bytes.
    pub fn decode(&self, bytes: &[u8]) -> Option<AnyKey> {
        match self {
            Self::Str => String::from_bytes(bytes).map(AnyKey::Str),
            Self::Bytes => Some(AnyKey::Bytes(bytes.into())),
            _ => self.unpack(&mut { bytes }).filter(|key| {
                let mut again = Packed::new();
                self.pack(key, &mut again).is_ok() && again[..] == *bytes
            }),
        }
    }

    /// The bytes at which the keys with a [prefix](crate::Prefix) start, and those before which they
    /// end, if there are any. The prefix is a string, or a tuple of leading parts. Keys of other types have none.
    pub fn prefix_bounds(&self, prefix: &AnyKey) -> Result<(Vec<u8>, Option<Vec<u8>>)> {
        let start = match (self, prefix) {
            (Self::Tuple(types), AnyKey::Tuple(parts)) if parts.len() < types.len() => {
                Self::Tuple(types[..parts.len()].into()).encode(prefix)?
            }
            (Self::Tuple(_) | Self::Str | Self::Bytes, _) => self.encode(prefix)?,
            _ => return Err(Error::invalid(format!("{self} keys have no prefixes"))),
        };
        let end = above_prefix(&start).map(Packed::into_vec);
        Ok((start, end))
    }

    /// The length of the number that it is stored as, if it is.
    pub(crate) fn width(&self) -> Option<usize> {
        use KeyType::*;
        match self {
            Bool | U8 | U16 | U32 | I8 | I16 | I32 | F32 | Ipv4 => Some(4),
            U64 | I64 | F64 => Some(8),
            Reverse(inner) => inner.width(),
            Tuple(parts) => (parts.iter().map(Self::width).eq([Some(4); 2])).then_some(8),
            U128 | I128 | Str | Bytes | Array(_) | Ipv6 | Ip | Time | Uuid => None,
            Self::Duration | Self::Option(_) => None,
        }
    }

    pub(crate) fn pack(&self, key: &AnyKey, out: &mut Packed) -> Result<()> {
        let misfit = || Error::invalid(format!("{key} is no key of type {self}"));
        macro_rules! integer {
            ($integer:ty) => {
                <$integer>::pack_into(key.integer().ok_or_else(misfit)?, out)
            };
        }
        match (self, key) {
            (Self::U8, _) => integer!(u8),
            (Self::U16, _) => integer!(u16),
            (Self::U32, _) => integer!(u32),
            (Self::U64, _) => integer!(u64),
            (Self::U128, _) => integer!(u128),
            (Self::I8, _) => integer!(i8),
            (Self::I16, _) => integer!(i16),
            (Self::I32, _) => integer!(i32),
            (Self::I64, _) => integer!(i64),
            (Self::I128, _) => integer!(i128),
            (Self::Bool, &AnyKey::Bool(key)) => bool::pack_into(key, out),
            (Self::F32, &AnyKey::F32(key)) => f32::pack_into(key, out),
            (Self::F64, &AnyKey::F64(key)) => f64::pack_into(key, out),
            (Self::Str, AnyKey::Str(key)) => String::pack_into(key, out),
            (Self::Bytes, AnyKey::Bytes(key)) => Vec::pack_into(key, out),
            (&Self::Array(len), AnyKey::Bytes(key)) if key.len() == len => {
                out.extend_from_slice(key)
            }
            (Self::Ipv4, &AnyKey::Ip(IpAddr::V4(key))) => Ipv4Addr::pack_into(key, out),
            (Self::Ipv6, &AnyKey::Ip(IpAddr::V6(key))) => Ipv6Addr::pack_into(key, out),
            (Self::Ip, &AnyKey::Ip(key)) => IpAddr::pack_into(key, out),
            (Self::Time, &AnyKey::Time(seconds, nanos @ ..1_000_000_000)) => {
                <(i64, u32)>::pack_into((seconds, nanos), out)
            }
            (Self::Uuid, AnyKey::Uuid(key)) => out.extend_from_slice(key),
            (Self::Duration, &AnyKey::Duration(key)) => Duration::pack_into(key, out),
            (Self::Option(_), AnyKey::None) => out.push(0),
            (Self::Option(inner), _) => {
                out.push(1);
                inner.pack(
                    if let AnyKey::Some(key) = key {
                        key
                    } else {
                        key
                    },
                    out,
                )?
            }
            (Self::Reverse(inner), _) => pack_inverted(out, |out| inner.pack(key, out))?,
            (Self::Tuple(types), AnyKey::Tuple(parts)) if types.len() == parts.len() => {
                (types.iter().zip(parts)).try_for_each(|(own, part)| own.pack(part, out))?
            }
            _ => return Err(misfit()),
        }
        Ok(())
    }

    pub(super) fn unpack(&self, bytes: &mut &[u8]) -> Option<AnyKey> {
        macro_rules! unpack {
            ($key:ty, $variant:ident) => {
                AnyKey::$variant(<$key>::unpack_from(bytes)?.into())
            };
        }
        Some(match self {
            Self::Bool => unpack!(bool, Bool),
            Self::U8 => unpack!(u8, Unsigned),
            Self::U16 => unpack!(u16, Unsigned),
            Self::U32 => unpack!(u32, Unsigned),
            Self::U64 => unpack!(u64, Unsigned),
            Self::U128 => unpack!(u128, Unsigned),
            Self::I8 => unpack!(i8, Signed),
            Self::I16 => unpack!(i16, Signed),
            Self::I32 => unpack!(i32, Signed),
            Self::I64 => unpack!(i64, Signed),
            Self::I128 => unpack!(i128, Signed),
            Self::F32 => unpack!(f32, F32),
            Self::F64 => unpack!(f64, F64),
            Self::Str => unpack!(String, Str),
            Self::Bytes => unpack!(Vec<u8>, Bytes),
            &Self::Array(len) => AnyKey::Bytes(bytes.split_off(..len)?.into()),
            Self::Ipv4 => unpack!(Ipv4Addr, Ip),
            Self::Ipv6 => unpack!(Ipv6Addr, Ip),
            Self::Ip => unpack!(IpAddr, Ip),
            Self::Time => AnyKey::Time(i64::unpack_from(bytes)?, u32::unpack_from(bytes)?),
            Self::Uuid => AnyKey::Uuid(take(bytes)),
            Self::Duration => unpack!(Duration, Duration),
            Self::Option(_) if take(bytes) == [0] => AnyKey::None,
            Self::Option(inner) => match inner.unpack(bytes)? {
                key @ (AnyKey::None | AnyKey::Some(_)) => AnyKey::Some(key.into()),
                key => key,
            },
            Self::Reverse(inner) => unpack_inverted(bytes, |bytes| inner.unpack(bytes))?,
            Self::Tuple(types) => {
                let parts = types.iter().map(|part| part.unpack(bytes));
                AnyKey::Tuple(parts.collect::<Option<_>>()?)
            }
        })
    }

    /// Takes a name off the front of `text`.
    fn parse(text: &mut &str, depth: usize) -> Option<Self> {
        let depth = depth.checked_sub(1)?;
        if skip(text, "[u8;") {
            let (len, rest) = text.split_once(']')?;
            *text = rest;
            let len = len.trim().parse().ok();
            return len.filter(|&len| len <= MAX_KEY_LEN).map(Self::Array);
        }
        for (start, wrap) in [
            ("reverse(", Self::Reverse as fn(_) -> _),
            ("option(", Self::Option),
        ] {
            if skip(text, start) {
                let inner = Self::parse(text, depth)?;
                return skip(text, ")").then(|| wrap(Box::new(inner)));
            }
        }
        if skip(text, "(") {
            let mut parts = vec![Self::parse(text, depth)?];
            while skip(text, ",") {
                parts.push(Self::parse(text, depth)?);
            }
            return (skip(text, ")") && (2..=8).contains(&parts.len()))
                .then_some(Self::Tuple(parts));
        }
        // No name comes after one that it starts with.
        let mut named = NAMES.into_iter();
        named.find_map(|(name, key_type)| skip(text, name).then_some(key_type))
    }
}

/// Takes `start` off the front of `text` if it is there, after any spaces.
pub(crate) fn skip(text: &mut &str, start: &str) -> bool {
    let rest = text.trim_start().strip_prefix(start);
    rest.map(|rest| *text = rest).is_some()
}

impl FromStr for KeyType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let mut rest = name;
        (Self::parse(&mut rest, DEEPEST).filter(|_| rest.trim().is_empty()))
            .ok_or_else(|| Error::invalid(format!("{name:?} is not the name of a key type")))
    }
}

pub(crate) fn write_tuple(f: &mut fmt::Formatter<'_>, parts: &[impl fmt::Display]) -> fmt::Result {
    let parts = Vec::from_iter(parts.iter().map(ToString::to_string));
    write!(f, "({})", parts.join(", "))
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Array(len) => write!(f, "[u8; {len}]"),
            Self::Reverse(inner) => write!(f, "reverse({inner})"),
            Self::Option(inner) => write!(f, "option({inner})"),
            Self::Tuple(parts) => write_tuple(f, parts),
            _ => (NAMES.iter().filter(|(_, named)| named == self))
                .try_for_each(|(name, _)| f.write_str(name)),
        }
    }
}

impl AnyKey {
    /// A typed key as a value.
    pub fn of<K: Key>(key: K::Ref<'_>) -> Self {
        Self::stored(&K::type_name(), K::to_bytes(key).as_ref())
    }

    /// The key that sorts as `bytes`, or those bytes if the type has no such key.
    pub(crate) fn stored(type_name: &str, bytes: &[u8]) -> Self {
        let key = KeyType::from_str(type_name).map(|key_type| key_type.decode(bytes));
        key.ok()
            .flatten()
            .unwrap_or_else(|| Self::Bytes(bytes.into()))
    }

    pub(crate) fn integer<T: TryFrom<u128> + TryFrom<i128>>(&self) -> Option<T> {
        match *self {
            Self::Unsigned(number) => number.try_into().ok(),
            Self::Signed(number) => number.try_into().ok(),
            _ => None,
        }
    }
}

/// For messages: strings are quoted, with their control characters escaped.
impl fmt::Display for AnyKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(key) => key.fmt(f),
            Self::Unsigned(key) => key.fmt(f),
            Self::Signed(key) => key.fmt(f),
            Self::F32(key) => write!(f, "{key:?}"),
            Self::F64(key) => write!(f, "{key:?}"),
            Self::Str(key) => write!(f, "{key:?}"),
            Self::Bytes(key) => write!(f, "\"{}\"", key.escape_ascii()),
            Self::Ip(key) => key.fmt(f),
            Self::Time(seconds, nanos) => write!(f, "{seconds} s + {nanos} ns since 1970"),
            Self::Duration(key) => write!(f, "{key:?}"),
            Self::None => f.write_str("None"),
            Self::Some(key) => write!(f, "Some({key})"),
            Self::Uuid(key) => write!(f, "{:032x}", u128::from_be_bytes(*key)),
            Self::Tuple(parts) => write_tuple(f, parts),
        }
    }
}

/// The key of type `K` that sorts as `bytes`.
#[inline(always)]
pub(crate) fn decoded<K: Key>(bytes: &[u8]) -> Result<K> {
    K::from_bytes(bytes).ok_or_else(|| unknown::<K>(bytes))
}

#[cold]
pub(crate) fn unknown<K: Key>(bytes: &[u8]) -> Error {
    Error::UnknownKey {
        key: AnyKey::stored(&K::type_name(), bytes).to_string(),
        rust_type: std::any::type_name::<K>(),
    }
}
