//! Numbered lines, ended by LF, CRLF or CR in any mix, and the limit on the length of a row.

use std::io::{BufRead, BufReader, Read};

use anyhow::{Result, ensure};
use indicatif::HumanBytes;

/// Files joined with `cat` have one at the start of each part.
pub const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Fails if the row that starts on `line` has a `length` above `limit`.
pub fn ensure_short(length: usize, line: u64, limit: usize) -> Result<()> {
    ensure!(
        length <= limit,
        "line {line}: the row is longer than the limit of {}; \
         look for a quote or bracket that is left open, or raise the limit with --max-row",
        HumanBytes(limit as u64)
    );
    Ok(())
}

/// A reader that counts its lines.
pub struct Lines<R> {
    /// What follows the lines that were read.
    pub rest: BufReader<R>,
    number: u64,
    /// The line on which the row that is being read starts.
    row_start: u64,
    /// The most bytes in a row.
    pub limit: usize,
}

impl<R: Read> Lines<R> {
    /// Starts before line 1.
    pub fn new(reader: R, limit: usize) -> Self {
        Self {
            rest: BufReader::with_capacity(1 << 16, reader),
            number: 0,
            row_start: 1,
            limit,
        }
    }

    /// The number of the line that was read last.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Passes over lines until `count` have been read.
    pub fn skip_to(&mut self, count: u64) -> Result<()> {
        let mut line = Vec::new();
        while self.number < count && self.read(&mut line)? {}
        Ok(())
    }

    /// Starts a row: replaces `line` with the next one, its end included. False when there is none.
    pub fn read(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        line.clear();
        self.row_start = self.number + 1;
        let found = self.append(line)?;
        if line.starts_with(BYTE_ORDER_MARK) {
            line.drain(..BYTE_ORDER_MARK.len());
        }
        Ok(found)
    }

    /// Adds the next line to the `row`, its end included. False when there is none.
    pub fn append(&mut self, row: &mut Vec<u8>) -> Result<bool> {
        let before = row.len();
        loop {
            let buffered = self.rest.fill_buf()?;
            let end = memchr::memchr2(b'\n', b'\r', buffered);
            let taken = end.map_or(buffered.len(), |end| end + 1);
            let length = row.len() + taken;
            ensure_short(length, self.row_start, self.limit)?;
            if length > row.capacity() {
                row.try_reserve_exact(length.saturating_mul(2).min(self.limit) - row.len())?;
            }
            row.extend_from_slice(&buffered[..taken]);
            self.rest.consume(taken);
            if end.is_some() || taken == 0 {
                break;
            }
        }
        if row.len() == before {
            return Ok(false);
        }
        if row.ends_with(b"\r") && self.rest.fill_buf()?.starts_with(b"\n") {
            row.push(b'\n');
            self.rest.consume(1);
        }
        self.number += 1;
        Ok(true)
    }
}

/// A line without its end.
pub fn content(line: &[u8]) -> &[u8] {
    match line {
        [text @ .., b'\r', b'\n'] | [text @ .., b'\n' | b'\r'] | text => text,
    }
}
