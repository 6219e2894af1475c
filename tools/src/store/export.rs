//! `rankstore export`: a table as it stood at one moment, in key order.
//!
//! JSON Lines loses nothing. Bytes that are not UTF-8 go into `key_base64` or `value_base64`, and
//! the first line states the key type unless it is u64.

use std::borrow::Cow;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use base64::prelude::{BASE64_STANDARD, Engine};

use super::any_table::{Entry, Span};
use super::session::{Session, Target};
use crate::exit::{self, Usage};
use crate::import::{BASE64_SUFFIX, KEY_TYPE};
use crate::key::{KeyType, number};
use crate::keyfile::{self, Width};
use crate::text::{self, counted};
use crate::{output, progress};

/// JSON's escapes can make text six times as long. Past this, only base64 is sure to fit a line
/// that `import` takes.
const LONGEST_JSON_TEXT: usize = 128 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// A JSON object on each line; lossless, and imports again
    Jsonl,
    /// The columns `key` and `value`, safe to open in a spreadsheet
    Csv,
    /// A SOSD key file, of u32 or u64 keys without their values
    Sosd,
}

/// The arguments of `export`.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// The format to write
    #[arg(long, default_value = "jsonl")]
    format: Format,
    /// Write CSV cells as they are, even those that a spreadsheet would run as formulas
    #[arg(long)]
    raw: bool,
    /// The file to write, which appears whole or not at all; `-` is standard output
    #[arg(long, short, value_name = "FILE", default_value = "-")]
    output: PathBuf,
}

/// Writes the table out.
pub fn run(args: Args) -> Result<()> {
    let to_terminal = args.output == Path::new("-") && io::stdout().is_terminal();
    if to_terminal && args.format == Format::Sosd {
        return Err(Usage("a key file is binary; redirect it, or pass --output".into()).into());
    }
    let mut session = Session::new(args.target);
    session.catch_up()?;
    let table = session.existing_table()?;
    let (key_type, entries) = (table.key_type(), table.range(&Span::default())?);
    let bar = match to_terminal {
        true => indicatif::ProgressBar::hidden(),
        false => progress::items("exporting", entries.len() as u64),
    };
    let entries = bar.wrap_iter(entries);
    output::write_whole(&args.output, None, |file| {
        let mut file = BufWriter::with_capacity(1 << 16, file);
        match args.format {
            Format::Jsonl => write_json_lines(&mut file, key_type, entries)?,
            Format::Csv => write_csv(&mut file, key_type, entries, args.raw)?,
            Format::Sosd => write_key_file(&mut file, key_type, entries)?,
        }
        Ok(file.flush()?)
    })
}

fn write_json_lines(
    file: &mut impl Write,
    key_type: KeyType,
    entries: impl Iterator<Item = Result<Entry>>,
) -> Result<()> {
    let mut unstated = Some(key_type).filter(|&key_type| key_type != KeyType::U64);
    for entry in entries {
        let (key, value) = entry?;
        let key = match key_type.is_text() {
            true => json_member("key", &key)?,
            false => match key_type.show(&key) {
                digits if number::is_plain(&digits) => format!("\"key\":{digits}"),
                infinite_or_nan => json_member("key", infinite_or_nan.as_bytes())?,
            },
        };
        write!(file, "{{{key},{}", json_member("value", &value)?)?;
        if let Some(key_type) = unstated.take() {
            write!(file, ",\"{KEY_TYPE}\":\"{key_type}\"")?;
        }
        file.write_all(b"}\n")?;
    }
    Ok(())
}

fn json_member(name: &str, bytes: &[u8]) -> Result<String> {
    Ok(match str::from_utf8(bytes) {
        Ok(text) if text.len() <= LONGEST_JSON_TEXT => format!(
            "\"{name}\":{}",
            text::terminal_safe_json(serde_json::to_string(text)?)
        ),
        _ => format!(
            "\"{name}{BASE64_SUFFIX}\":\"{}\"",
            BASE64_STANDARD.encode(bytes)
        ),
    })
}

fn write_csv(
    file: &mut impl Write,
    key_type: KeyType,
    entries: impl Iterator<Item = Result<Entry>>,
    raw: bool,
) -> Result<()> {
    let mut altered = 0;
    let mut write_cell = |file: &mut dyn Write, bytes: &[u8]| {
        let cell = if raw {
            Cow::Borrowed(bytes)
        } else {
            guarded(bytes)
        };
        altered += u64::from(*cell != *bytes);
        file.write_all(&quoted_cell(&cell))
    };
    file.write_all(b"key,value\n")?;
    for entry in entries {
        let (key, value) = entry?;
        match key_type.is_text() {
            true if key.is_empty() => file.write_all(b"\"\"")?,
            true => write_cell(file, &key)?,
            false => write_cell(file, key_type.show(&key).as_bytes())?,
        }
        file.write_all(b",")?;
        write_cell(file, &value)?;
        file.write_all(b"\n")?;
    }
    file.flush()?;
    if altered > 0 {
        let cells = counted(altered, "cell");
        exit::note(format_args!(
            "note: guarded {cells} that held a formula or bytes that are not text; --raw turns that off"
        ));
    }
    Ok(())
}

/// A cell that a spreadsheet or a terminal will show, and not act on.
fn guarded(bytes: &[u8]) -> Cow<'_, [u8]> {
    let is_text = |text: &&str| {
        text.chars()
            .all(|c| text::is_printable(c) || "\t\r\n".contains(c))
    };
    let text = str::from_utf8(bytes).ok().filter(is_text);
    let text = text.map_or_else(|| Cow::Owned(text::escape(bytes)), Cow::Borrowed);
    let is_formula = text.starts_with(['\t', '\r'])
        || (text
            .trim_start()
            .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
            && !number::is_plain(&text));
    match text {
        _ if is_formula => format!("'{text}").into_bytes().into(),
        Cow::Owned(escaped) => escaped.into_bytes().into(),
        Cow::Borrowed(_) => bytes.into(),
    }
}

/// Quotes a cell that any reader would split or trim, whichever delimiter it expects.
fn quoted_cell(cell: &[u8]) -> Cow<'_, [u8]> {
    if cell.trim_ascii() == cell && !cell.iter().any(|byte| b",;\t\"\r\n".contains(byte)) {
        return cell.into();
    }
    let parts: Vec<_> = cell.split(|&byte| byte == b'"').collect();
    [b"\"", &parts.join(&b"\"\""[..])[..], b"\""]
        .concat()
        .into()
}

fn write_key_file(
    file: &mut impl Write,
    key_type: KeyType,
    entries: impl ExactSizeIterator<Item = Result<Entry>>,
) -> Result<()> {
    let width = match key_type {
        KeyType::U32 => Width::U32,
        KeyType::U64 => Width::U64,
        _ => bail!("a key file holds u32 or u64 keys, and this table has {key_type} keys"),
    };
    let mut writer = keyfile::Writer::new(file, width, entries.len() as u64)?;
    let mut values = 0;
    for entry in entries {
        let (key, value) = entry?;
        writer.push(key_type.unpack_bits(&key) as u64)?;
        values += u64::from(!value.is_empty());
    }
    if values > 0 {
        exit::note(format_args!(
            "note: left out {}, since a key file holds none",
            counted(values, "value")
        ));
    }
    writer.finish()
}
