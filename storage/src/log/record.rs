//! The framing of one log record.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, Unaligned};

/// What stands before a payload.
#[derive(FromBytes, IntoBytes, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Frame {
    checksum: U32,
    len: U64,
}

impl Frame {
    pub(super) const LEN: usize = size_of::<Self>();

    #[inline]
    pub(super) fn new(position: u64, payload: &[u8]) -> Self {
        let len = U64::new(payload.len() as u64);
        let mut crc = crc32fast::Hasher::new_with_initial((position ^ (position >> 32)) as u32);
        crc.update(len.as_bytes());
        crc.update(payload);
        Self {
            checksum: crc.finalize().into(),
            len,
        }
    }
}

/// A log of the same writer that has this record in its place is the same up to there.
#[derive(Clone, Copy, Debug)]
pub(super) struct LastRecord {
    /// The first position of its file, and its offset there.
    pub place: (u64, u64),
    pub frame: [u8; Frame::LEN],
}

/// The length of the record at the start of `bytes` with its frame, by what that claims.
pub(super) fn stated_length(bytes: &[u8]) -> Option<u64> {
    let (frame, _) = Frame::read_from_prefix(bytes).ok()?;
    frame.len.get().checked_add(Frame::LEN as u64)
}

/// The bytes that the frame at the start of `bytes` claims, if there are that many.
pub(super) fn unchecked(bytes: &[u8]) -> Option<&[u8]> {
    let (frame, rest) = Frame::read_from_prefix(bytes).ok()?;
    rest.get(..usize::try_from(frame.len.get()).ok()?)
}

/// The payload of the record at the start of `bytes`, if it is whole and belongs at `position`.
pub(super) fn parse(position: u64, bytes: &[u8]) -> Option<&[u8]> {
    // No payload is empty, so a stretch of zeros is never a record.
    unchecked(bytes).filter(|payload| {
        !payload.is_empty() && bytes.starts_with(Frame::new(position, payload).as_bytes())
    })
}
