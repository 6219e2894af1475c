//! Putting records at the end of one log file, in the way that suits how often it is synced.
//!
//! The file is filled with zeros ahead of its records. A sync then changes no length, and takes little more than
//! half as long. And once records come in a *stream*, with no sync between, they are copied into a mapping of
//! those zeros. That survives a killed process just as a system call does, and costs a small part of one.
//!
//! A write to a mapping cannot report a failure: the system ends the process. So the zeros are written and mapped by
//! calls that can fail, and only on a file system that needs no new space to overwrite them. If either call does fail,
//! the rest of the file is written by plain calls.

use std::ops::Range;
use std::sync::Arc;

use zerocopy::IntoBytes;

use super::record::Frame;
use crate::{OpenFile, Result, Window};

/// A payload up to this long is copied behind its frame, to save a system call.
const COPY_LIMIT: usize = 64 << 10;

const BLOCK_BYTES: u64 = 4096;

/// So many records with no sync between are a stream.
const STREAM_RECORDS: u64 = 64;

/// Zeros are written ahead by doubling, within these numbers of blocks: for a stream, and otherwise.
const STREAM_BLOCKS: Range<u64> = 4..64;
const MOST_TRICKLE_BLOCKS: u64 = 16;

static ZEROS: [u8; (STREAM_BLOCKS.end * BLOCK_BYTES) as usize] = [0; _];

#[derive(Debug)]
pub struct Appender {
    pub file: Arc<OpenFile>,
    /// The end of its records.
    pub offset: u64,
    /// The end of the zeros after them, if it lies beyond that.
    pub filled: u64,
    /// Whether it has cut the file, and no one has taken note of that.
    pub has_cut: bool,
    may_fill: bool,
    /// A mapping, and the offset at which that ends.
    window: Option<(Box<dyn Window>, u64)>,
    /// The records since the last sync, and their bytes.
    unsynced: (u64, u64),
    /// [`BLOCK_BYTES`] and [`STREAM_RECORDS`], or less where log files are tiny.
    block: u64,
    stream: u64,
    buffer: Vec<u8>,
}

impl Appender {
    /// `file` ends at `offset`, and is expected to grow to about `file_bytes`.
    pub fn new(file: Arc<OpenFile>, offset: u64, file_bytes: u64) -> Self {
        Self {
            may_fill: file.overwrites_in_place(),
            file,
            offset,
            filled: offset,
            has_cut: false,
            window: None,
            unsynced: (0, 0),
            block: (file_bytes / 4).next_power_of_two().min(BLOCK_BYTES),
            stream: (file_bytes / 128).min(STREAM_RECORDS),
            buffer: Vec::new(),
        }
    }

    /// The payload may go on with further records, which makes so many `records` in all. Without `may_take_more`, it
    /// takes no more disk space than they need. After a failure, any part of them may be in the file.
    #[inline]
    pub fn append(
        &mut self,
        frame: &Frame,
        payload: &[u8],
        records: u64,
        may_take_more: bool,
    ) -> Result<()> {
        let len = (Frame::LEN + payload.len()) as u64;
        let end = self.offset + len;
        if self.window.as_ref().is_none_or(|window| window.1 < end) {
            self.prepare(end, may_take_more);
        }
        match &mut self.window {
            Some((window, _)) => window.write_at(self.offset, [frame.as_bytes(), payload]),
            None => self.write(frame, payload)?,
        }
        (self.offset, self.unsynced) = (end, (self.unsynced.0 + records, self.unsynced.1 + len));
        Ok(())
    }

    /// Fills and maps the file up to `end` at least, if that pays.
    #[inline(never)]
    fn prepare(&mut self, end: u64, may_take_more: bool) {
        self.window = None;
        // For a long record, the system call is the smaller part of the cost.
        if !self.may_fill || end - self.offset > self.block {
            return;
        }
        let (block, is_stream) = (self.block, self.unsynced.0 >= self.stream);
        if end > self.filled && may_take_more {
            // Linux caches what one call writes as one folio, and a sync counts all of a folio that is dirty.
            let (step, piece) = match is_stream {
                true => {
                    let blocks =
                        (self.unsynced.1 / block).clamp(STREAM_BLOCKS.start, STREAM_BLOCKS.end);
                    (blocks * block, u64::MAX)
                }
                false => (self.offset.min(MOST_TRICKLE_BLOCKS * block), block),
            };
            if step >= block {
                self.may_fill = self
                    .fill(end.next_multiple_of(1 << step.ilog2()), piece)
                    .is_ok();
            }
        }
        if is_stream && self.may_fill && end <= self.filled {
            let window = self.file.window(self.offset..self.filled).ok();
            self.window = window.map(|window| (window, self.filled));
            self.may_fill = self.window.is_some();
        }
    }

    /// Writes zeros up to `end`, in calls of `piece` bytes at most.
    fn fill(&mut self, end: u64, piece: u64) -> Result<()> {
        let (mut at, piece) = (self.filled.max(self.offset), piece.min(ZEROS.len() as u64));
        self.filled = end;
        while at < end {
            let len = (piece - at % piece).min(end - at);
            (self.file.write_at(at, &ZEROS[..len as usize])).inspect_err(|_| self.cut_zeros())?;
            at += len;
        }
        Ok(())
    }

    #[inline(never)]
    fn write(&mut self, frame: &Frame, payload: &[u8]) -> Result<()> {
        let (copied, rest) = payload.split_at(payload.len().min(COPY_LIMIT));
        self.buffer.clear();
        self.buffer.extend_from_slice(frame.as_bytes());
        self.buffer.extend_from_slice(copied);
        self.file.write_at(self.offset, &self.buffer)?;
        match rest {
            [] => Ok(()),
            _ => (self.file).write_at(self.offset + self.buffer.len() as u64, rest),
        }
    }

    /// Tells of a sync. That makes the mapped pages read-only, and only a new mapping can report that they cannot
    /// be written again.
    pub fn note_sync(&mut self) {
        (self.window, self.unsynced) = (None, (0, 0));
    }

    /// Tells that another process has cut the file.
    pub fn unmap(&mut self) {
        self.window = None;
    }

    /// Takes away all that follows the records.
    pub fn cut(&mut self) -> Result<()> {
        (self.window, self.filled, self.has_cut) = (None, self.offset, true);
        self.file.truncate(self.offset)
    }

    /// Gives back the space of the zeros. If that fails they stay, and do no harm.
    pub fn cut_zeros(&mut self) {
        if self.filled > self.offset && self.file.is_writable() {
            drop(self.cut());
        }
    }
}
