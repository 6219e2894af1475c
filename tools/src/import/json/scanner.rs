//! Cutting a stream of JSON into rows, in bounded memory. serde_json finds where each value ends, in a
//! window that grows to hold it.

use std::io::Read;

use anyhow::{Result, bail};
use serde::de::IgnoredAny;

use super::members::invalid;
use crate::import::lines::{self, BYTE_ORDER_MARK, Lines};
use crate::text::quoted;

const LEAST_READ: usize = 1 << 16;
/// A value that goes wrong further down than this is no row to pass over. Each try would read it anew.
const BAD_ROW_LINES: usize = 100;

/// A place in a JSON text.
pub struct Scanner<R> {
    input: Lines<R>,
    window: Vec<u8>,
    /// Where it stands in the window, and in the text.
    at: usize,
    pub line: u64,
}

impl<R: Read> Scanner<R> {
    /// Goes on from where `input` stands.
    pub fn new(input: Lines<R>) -> Self {
        let (window, at, line) = (Vec::new(), 0, input.number() + 1);
        Self {
            input,
            window,
            at,
            line,
        }
    }

    /// Reads more into the window, and keeps the byte before its place. False at the end of the text.
    fn fill(&mut self) -> Result<bool> {
        let held = self.window.len() - self.at;
        lines::ensure_short(held, self.line, self.input.limit)?;
        self.at -= self.window.drain(..self.at.saturating_sub(1)).count();
        let more = held.min(self.input.limit - held).max(LEAST_READ);
        self.window.try_reserve_exact(more)?;
        Ok((&mut self.input.rest)
            .take(more as u64)
            .read_to_end(&mut self.window)?
            > 0)
    }

    fn advance(&mut self, length: usize) {
        let (window, start) = (&self.window, self.at);
        self.at += length;
        for end in memchr::memchr2_iter(b'\n', b'\r', &window[start..self.at]) {
            self.line += u64::from(!window[..=start + end].ends_with(b"\r\n"));
        }
    }

    fn next_byte(&mut self) -> Result<Option<u8>> {
        Ok((self.at < self.window.len() || self.fill()?).then(|| self.window[self.at]))
    }

    /// Passes over blanks, and gives the next byte.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            match self.next_byte()? {
                Some(b' ' | b'\t' | b'\n' | b'\r' | b'\x0c') => self.advance(1),
                Some(byte @ 0x80..) if BYTE_ORDER_MARK.contains(&byte) => self.at += 1,
                next => return Ok(next),
            }
        }
    }

    /// Passes over `mark`, if that comes next.
    pub fn skip(&mut self, mark: u8) -> Result<bool> {
        let is_next = self.peek()? == Some(mark);
        self.at += usize::from(is_next);
        Ok(is_next)
    }

    /// Passes over `mark`, which must come next.
    pub fn expect(&mut self, mark: u8) -> Result<()> {
        if self.skip(mark)? {
            return Ok(());
        }
        let found = match self.window[self.at..]
            .split(|it| b"\r\n".contains(it))
            .next()
        {
            None | Some([]) => "the end of the file".to_owned(),
            Some(rest) => quoted(rest),
        };
        let (line, mark) = (self.line, char::from(mark));
        bail!("line {line}: this is not valid JSON: expected `{mark}`, and found {found}")
    }

    /// The length of the next value, or what is wrong with it.
    fn measure(&mut self) -> Result<serde_json::Result<usize>> {
        self.peek()?;
        loop {
            let rest = &self.window[self.at..];
            let mut values = serde_json::Deserializer::from_slice(rest).into_iter::<IgnoredAny>();
            let value = values
                .next()
                .unwrap_or_else(|| serde_json::from_slice(rest));
            let length = value.map(|_| values.byte_offset());
            // The window may end within a number.
            let may_go_on = match &length {
                Ok(length) => *length == rest.len(),
                Err(error) => {
                    error.is_eof() || matches!(rest, [.., b'-' | b'+' | b'.' | b'e' | b'E'])
                }
            };
            if !may_go_on || !self.fill()? {
                lines::ensure_short(*length.as_ref().unwrap_or(&0), self.line, self.input.limit)?;
                return Ok(length);
            }
        }
    }

    /// Passes over the next value, and gives its first line and its text.
    pub fn value(&mut self) -> Result<(u64, &[u8])> {
        let (line, text) = self.row(false)?;
        Ok((line, text?))
    }

    /// The same for a row. If rows `are_lines`, a bad one is passed over to the end of its line.
    pub fn row(&mut self, are_lines: bool) -> Result<(u64, Result<&[u8]>)> {
        let (length, line) = (self.measure()?, self.line);
        let error = match length {
            Ok(length) => {
                self.advance(length);
                return Ok((line, Ok(&self.window[self.at - length..self.at])));
            }
            Err(error) => error,
        };
        let rest = &self.window[self.at..];
        // Nothing tells where a row ends that has a line for each member.
        let is_spread = matches!(rest, [b'{' | b'[', b'\r' | b'\n', ..]);
        let (lines, error) = (error.line(), invalid(error, rest));
        if !are_lines || is_spread || lines > BAD_ROW_LINES {
            bail!("line {line}: {error}");
        }
        while !matches!(self.next_byte()?, None | Some(b'\r' | b'\n')) {
            self.at += 1;
        }
        Ok((line, Err(error)))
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
