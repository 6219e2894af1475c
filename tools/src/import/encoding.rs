//! Turning text into UTF-8, with no character ever replaced. The encoding is what a byte-order mark
//! or the user says, and else UTF-8.

use std::io::{self, Read, Write};

use anyhow::{Result, bail, ensure};
use encoding_rs::{DecoderResult, Encoding, UTF_8};

use crate::source::Source;

const REMEDY: &str = "name its encoding with --encoding, such as windows-1252 or utf-16le, \
    or keep its bytes with --encoding binary";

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

/// The source as UTF-8.
pub fn to_utf8(mut source: Source, declared: Option<Declared>) -> Result<Source> {
    let encoding = match (declared, Encoding::for_bom(&source.start(3)?)) {
        (Some(Declared::Binary), _) => return Ok(source),
        (_, Some((encoding, _))) | (Some(Declared::Text(encoding)), None) => encoding,
        (None, None) => UTF_8,
    };
    if encoding == UTF_8 {
        decode(source.pass("checking", 0)?, UTF_8, &mut io::sink())?;
    } else {
        let scratch = source.scratch().to_owned();
        source = Source::written(&scratch, |copy| {
            decode(source.pass("decoding", 0)?, encoding, copy)
        })?;
    }
    // Zero bytes are valid UTF-8, so UTF-16 with no mark would pass for it.
    let start = source.start(4096)?;
    ensure!(
        declared.is_some() || memchr::memchr_iter(0, &start).count() * 4 <= start.len(),
        "line 1: this is binary data of no known format, or text that is not UTF-8; {REMEDY}"
    );
    Ok(source)
}

fn decode(mut input: impl Read, encoding: &'static Encoding, output: &mut dyn Write) -> Result<()> {
    let mut decoder = encoding.new_decoder_with_bom_removal();
    // No encoding takes more than three bytes of UTF-8 for one of its own.
    let (mut raw, mut decoded) = (vec![0; 1 << 14], vec![0; 1 << 16]);
    let (mut line_feeds, mut returns) = (0, 0);
    loop {
        let length = input.read(&mut raw)?;
        let (result, _, written) =
            decoder.decode_to_utf8_without_replacement(&raw[..length], &mut decoded, length == 0);
        let text = &decoded[..written];
        output.write_all(text)?;
        line_feeds += memchr::memchr_iter(b'\n', text).count();
        returns += memchr::memchr_iter(b'\r', text).count();
        if result != DecoderResult::InputEmpty {
            let line = line_feeds.max(returns) + 1;
            bail!("line {line}: the text is not {}; {REMEDY}", encoding.name());
        } else if length == 0 {
            return Ok(());
        }
    }
}
