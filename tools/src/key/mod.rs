//! Keys of any type, as the commands handle them.
//!
//! A key is *packed* into bytes that sort as the keys do, so that one sorter and one set of verbs
//! serve every type. Text packs as itself. A number packs big-endian at its type's width, with the
//! sign bit flipped, and for a negative float every other bit too. No file holds this form.

pub mod number;

use std::fmt;

use anyhow::{Result, anyhow, bail, ensure};
use clap::ValueEnum;
use rankstore::MAX_KEY_LEN;

use self::number::Integer;
use crate::text::{self, grouped, quoted};

/// The key types that the commands can read and print.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[allow(missing_docs, reason = "a doc on each would crowd the help")]
pub enum KeyType {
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
    F64,
    Str,
    Bytes,
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl KeyType {
    /// The type that a store calls `name`, unless that is a tuple.
    pub fn named(name: &str) -> Option<Self> {
        Self::from_str(name, false).ok()
    }

    /// The bytes in a key, or `None` for text.
    pub fn width(self) -> Option<usize> {
        match self {
            Self::U8 | Self::I8 => Some(1),
            Self::U16 | Self::I16 => Some(2),
            Self::U32 | Self::I32 => Some(4),
            Self::U64 | Self::I64 | Self::F64 => Some(8),
            Self::U128 | Self::I128 => Some(16),
            Self::Str | Self::Bytes => None,
        }
    }

    /// Whether keys are strings and not numbers.
    pub fn is_text(self) -> bool {
        self.width().is_none()
    }

    fn is_signed(self) -> bool {
        matches!(
            self,
            Self::I8 | Self::I16 | Self::I32 | Self::I64 | Self::I128
        )
    }

    /// Packs a key as someone typed it.
    pub fn parse(self, typed: &[u8]) -> Result<Vec<u8>> {
        let mut packed = Vec::new();
        self.parse_into(typed, &mut packed)?;
        Ok(packed)
    }

    /// Like [`parse`](Self::parse), replacing what `packed` holds.
    pub fn parse_into(self, typed: &[u8], packed: &mut Vec<u8>) -> Result<()> {
        if self.is_text() {
            return self.pack_binary(typed, packed);
        }
        let outcome = match (number::trimmed(typed), self) {
            ("", _) if typed.trim_ascii().is_empty() => bail!("the key is empty"),
            (digits, Self::F64) => number::parse_float(digits)
                .and_then(|float| self.pack_binary(&float.to_be_bytes(), packed)),
            (digits, _) => Integer::parse(digits)
                .ok_or_else(|| anyhow!(number::why_no_integer(digits)))
                .and_then(|integer| self.pack_integer(integer, packed)),
        };
        outcome.map_err(|cause| anyhow!("{} is no {self} key: {cause}", quoted(typed)))
    }

    /// Packs an integer, or its digits if keys are text.
    pub fn pack_integer(self, integer: Integer, packed: &mut Vec<u8>) -> Result<()> {
        let Some(width) = self.width().filter(|_| self != Self::F64) else {
            return self.parse_into(integer.to_string().as_bytes(), packed);
        };
        let greatest = u128::MAX >> (128 - 8 * width);
        let zero = if self.is_signed() {
            greatest / 2 + 1
        } else {
            0
        };
        let offset = if integer.negative {
            zero.checked_sub(integer.magnitude)
        } else {
            zero.checked_add(integer.magnitude)
        };
        let Some(offset) = offset.filter(|&offset| offset <= greatest) else {
            let sign = if zero > 0 { "-" } else { "" };
            bail!("it lies outside {sign}{zero} to {}", greatest - zero);
        };
        packed.clear();
        packed.extend_from_slice(&offset.to_be_bytes()[16 - width..]);
        Ok(())
    }

    /// Packs a key given as bytes: a string as it is, a number as `to_be_bytes` gives it.
    pub fn pack_binary(self, binary: &[u8], packed: &mut Vec<u8>) -> Result<()> {
        let length = binary.len();
        match self.width() {
            Some(width) => ensure!(
                length == width,
                "the key has a length of {length}, and {self} keys have {width} bytes"
            ),
            None => ensure!(
                length <= MAX_KEY_LEN,
                "the key has {} bytes, and the limit is {}",
                grouped(length as u64),
                grouped(MAX_KEY_LEN as u64)
            ),
        }
        ensure!(
            self != Self::Str || str::from_utf8(binary).is_ok(),
            "{} is no str key: it is not UTF-8",
            quoted(binary)
        );
        packed.clear();
        packed.extend_from_slice(binary);
        self.pack_in_place(packed);
        Ok(())
    }

    /// Like [`pack_binary`](Self::pack_binary), for bytes that are known to be a key of this type.
    pub fn pack_in_place(self, key: &mut [u8]) {
        if self == Self::F64 && key[0] >= 0x80 {
            key.iter_mut().for_each(|byte| *byte = !*byte);
        } else if self == Self::F64 || self.is_signed() {
            key[0] ^= 0x80;
        }
    }

    /// The bits of a packed number, in the low end of the result.
    pub fn unpack_bits(self, packed: &[u8]) -> u128 {
        let offset = packed
            .iter()
            .fold(0, |bits, &byte| bits << 8 | u128::from(byte));
        let sign_bit = 1 << (8 * packed.len().clamp(1, 16) - 1);
        match self {
            Self::F64 if offset & sign_bit == 0 => u128::from(!(offset as u64)),
            _ if self == Self::F64 || self.is_signed() => offset ^ sign_bit,
            _ => offset,
        }
    }

    /// A packed key as text that is safe on a terminal. Numbers parse back to the same key.
    pub fn show(self, packed: &[u8]) -> String {
        let bits = || self.unpack_bits(packed);
        match self {
            Self::F64 => number::show_float(f64::from_bits(bits() as u64)),
            Self::Str | Self::Bytes => text::escape(packed),
            _ if self.is_signed() => {
                let unused = 128 - 8 * packed.len().clamp(1, 16);
                ((bits() << unused) as i128 >> unused).to_string()
            }
            _ => bits().to_string(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_keys_sort_as_their_type_does_and_show_as_typed() {
        let ascending = [
            (KeyType::U32, "0 255 256 4294967295"),
            (
                KeyType::U64,
                "9007199254740992 9007199254740993 18446744073709551615",
            ),
            (KeyType::U128, "0 340282366920938463463374607431768211455"),
            (KeyType::I32, "-2147483648 -1 0 2147483647"),
            (
                KeyType::I64,
                "-9223372036854775808 -256 -1 0 9223372036854775807",
            ),
            (
                KeyType::I128,
                "-170141183460469231731687303715884105728 -1 0 1",
            ),
            (
                KeyType::F64,
                "-NaN -inf -1e300 -1.5 -0 0 5e-324 2 1e16 inf NaN NaN:7ff8000000000001",
            ),
            (KeyType::Str, "10 9 a ab é"),
        ];
        for (key_type, keys) in ascending {
            let pack = |key: &str| key_type.parse(key.as_bytes()).unwrap();
            let packed: Vec<_> = keys.split(' ').map(pack).collect();
            assert!(packed.is_sorted_by(|a, b| a < b), "{keys}");
            let shown: Vec<_> = packed.iter().map(|key| key_type.show(key)).collect();
            assert_eq!(shown.join(" "), keys);
        }
    }

    #[test]
    fn a_key_that_does_not_fit_is_refused_with_the_cause() {
        let refusals = [
            (KeyType::U32, "4294967296", "outside 0 to 4294967295"),
            (KeyType::U64, "-1", "outside 0 to"),
            (
                KeyType::I32,
                "2147483648",
                "outside -2147483648 to 2147483647",
            ),
            (KeyType::U64, "1.5", "not a whole number"),
            (KeyType::U64, "1.23457E+11", "exponent"),
            (KeyType::U64, "1,234", "plain digits"),
            (KeyType::U64, " ", "empty"),
            (KeyType::F64, "9007199254740993", "cannot hold"),
            (KeyType::F64, "1e999", "too large"),
        ];
        for (key_type, typed, cause) in refusals {
            let message = key_type.parse(typed.as_bytes()).unwrap_err().to_string();
            assert!(message.contains(cause), "{typed}: {message}");
        }
    }
}
