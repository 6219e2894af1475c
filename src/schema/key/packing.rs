//! Keys packed into bytes that sort as they do, and the stored types that hold those bytes.
//!
//! A key of up to 32 bits packs into four bytes, so a pair of those is stored as a `u64`.

use std::borrow::Borrow;
use std::ops::Bound::{self, Excluded, Included};

use smallvec::SmallVec;

use crate::version::action::ByteBounds;
use crate::version::any::TableKey;
use crate::{Error, Result};

pub type Packed = SmallVec<[u8; 32]>;

/// The bytes that some keys start with. No other crate can name it, which seals `Prefix`.
pub struct PackedPrefix(pub Packed);

/// The type that a key type is stored as.
#[derive(Clone, Copy)]
pub enum Form {
    U32,
    U64,
    Bytes,
    /// It is known only at run time.
    Any,
}

impl Form {
    pub const fn may_be(self, stored: Self) -> bool {
        matches!(self, Self::Any) || self as u8 == stored as u8
    }

    pub const fn of_tuple(parts: &[Self]) -> Self {
        match parts {
            [Self::U32, Self::U32] => Self::U64,
            _ => Self::Bytes,
        }
    }
}

/// The same as `typed!` in a table with keys of the type `$key`. It compiles only the forms that those can have.
macro_rules! typed_for {
    ($key:ty, $any:expr, $own:ident: $stored:ident => $body:expr) => {{
        use $crate::schema::key::Form;
        use $crate::version::any::ByForm;
        match $any {
            ByForm::U32($own) if const { <$key>::FORM.may_be(Form::U32) } => {
                type $stored = u32;
                $body
            }
            ByForm::U64($own) if const { <$key>::FORM.may_be(Form::U64) } => {
                type $stored = u64;
                $body
            }
            ByForm::Bytes($own) if const { <$key>::FORM.may_be(Form::Bytes) } => {
                type $stored = [u8];
                $body
            }
            _ => unreachable!("a handle is opened only on a table of its key type"),
        }
    }};
}

pub(crate) use typed_for;

/// A stored type, to and from packed bytes.
pub trait Packable: TableKey {
    /// A number takes zeros for the bytes that are missing, and leaves out those that are too many.
    fn padded(packed: &[u8]) -> impl Borrow<Self>;
    fn to_packed(&self) -> impl AsRef<[u8]>;

    /// The key that has just these bytes.
    #[inline(always)]
    fn exact(packed: &[u8]) -> Result<impl Borrow<Self>> {
        ensure_width(packed, Self::WIDTH).map(|()| Self::padded(packed))
    }

    /// Calls `then` with the bounds of the same keys.
    #[inline(always)]
    fn with_bounds<T>(
        (start, end): ByteBounds<'_>,
        then: impl FnOnce(Bound<&Self>, Bound<&Self>) -> T,
    ) -> T {
        let start = rounded(start, Self::WIDTH, false).map(Self::padded);
        let end = rounded(end, Self::WIDTH, true).map(Self::padded);
        then(
            start.as_ref().map(Borrow::borrow),
            end.as_ref().map(Borrow::borrow),
        )
    }
}

#[inline]
pub fn ensure_width(packed: &[u8], width: Option<usize>) -> Result<()> {
    match width {
        Some(width) if packed.len() != width => Err(wrong_width(packed.len(), width)),
        _ => Ok(()),
    }
}

#[cold]
fn wrong_width(len: usize, width: usize) -> Error {
    Error::invalid(format!(
        "a key of this table has {width} bytes, and this one has {len}"
    ))
}

/// Fewer bytes than a number has lie just before the padded number, and more lie just after it.
#[inline]
fn rounded(bound: Bound<&[u8]>, width: Option<usize>, is_end: bool) -> Bound<&[u8]> {
    match (bound, width) {
        (Included(key) | Excluded(key), Some(width)) if key.len() != width => {
            match (key.len() > width) == is_end {
                true => Included(key),
                false => Excluded(key),
            }
        }
        _ => bound,
    }
}

/// A key between its packed bytes and those that the log has, where a number is little-endian.
pub enum Turned<'a> {
    Number([u8; 8], usize),
    Bytes(&'a [u8]),
}

impl<'a> Turned<'a> {
    /// It goes either way. The key has the `width` of its table, if that has one.
    #[inline]
    pub fn new(mut key: &'a [u8], width: Option<usize>) -> Self {
        let number = match width {
            Some(4) => u32::from_be_bytes(take(&mut key)).into(),
            Some(_) => u64::from_be_bytes(take(&mut key)),
            None => return Self::Bytes(key),
        };
        Self::Number(number.to_le_bytes(), width.unwrap_or_default())
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Number(bytes, width) => &bytes[..*width],
            Self::Bytes(bytes) => bytes,
        }
    }
}

/// Calls `then` with the [turned](Turned) bounds of the same keys.
pub fn with_turned<T>(
    (start, end): ByteBounds<'_>,
    width: Option<usize>,
    then: impl FnOnce(ByteBounds<'_>) -> T,
) -> T {
    let turned = [rounded(start, width, false), rounded(end, width, true)]
        .map(|bound| bound.map(|key| Turned::new(key, width)));
    let bounds = turned.each_ref().map(|it| it.as_ref().map(Turned::bytes));
    then(bounds.into())
}

/// Takes `N` bytes off the front, with zeros for those that are missing.
#[inline]
pub fn take<const N: usize>(bytes: &mut &[u8]) -> [u8; N] {
    if let Some((&taken, rest)) = bytes.split_first_chunk() {
        *bytes = rest;
        return taken;
    }
    let rest = std::mem::take(bytes);
    std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0))
}

/// The least string above all that start with `prefix`. There is none if it is all 0xFF.
pub fn above_prefix(prefix: &[u8]) -> Option<Packed> {
    let at = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
    let mut above = Packed::from_slice(&prefix[..=at]);
    above[at] += 1;
    Some(above)
}

macro_rules! number_packing {
    ($($number:ty),*) => {$(
        impl Packable for $number {
            #[inline]
            fn padded(mut packed: &[u8]) -> impl Borrow<Self> {
                Self::from_be_bytes(take(&mut packed))
            }

            #[inline]
            fn to_packed(&self) -> impl AsRef<[u8]> {
                self.to_be_bytes()
            }
        }
    )*};
}

number_packing!(u32, u64);

impl Packable for [u8] {
    #[inline]
    fn padded(packed: &[u8]) -> impl Borrow<Self> {
        packed
    }

    #[inline]
    fn to_packed(&self) -> impl AsRef<[u8]> {
        self
    }
}
