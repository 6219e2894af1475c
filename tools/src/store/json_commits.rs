//! Commits as JSON Lines: a line for each piece.
//!
//! ```text
//! {"commit":7,"last":true,"changes":[{"op":"put","table":"t","key":"1","value":"a"}],"data":"…","check":"…"}
//! ```
//!
//! `changes` is for people and other programs. `apply` reads `data`, which is the library's own form in base64. `check` is
//! the XXH3-64 of the line before it, so that a line whose two halves disagree is refused.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Cursor, Read, Write};
use std::ops::Bound;
use std::sync::Arc;

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rankstore::TableInfo;
use rankstore::feed::{Commit, Event};
use rankstore::raw::KeyBytes;
use rankstore::watch::Change;
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use crate::key::Notation;
use crate::text::escape;
use crate::value::Values;

const START: &str = "{\"commit\":";
const DATA: &str = ",\"data\":\"";
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
const BUFFER_BYTES: usize = 256 << 10;

/// What follows the `data` of a line that is `before` up to there.
fn ending(before: &[u8]) -> String {
    format!("\",\"check\":\"{:016x}\"}}", xxh3_64(before))
}

/// A member of `changes`. Names, keys and values are as `scan` prints them.
#[derive(Serialize)]
#[serde(tag = "op", rename_all = "kebab-case")]
enum Shown {
    Put {
        table: String,
        key: String,
        value: String,
    },
    Delete {
        table: String,
        key: String,
    },
    DeleteRange {
        table: String,
        from: Option<String>,
        to: Option<String>,
        inclusive: [bool; 2],
    },
    Create {
        table: String,
        key_type: String,
        value_type: String,
    },
    Alter {
        table: String,
        name: String,
        value_type: String,
        indexes: Vec<String>,
    },
    Drop {
        table: String,
    },
    Compress {
        table: String,
        on: bool,
    },
}

#[derive(Default)]
pub struct Encoder {
    /// By the name of a table, how its keys and values are written while it has this declaration.
    tables: HashMap<String, (Arc<TableInfo>, Notation, Values)>,
    line: Vec<u8>,
}

impl Encoder {
    pub fn write(&mut self, commit: &Commit, output: &mut impl Write) -> Result<()> {
        for piece in commit.pieces() {
            let piece = piece?;
            let changes =
                Vec::from_iter(piece.events()?.into_iter().filter_map(|it| self.show(it)));
            let line = &mut self.line;
            line.clear();
            write!(
                line,
                "{START}{},\"last\":{},\"changes\":",
                commit.number(),
                piece.is_last()
            )?;
            serde_json::to_writer(&mut *line, &changes)?;
            write!(line, "{DATA}{}", STANDARD.encode(piece.to_bytes()))?;
            output.write_all(line)?;
            writeln!(output, "{}", ending(line))?;
        }
        Ok(())
    }

    fn show(&mut self, event: Event) -> Option<Shown> {
        let name = |info: &TableInfo| escape(info.name.as_bytes());
        Some(match event {
            Event::Write(info, change) => self.show_write(&info, change),
            Event::Created(info) => Shown::Create {
                table: name(&info),
                key_type: escape(info.key_type.as_bytes()),
                value_type: escape(info.value_type.to_string().as_bytes()),
            },
            Event::Altered(old, new) => Shown::Alter {
                table: name(&old),
                name: name(&new),
                value_type: escape(new.value_type.to_string().as_bytes()),
                indexes: new
                    .indexes
                    .iter()
                    .map(|it| escape(it.name.as_bytes()))
                    .collect(),
            },
            Event::Dropped(info) => {
                self.tables.remove(&info.name);
                Shown::Drop { table: name(&info) }
            }
            Event::Compression(info, on) => Shown::Compress {
                table: name(&info),
                on,
            },
            _ => return None,
        })
    }

