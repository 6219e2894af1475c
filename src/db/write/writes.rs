//! Writes on their way to a commit, encoded as the log has them.
//!
//! They lie in chunks, so that growing copies little and leaves little room unused.

use std::ops::Range;

use rankstore_storage::codec::Fields;
use rankstore_storage::prefer_huge_pages;

use crate::db::op::{Intent, Write};
use crate::index::prefetch;
use crate::memtable::ENTRY_OVERHEAD;

/// A chunk has room for this fraction of the bytes before it, within these bounds, or else for one write.
const CHUNK_FRACTION: usize = 4;
const CHUNK_BYTES: Range<usize> = 1 << 20..32 << 20;

/// More than the tags and lengths of any write.
const FRAMING_BYTES: usize = 40;

/// How much of a write is loaded ahead.
const PREFETCH_BYTES: usize = 192;

/// Where a write begins. Later ones are greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct At {
    chunk: u32,
    offset: u32,
}

#[derive(Default)]
pub struct Writes {
    chunks: Vec<Vec<u8>>,
    pub count: usize,
    /// Those of their keys and values.
    pub bytes: usize,
    pub intent: Intent,
}

impl Writes {
    #[inline]
    pub fn push(&mut self, write: Write<'_>) {
        let bytes = write.action.bytes();
        self.intent = self.intent.with(&write);
        // The first chunk grows as it is filled, since most commits are small.
        let room = |chunk: &Vec<u8>| match self.chunks.len() {
            1 => CHUNK_BYTES.start,
            _ => chunk.capacity().min(CHUNK_BYTES.end),
        };
        if (self.chunks.last()).is_none_or(|last| last.len() + bytes + FRAMING_BYTES > room(last)) {
            self.add_chunk(bytes + FRAMING_BYTES);
        }
        (self.chunks.last_mut().into_iter()).for_each(|last| write.encode(last));
        (self.count, self.bytes) = (self.count + 1, self.bytes + bytes);
    }

    fn add_chunk(&mut self, least: usize) {
        let usual = self.chunks.last_mut().map_or(0, |last| {
            last.shrink_to_fit();
            (self.bytes / CHUNK_FRACTION).clamp(CHUNK_BYTES.start, CHUNK_BYTES.end)
        });
        let mut chunk = Vec::with_capacity(usual.max(least));
        prefer_huge_pages(chunk.spare_capacity_mut());
        self.chunks.push(chunk);
    }

    /// What they would cost in a memtable.
    #[inline]
    pub fn charge(&self) -> usize {
        self.bytes + self.count * ENTRY_OVERHEAD
    }

    #[inline]
    fn bytes_from(&self, at: At) -> &[u8] {
        (self.chunks.get(at.chunk as usize)).map_or(&[], |chunk| &chunk[at.offset as usize..])
    }

    #[inline]
    pub fn get(&self, at: At) -> Option<Write<'_>> {
        Write::parse(&mut Fields(self.bytes_from(at)))
    }

    /// The key of the put or delete at `at`, and the value of a put.
    #[inline]
    pub fn point(&self, at: At) -> (&[u8], Option<&[u8]>) {
        (self.get(at).and_then(|write| write.action.point())).unwrap_or_default()
    }

    #[inline]
    pub fn prefetch(&self, at: At) {
        let bytes = self.bytes_from(at);
        prefetch(&bytes[..bytes.len().min(PREFETCH_BYTES)]);
    }

    /// The write that follows `cursor` and where it begins, if there is one. The cursor moves past it.
    #[inline]
    pub fn next(&self, cursor: &mut At) -> Option<(At, Write<'_>)> {
        let mut at = *cursor;
        if self.bytes_from(at).is_empty() {
            (at.chunk, at.offset) = (at.chunk + 1, 0);
        }
        let bytes = self.bytes_from(at);
        let mut fields = Fields(bytes);
        let write = Write::parse(&mut fields)?;
        let end = at.offset as usize + bytes.len() - fields.0.len();
        *cursor = match u32::try_from(end) {
            Ok(offset) => At { offset, ..at },
            // A delete's key may have any length, and is then alone in its chunk.
            Err(_) => At {
                chunk: at.chunk + 1,
                offset: 0,
            },
        };
        Some((at, write))
    }

    /// Frees the chunks that lie wholly before `cursor`. They must not be read again.
    pub fn release_before(&mut self, cursor: At) {
        let before = self.chunks.iter_mut().take(cursor.chunk as usize);
        before.for_each(|chunk| *chunk = Vec::new());
    }
}
