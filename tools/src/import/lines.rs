//! Numbered lines, ended by LF, CRLF or CR in any mix.

use std::io::{BufRead, BufReader, Read};

use anyhow::{Result, ensure};

/// Room for the largest value in base64. It stops a file with no line ends from filling memory.
const MAX_LINE_BYTES: usize = 3 << 29;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// A reader that counts its lines.
pub struct Lines<R> {
    reader: BufReader<R>,
    number: u64,
}

impl<R: Read> Lines<R> {
    /// Starts before line 1.
    pub fn new(reader: R) -> Self {
        Self {
            reader: BufReader::with_capacity(1 << 16, reader),
            number: 0,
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

    /// Replaces `line` with the next one, its end included. False when there is none.
    pub fn read(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        line.clear();
        let found = self.append(line)?;
        // Files joined with `cat` have a mark at the start of each part.
        if line.starts_with(BYTE_ORDER_MARK) {
            line.drain(..BYTE_ORDER_MARK.len());
        }
        Ok(found)
    }

    /// Adds the next line to `text`, its end included. False when there is none.
    pub fn append(&mut self, text: &mut Vec<u8>) -> Result<bool> {
        let before = text.len();
        loop {
            let buffered = self.reader.fill_buf()?;
            let end = memchr::memchr2(b'\n', b'\r', buffered);
            let taken = end.map_or(buffered.len(), |end| end + 1);
            text.extend_from_slice(&buffered[..taken]);
            self.reader.consume(taken);
            let number = self.number + 1;
            ensure!(
                text.len() <= MAX_LINE_BYTES,
                "line {number}: the row is longer than 1.5 GiB"
            );
            if end.is_some() || taken == 0 {
                break;
            }
        }
        if text.len() == before {
            return Ok(false);
        }
        if text.ends_with(b"\r") && self.reader.fill_buf()?.starts_with(b"\n") {
            text.push(b'\n');
            self.reader.consume(1);
        }
        self.number += 1;
        Ok(true)
    }
}

/// A line without its end.
pub fn content(line: &[u8]) -> &[u8] {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    line.strip_suffix(b"\r").unwrap_or(line)
}
