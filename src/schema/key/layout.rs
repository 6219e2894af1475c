//! Checking, joining and splitting the bytes of keys, by a type that is known only at run time.

use std::borrow::Cow;

use super::Key;
use super::dynamic::KeyType;
use super::packing::Packed;

impl KeyType {
    /// Whether some key of this type sorts as `bytes`.
    pub(crate) fn fits(&self, mut bytes: &[u8]) -> bool {
        match self {
            Self::Str => str::from_utf8(bytes).is_ok(),
            Self::Bytes => true,
            _ => self.skip(&mut bytes).is_some() && bytes.is_empty(),
        }
    }

    /// Takes a packed key off the front of `bytes`, if they start with one.
    fn skip(&self, bytes: &mut &[u8]) -> Option<()> {
        let len = match self {
            Self::U32 | Self::I32 | Self::F32 | Self::Ipv4 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
            Self::Str | Self::Bytes => {
                let end = (bytes.windows(2)).position(|pair| pair[0] == 0 && pair[1] != 1)?;
                (bytes[end + 1] == 0 && self.fits(&bytes[..end])).then_some(end + 2)?
            }
            Self::Tuple(parts) => return parts.iter().try_for_each(|part| part.skip(bytes)),
            _ => {
                let mut again = Packed::new();
                self.pack(&self.unpack(&mut { *bytes })?, &mut again).ok()?;
                bytes.starts_with(&again).then_some(again.len())?
            }
        };
        bytes.split_off(..len).map(drop)
    }

    /// Appends the key that sorts as `bytes`, as a part of a tuple.
    #[inline]
    pub(crate) fn append_part(&self, bytes: &[u8], out: &mut Packed) {
        match self {
            Self::Str | Self::Bytes => Vec::pack_into(bytes, out),
            _ => out.extend_from_slice(bytes),
        }
    }

    /// Splits a tuple before its last part. That is given as the bytes that it sorts as alone.
    pub(crate) fn split_last<'k>(&self, key: &'k [u8]) -> Option<(&'k [u8], Cow<'k, [u8]>)> {
        let (Self::Tuple(parts), mut rest) = (self, key) else {
            return None;
        };
        let (last, leading) = parts.split_last()?;
        leading.iter().try_for_each(|part| part.skip(&mut rest))?;
        Some((&key[..key.len() - rest.len()], last.alone(rest)))
    }

    /// The reverse of [`append_part`](Self::append_part).
    #[inline]
    pub(crate) fn alone<'k>(&self, mut part: &'k [u8]) -> Cow<'k, [u8]> {
        match (self, part.strip_suffix(&[0, 0])) {
            (Self::Str | Self::Bytes, Some(plain)) if !plain.contains(&0) => plain.into(),
            (Self::Str | Self::Bytes, _) => Vec::unpack_from(&mut part).unwrap_or_default().into(),
            _ => part.into(),
        }
    }
}
