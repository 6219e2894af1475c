//! Turning text of any encoding into UTF-8, with no character ever replaced.
//!
//! A byte-order mark settles the encoding. Without one, a file is UTF-16 if its zero bytes say so,
//! else UTF-8 if all of it is, else Windows-1252 if it reads like a Western language.

use std::io::{Read, Write};

use anyhow::{Result, bail, ensure};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::lines::Lines;
use crate::source::Source;

/// Western text seldom has this many accented letters in a row; other scripts nearly always do.
const FOREIGN_RUN: usize = 4;
const TELLING_BYTES: usize = 4096;
const UNUSED_IN_WINDOWS_1252: [u8; 5] = [0x81, 0x8d, 0x8f, 0x90, 0x9d];

/// An encoding that the user named.
#[derive(Clone, Copy, Debug)]
pub enum Declared {
    /// Bytes are stored as they are.
    Binary,
    /// Text in this encoding.
    Text(&'static Encoding),
}

impl Declared {
    /// Looks up a name such as `latin1`, `gbk` or `binary`.
    pub fn parse(label: &str) -> Result<Self, &'static str> {
        if label == "binary" {
            return Ok(Self::Binary);
        }
        Encoding::for_label_no_replacement(label.as_bytes())
            .map(Self::Text)
            .ok_or("expected a name such as utf-8, windows-1251, shift_jis, gbk or binary")
    }
}

/// The source as UTF-8, and the name of its encoding if it had another.
pub fn to_utf8(
    mut source: Source,
    declared: Option<Declared>,
    max_row: usize,
) -> Result<(Source, Option<&'static str>)> {
    let start = source.start(TELLING_BYTES)?;
    let is_utf32 = start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff");
    let encoding = match (declared, Encoding::for_bom(&start)) {
        (Some(Declared::Binary), _) => return Ok((source, None)),
        _ if is_utf32 => bail!("the text is UTF-32; save it as UTF-8"),
        (_, Some((marked, _))) => marked,
        (Some(Declared::Text(named)), None) => named,
        (None, None) => match unmarked_utf16(&start[..start.len().min(64)]) {
            Some(utf16) => utf16,
            None if is_binary(&start) => bail!(
                "this is binary data of no known format; \
                 if it is text with zero bytes, pass --encoding binary"
            ),
            None if is_utf8(&mut source)? => return Ok((source, None)),
            None => require_western(&mut source, max_row).map(|()| WINDOWS_1252)?,
        },
    };
    let scratch = source.scratch().to_owned();
    let text = source.pass("decoding", 0)?;
    if encoding == UTF_8 {
        transcode(text, UTF_8, &mut std::io::sink())?;
        return Ok((source, None));
    }
    let decoded = Source::written(&scratch, |copy| transcode(text, encoding, copy))?;
    Ok((decoded, Some(encoding.name())))
}

/// Mostly-ASCII text in UTF-16 has a zero in every other byte, and none between.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |first| {
        start
            .iter()
            .skip(first)
            .step_by(2)
            .filter(|&&b| b == 0)
            .count()
    };
    match (zeros(0), zeros(1)) {
        (0, odd) if odd > start.len() / 4 => Some(UTF_16LE),
        (even, 0) if even > start.len() / 4 => Some(UTF_16BE),
        _ => None,
    }
}

/// Text may have a stray zero, or some as padding, but not as a quarter of its bytes.
fn is_binary(start: &[u8]) -> bool {
    memchr::memchr_iter(0, start).count() > (start.len() / 4).max(8)
}

fn is_utf8(source: &mut Source) -> Result<bool> {
    match transcode(source.pass("checking", 0)?, UTF_8, &mut std::io::sink()) {
        Ok(()) => Ok(true),
        Err(error) if error.is::<std::io::Error>() => Err(error),
        Err(_) => Ok(false),
    }
}

/// Fails unless a file that is not UTF-8 can safely be read as Windows-1252.
fn require_western(source: &mut Source, max_row: usize) -> Result<()> {
    let mut lines = Lines::new(source.pass("checking", 0)?, max_row);
    let mut line = Vec::new();
    let (mut first_utf8, mut first_other) = (None, None);
    while lines.read(&mut line)? {
        let number = lines.number();
        for run in line.split(u8::is_ascii).filter(|run| !run.is_empty()) {
            if str::from_utf8(run).is_ok() {
                first_utf8.get_or_insert(number);
                continue;
            }
            first_other.get_or_insert(number);
            ensure!(
                run.len() < FOREIGN_RUN && !run.iter().any(|b| UNUSED_IN_WINDOWS_1252.contains(b)),
                "line {number}: the text is not UTF-8, and does not read like Windows-1252; \
                 name its encoding with --encoding, or keep its bytes with --encoding binary"
            );
        }
        if let (Some(utf8), Some(other)) = (first_utf8, first_other) {
            bail!(
                "line {other}: a byte is not UTF-8, though other text is (first on line {utf8}); \
                 mend the line, or name the encoding with --encoding"
            );
        }
    }
    Ok(())
}

fn transcode(
    mut input: impl Read,
    encoding: &'static Encoding,
    output: &mut dyn Write,
) -> Result<()> {
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let (mut raw, mut decoded) = (vec![0; 1 << 16], vec![0; 1 << 16]);
    let (mut line_feeds, mut returns) = (0, 0);
    loop {
        let length = input.read(&mut raw)?;
        let mut rest = &raw[..length];
        loop {
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(rest, &mut decoded, length == 0);
            let text = &decoded[..written];
            output.write_all(text)?;
            line_feeds += memchr::memchr_iter(b'\n', text).count();
            returns += memchr::memchr_iter(b'\r', text).count();
            rest = &rest[read..];
            match result {
                DecoderResult::OutputFull => {}
                DecoderResult::InputEmpty if length == 0 => return Ok(()),
                DecoderResult::InputEmpty => break,
                DecoderResult::Malformed(..) => {
                    let line = line_feeds.max(returns) + 1;
                    bail!("line {line}: the text is not valid {}", encoding.name());
                }
            }
        }
    }
}
