//! CSV and TSV, which state no types and are opened in spreadsheets.

use std::borrow::Cow;
use std::io::{self, Write};

use anyhow::Result;
use rankstore::dynamic::{KeyType, ValueType};

use crate::key::{self, number};
use crate::limits::ROW_BYTES;
use crate::store::reader::{Entries, Reader};
use crate::text::{self, counted};
use crate::value::{self, Kind};

/// Writes rows of cells, and keeps track of what an import would have to be told.
pub struct Cells {
    delimiter: u8,
    is_raw: bool,
    guarded: u64,
    has_binary: bool,
    has_quotes: bool,
    longest_row: usize,
}

impl Cells {
    pub fn new(has_tabs: bool, is_raw: bool) -> Self {
        let delimiter = if has_tabs { b'\t' } else { b',' };
        Self {
            delimiter,
            is_raw,
            guarded: 0,
            has_binary: false,
            has_quotes: false,
            longest_row: 0,
        }
    }

    /// Writes a row. `is_like_header` says that it could be taken for the header over again.
    pub fn write(
        &mut self,
        file: &mut impl Write,
        cells: &[&[u8]],
        is_like_header: bool,
    ) -> io::Result<()> {
        let mut length = cells.len();
        for (column, &bytes) in cells.iter().enumerate() {
            let cell = if self.is_raw {
                bytes.into()
            } else {
                guarded(bytes)
            };
            self.guarded += u64::from(*cell != *bytes);
            self.has_binary |= bytes.contains(&0) || str::from_utf8(bytes).is_err();
            let is_quoted =
                needs_quotes(&cell) || column == 0 && (cell.is_empty() || is_like_header);
            let cell = if is_quoted {
                text::in_quotes(&cell).into()
            } else {
                cell
            };
            self.has_quotes |= is_quoted;
            length += cell.len();
            file.write_all(&cell)?;
            file.write_all(&[if column + 1 < cells.len() {
                self.delimiter
            } else {
                b'\n'
            }])?;
        }
        self.longest_row = self.longest_row.max(length);
        Ok(())
    }

    /// The note on the cells that were changed.
    pub fn guard_note(&self) -> Option<String> {
        let cells = counted(self.guarded, "cell");
        (self.guarded > 0).then(|| {
            format!("guarded {cells} that held a formula or bytes that are not text; --raw turns that off")
        })
    }

    /// The note on how to get `table` back, unless a plain import does it.
    fn import_note(&self, table: &Reader) -> Option<String> {
        if table.values.kind().companion().is_some() {
            return Some(
                "to get the same kind of table back, export it with --format jsonl".into(),
            );
        }
        let key_type = table.notation.key_type();
        let value_type = table.values.value_type();
        let is_summed = *table.values.kind() == Kind::Summed;
        let is_inferred = match value_type.parts() {
            [ValueType::I64] | [ValueType::I64, ValueType::Str] => is_summed,
            parts => parts == [ValueType::Str],
        };
        let flags = [
            (*key_type != KeyType::U64)
                .then(|| format!("--key-type {}", key::type_argument(key_type))),
            (!is_inferred).then(|| format!("--value-type {}", value::type_argument(value_type))),
            is_summed.then(|| "--amount amount".into()),
            self.has_binary.then(|| "--encoding binary".into()),
            (self.delimiter == b'\t' && self.has_quotes).then(|| "--quotes on".into()),
            (self.longest_row > ROW_BYTES).then(|| "--max-row 1610M".into()),
        ];
        let flags = Vec::from_iter(flags.into_iter().flatten()).join(" ");
        let steps = match (self.guarded, flags.as_str()) {
            (0, "") => return None,
            (0, flags) => format!("import it with {flags}"),
            (_, "") => "export it with --raw".into(),
            (_, flags) => format!("export it with --raw, and import it with {flags}"),
        };
        Some(format!("to get the same table back, {steps}"))
    }
}

/// Writes a header and a row for each entry, and gives the notes on that.
pub fn write(
    file: &mut impl Write,
    table: &Reader,
    entries: Entries,
    mut cells: Cells,
) -> Result<Vec<String>> {
    let names = [
        Some("key"),
        table.values.rest().map(|_| "value"),
        table.values.kind().head_name(),
    ];
    let header = Vec::from_iter(names.into_iter().flatten().map(str::as_bytes));
    cells.write(file, &header, false)?;
    for entry in entries {
        let (key, value) = entry?;
        let (key, [head, rest]) = (
            table.notation.spell(&key)?,
            table.values.spell_apart(&value)?,
        );
        let row = [Some(&key[..]), rest.as_deref(), head.as_deref()];
        let row = Vec::from_iter(row.into_iter().flatten());
        cells.write(file, &row, row == header)?;
    }
    Ok(Vec::from_iter(
        cells
            .guard_note()
            .into_iter()
            .chain(cells.import_note(table)),
    ))
}

/// Whether any reader would split or trim a cell, whichever delimiter it expects.
fn needs_quotes(cell: &[u8]) -> bool {
    cell.trim_ascii() != cell
        || cell.starts_with("\u{feff}".as_bytes())
        || cell.iter().any(|byte| b",;\t\"\r\n".contains(byte))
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
