//! A value where it lies, and the ways to get at its bytes.

use std::borrow::Cow;
use std::cell::Cell;
use std::sync::Arc;

use rankstore_storage::Name;
use rankstore_storage::sections::Reader;

use super::file::PartFile;
use super::offsets::Form;
use super::values::{Reference, ValueFile, lz4};
use crate::value::Held;
use crate::{Error, Result, Value};

/// A thread keeps up to this much room for unpacking.
const KEPT_ROOM: usize = 32 << 10;

#[derive(Clone, Copy)]
pub enum Stored<'a> {
    /// In a memtable.
    Held(Held<'a>),
    /// Verified bytes of a part.
    InPart(&'a PartFile, &'a [u8], Form),
}

impl<'a> Stored<'a> {
    #[inline(always)]
    pub fn at(part: &'a PartFile, position: usize) -> Result<Self> {
        let (bytes, form) =
            (part.values.read(&part.reader, position..position + 1)?).get_with_form(0);
        Ok(Self::InPart(part, bytes, form))
    }

    /// Whether it lies in a value file.
    #[inline]
    pub fn is_in_value_file(self) -> bool {
        matches!(self, Self::InPart(_, _, Form::InValueFile))
    }

    /// The value in place, or else unpacked into `room`.
    #[inline(always)]
    pub fn read<'r>(self, room: &'r mut Vec<u8>) -> Result<&'r [u8]>
    where
        'a: 'r,
    {
        match self {
            Self::Held(value) => Ok(value.bytes),
            Self::InPart(_, bytes, Form::Plain) => Ok(bytes),
            Self::InPart(part, bytes, form) => {
                Ok(unpack(part, bytes, form, room)?.map_or(room, |(_, bytes)| bytes))
            }
        }
    }

    /// The same, but it trusts no earlier check of a value file.
    pub fn read_anew<'r>(self, room: &'r mut Vec<u8>) -> Result<&'r [u8]>
    where
        'a: 'r,
    {
        let Self::InPart(part, bytes, Form::InValueFile) = self else {
            return self.read(room);
        };
        let (file, reference) = follow(part, bytes)?;
        match (file.copy(reference)?, reference.is_packed) {
            (packed, true) => lz4::unpack(&packed, room).ok_or_else(|| garbled(&file.reader))?,
            (plain, false) => *room = plain,
        }
        Ok(room)
    }

    #[inline(always)]
    pub fn to_cow(self) -> Result<Cow<'a, [u8]>> {
        match self {
            Self::Held(value) => Ok(Cow::Borrowed(value.bytes)),
            Self::InPart(_, bytes, Form::Plain) => Ok(bytes.into()),
            Self::InPart(part, bytes, form) => {
                let mut room = Vec::new();
                Ok(unpack(part, bytes, form, &mut room)?
                    .map_or(room.into(), |(_, bytes)| bytes.into()))
            }
        }
    }

    #[inline(always)]
    pub fn to_value(self) -> Result<Value> {
        match self {
            Self::Held(value) => Ok(value.to_value()),
            Self::InPart(part, bytes, Form::Plain) => {
                Ok(Value::mapped(part.reader.mapping(), bytes))
            }
            Self::InPart(part, bytes, form) => unpacked_value(part, bytes, form),
        }
    }
}

#[inline(never)]
fn unpacked_value(part: &PartFile, bytes: &[u8], form: Form) -> Result<Value> {
    thread_local!(static ROOM: Cell<Vec<u8>> = const { Cell::new(Vec::new()) });
    let mut room = ROOM.try_with(Cell::take).unwrap_or_default();
    let value = match unpack(part, bytes, form, &mut room)? {
        Some((file, bytes)) => Value::mapped(file.reader.mapping(), bytes),
        None => room[..].into(),
    };
    if room.capacity() <= KEPT_ROOM {
        // That fails only in a thread that is ending.
        let _ = ROOM.try_with(|kept| kept.set(room));
    }
    Ok(value)
}

/// Gives a value that lies plain in a value file, and puts any other in `room`.
#[inline(never)]
fn unpack<'a>(
    part: &'a PartFile,
    bytes: &[u8],
    form: Form,
    room: &mut Vec<u8>,
) -> Result<Option<(&'a ValueFile, &'a [u8])>> {
    let (unpacked, reader) = match form {
        Form::InValueFile => match follow(part, bytes)? {
            (file, reference) if reference.is_packed => {
                (lz4::unpack(file.read(reference)?, room), &file.reader)
            }
            (file, reference) => return Ok(Some((file, file.read(reference)?))),
        },
        Form::Symbols => {
            let dictionary = part.summary.dictionary.as_ref();
            (
                dictionary.and_then(|dictionary| dictionary.unpack(bytes, room)),
                &part.reader,
            )
        }
        Form::Lz4 | Form::Plain => (lz4::unpack(bytes, room), &part.reader),
    };
    unpacked.map(|()| None).ok_or_else(|| garbled(reader))
}

fn garbled(file: &Reader) -> Error {
    Error::damaged(file.path(), "a value cannot be unpacked")
}

/// The reference that `bytes` of a part hold, and its file.
pub(super) fn follow<'a>(
    part: &'a PartFile,
    bytes: &[u8],
) -> Result<(&'a Arc<ValueFile>, Reference)> {
    let reference =
        Reference::parse(bytes).filter(|reference| reference.share < part.value_files.len());
    let reference = reference.ok_or_else(|| part.damaged("a value refers to no value file"))?;
    let file = part.value_files[reference.share].as_ref().ok_or_else(|| {
        let name = Name::Values(part.summary.shares[reference.share].id);
        Error::damaged(
            part.reader.path().with_file_name(name.to_string()),
            "it does not open",
        )
    })?;
    Ok((file, reference))
}
