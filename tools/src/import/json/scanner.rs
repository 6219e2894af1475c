//! Cutting a stream of JSON into rows, in bounded memory. It follows only brackets and quotes; serde
//! then parses each row.

use std::io::{BufRead, BufReader, Read};

use anyhow::{Result, bail, ensure};

use crate::import::lines::{self, BYTE_ORDER_MARK, Lines};
use crate::limits::NESTING;
use crate::text::{grouped, quoted};

/// A place in a JSON text.
pub struct Scanner<R> {
    input: BufReader<R>,
    max_row: usize,
    place: Place,
}

/// A line's number, counted as bytes go by.
struct Place {
    line: u64,
    previous: u8,
}

impl Place {
    fn pass(&mut self, bytes: &[u8]) {
        for end in memchr::memchr2_iter(b'\n', b'\r', bytes) {
            let previous = bytes[..end].last().unwrap_or(&self.previous);
            self.line += u64::from(bytes[end] == b'\r' || *previous != b'\r');
        }
        self.previous = *bytes.last().unwrap_or(&self.previous);
    }
}

/// Where the scanner stands within a value.
#[derive(Default)]
struct Depth {
    open: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl Depth {
    /// Follows `bytes`, and says how many of them are the value's if it ends there or lies too deep.
    fn end_in(&mut self, bytes: &[u8]) -> Option<usize> {
        let mut passed = 0;
        while let Some(&byte) = bytes.get(passed) {
            passed += 1;
            let is_escaped = std::mem::take(&mut self.is_escaped);
            match (self.is_in_string, byte) {
                // No string holds a line end, so an open quote costs no more than its line.
                (true, b'\n' | b'\r') => return Some(passed),
                (true, b'\\') => self.is_escaped = !is_escaped,
                (true, b'"') if !is_escaped => self.is_in_string = false,
                (true, _) => {
                    let rest = &bytes[passed..];
                    passed += memchr::memchr3(b'"', b'\\', b'\n', rest).unwrap_or(rest.len());
                }
                (false, b'"') => self.is_in_string = true,
                (false, b'[' | b'{') => self.open += 1,
                (false, b']' | b'}') if self.open > 0 => self.open -= 1,
                (false, b']' | b'}' | b',' | b':' | ..=b' ') if self.open == 0 => {
                    return Some(passed - 1);
                }
                (false, _) => continue,
            }
            if self.open > NESTING || self.open == 0 && !self.is_in_string {
                return Some(passed);
            }
        }
        None
    }
}

impl<R: Read> Scanner<R> {
    /// Goes on from where `lines` stands.
    pub fn new(lines: Lines<R>) -> Self {
        let place = Place {
            line: lines.number() + 1,
            previous: 0,
        };
        Self {
            max_row: lines.limit,
            input: lines.rest,
            place,
        }
    }

    /// The line that it stands on.
    pub fn line(&self) -> u64 {
        self.place.line
    }

    /// Passes over blanks, and gives the next byte.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        while let Some(&byte) = self.input.fill_buf()?.first() {
            if !byte.is_ascii_whitespace() && !BYTE_ORDER_MARK.contains(&byte) {
                return Ok(Some(byte));
            }
            self.place.pass(&[byte]);
            self.input.consume(1);
        }
        Ok(None)
    }

    /// Passes over `mark`, if that comes next.
    pub fn skip(&mut self, mark: u8) -> Result<bool> {
        let is_next = self.peek()? == Some(mark);
        if is_next {
            self.place.pass(&[mark]);
            self.input.consume(1);
        }
        Ok(is_next)
    }

    /// Passes over `mark`, which must come next.
    pub fn expect(&mut self, mark: u8) -> Result<()> {
        match self.skip(mark)? {
            true => Ok(()),
            false => self.unexpected(&format!("`{}`", char::from(mark))),
        }
    }

    fn unexpected(&mut self, wanted: &str) -> Result<()> {
        let line = self.line();
        let found = match self
            .input
            .fill_buf()?
            .split(|it| b"\r\n".contains(it))
            .next()
        {
            None | Some([]) => "the end of the file".to_owned(),
            Some(rest) => quoted(rest),
        };
        bail!("line {line}: this is not valid JSON: expected {wanted}, and found {found}")
    }

    /// Passes over the next value, and adds it to `row` if there is one. Gives its first line.
    pub fn value(&mut self, mut row: Option<&mut Vec<u8>>) -> Result<u64> {
        if matches!(
            self.peek()?,
            None | Some(b']' | b'}' | b',' | b':' | ..b' ')
        ) {
            self.unexpected("a value")?;
        }
        let (line, mut depth) = (self.line(), Depth::default());
        let (mut length, mut has_ended) = (0, false);
        while !has_ended {
            let buffered = self.input.fill_buf()?;
            let end = depth.end_in(buffered);
            ensure!(
                depth.open <= NESTING,
                "line {line}: arrays and objects lie deeper than the limit of {}; \
                 look for a bracket that is left open",
                grouped(NESTING as u64)
            );
            let taken = end.unwrap_or(buffered.len());
            has_ended = end.is_some() || buffered.is_empty();
            self.place.pass(&buffered[..taken]);
            length += taken;
            match &mut row {
                Some(row) => lines::grow(row, &buffered[..taken], line, self.max_row)?,
                None => lines::ensure_short(length, line, self.max_row)?,
            }
            self.input.consume(taken);
        }
        Ok(line)
    }

    /// Calls `item` at each item of an array or member of an object, whose opening mark has been
    /// passed, until `item` gives false. Says whether it came to `close`.
    pub fn items(
        &mut self,
        close: u8,
        mut item: impl FnMut(&mut Self) -> Result<bool>,
    ) -> Result<bool> {
        if self.skip(close)? {
            return Ok(true);
        }
        while item(self)? {
            if !self.skip(b',')? {
                return self.expect(close).map(|()| true);
            }
        }
        Ok(false)
    }
}