    fn show_write(&mut self, info: &Arc<TableInfo>, change: Change<KeyBytes>) -> Shown {
        if !(self.tables.get(&info.name)).is_some_and(|known| Arc::ptr_eq(&known.0, info)) {
            let known = (
                Arc::clone(info),
                Notation::new(info.schema().key_type),
                Values::of(info),
            );
            self.tables.insert(info.name.clone(), known);
        }
        let ((_, notation, values), table) =
            (&self.tables[&info.name], escape(info.name.as_bytes()));
        // What a commit writes and then replaces need not be of the type that it leaves the table with.
        let show = |key: KeyBytes| notation.show(&key).unwrap_or_else(|_| escape(&key));
        match change {
            Change::Insert(key, value) => Shown::Put {
                table,
                key: show(key),
                value: values.show(&value).unwrap_or_else(|_| escape(&value)),
            },
            Change::Remove(key) => Shown::Delete {
                table,
                key: show(key),
            },
            Change::RemoveRange(start, end) => {
                let inclusive = [&start, &end].map(|it| !matches!(it, Bound::Excluded(_)));
                let [from, to] = [start, end].map(|bound| match bound {
                    Bound::Included(key) | Bound::Excluded(key) => Some(show(key)),
                    Bound::Unbounded => None,
                });
                Shown::DeleteRange {
                    table,
                    from,
                    to,
                    inclusive,
                }
            }
        }
    }
}

/// The `data` of each line, as one stream. A read gives all the lines that have arrived, so that they are applied together.
pub struct Decoder<R> {
    input: BufReader<R>,
    lines: u64,
    decoded: Cursor<Vec<u8>>,
    /// It is reported after the lines before it.
    failure: Option<io::Error>,
}

impl<R: Read> Decoder<R> {
    pub fn new(input: R) -> Self {
        Self {
            input: BufReader::with_capacity(BUFFER_BYTES, input),
            lines: 0,
            decoded: Cursor::default(),
            failure: None,
        }
    }

    /// Says whether there was a line.
    fn decode_line(&mut self) -> io::Result<bool> {
        let mut line = Vec::new();
        self.lines += 1;
        let fault = |lines: u64, what: &str| {
            io::Error::new(io::ErrorKind::InvalidData, format!("line {lines} {what}"))
        };
        // What is no such line may have no end.
        (&mut self.input)
            .take(BUFFER_BYTES as u64)
            .read_until(b'\n', &mut line)?;
        let start = line.len()
            - line
                .strip_prefix(BYTE_ORDER_MARK)
                .unwrap_or(&line)
                .trim_ascii_start()
                .len();
        if !line[start..]
            .iter()
            .zip(START.bytes())
            .all(|(&a, b)| a == b)
        {
            return Err(fault(self.lines, "is none that `rankstore changes` prints"));
        }
        if line.len() == BUFFER_BYTES && !line.ends_with(b"\n") {
            self.input.read_until(b'\n', &mut line)?;
        }
        let text = line[start..].trim_ascii();
        if !text.is_empty() {
            let data = data_of(text).ok_or_else(|| fault(self.lines, "has been cut or changed"))?;
            self.decoded.get_mut().extend(data);
        }
        Ok(!line.is_empty())
    }
}

fn data_of(line: &[u8]) -> Option<Vec<u8>> {
    let (before, end) = line.split_at(line.len().checked_sub(ending(b"").len())?);
    (end == ending(before).as_bytes()).then_some(())?;
    let data = memchr::memmem::rfind(before, DATA.as_bytes())? + DATA.len();
    STANDARD.decode(&before[data..]).ok()
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.decoded.fill_buf()?.is_empty() {
            self.decoded = Cursor::default();
            while self.failure.is_none()
                && (self.decoded.get_ref().is_empty() || self.input.buffer().contains(&b'\n'))
            {
                match self.decode_line() {
                    Ok(true) => {}
                    Ok(false) => break,
                    Err(error) => self.failure = Some(error),
                }
            }
        }
        match self.decoded.read(buffer)? {
            0 => self.failure.take().map_or(Ok(0), Err),
            count => Ok(count),
        }
    }
}
