//! CSV and its kin, with any delimiter.

use std::io::Read;
use std::ops::RangeInclusive;

use anyhow::{Context, Result, ensure};

use super::column::Column;
use super::header::{self, Top};
use super::lines::Lines;
use super::record::Record;
use super::row::{Row, Rows};
use super::sample::{Sample, commonest};
use super::settings::Settings;
use crate::text::{counted, quoted};

/// The layout of one table.
pub struct Delimited {
    delimiter: u8,
    /// The lines above the table, and whether a header comes next.
    skipped_lines: u64,
    has_header: bool,
    key: usize,
    value: Option<usize>,
    /// A row has at least the first number of fields, and fills at most the second.
    width: RangeInclusive<usize>,
}

impl Delimited {
    /// Works out the layout, and says in `notes` what it took for granted.
    pub fn new(
        sample: &Sample,
        delimiter: u8,
        settings: &Settings,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let rows = sample.rows(delimiter);
        let mut layout = Self {
            delimiter,
            skipped_lines: sample.skipped_lines,
            has_header: false,
            key: 0,
            value: None,
            width: 1..=1,
        };
        if rows.is_empty() {
            return Ok(layout);
        }
        let top = header::find(&rows, settings)?;
        let (Top::Header(at) | Top::Data(at)) = top;
        let first = &rows[at];
        if at > 0 {
            let title = quoted(rows[0].field(0));
            notes.push(format!(
                "skipped what stands above line {}, from {title} on",
                first.line
            ));
        }
        layout.skipped_lines = first.line - 1;
        layout.has_header = matches!(top, Top::Header(_));
        let mut names = header::names(first);
        if layout.has_header {
            layout.width = first.extent()..=first.width();
        } else {
            let widths = rows[at..].iter().map(Record::width);
            // The first row has two votes, so that of two rows the second is the odd one.
            let width = commonest(widths.chain([first.width()])).unwrap_or(1);
            layout.width = width..=width;
            names.resize(width, "");
        }
        layout
            .choose_columns(&names, settings)
            .with_context(|| format!("line {}", first.line))?;
        if layout.has_header {
            let name = |column: usize| quoted(names[column].as_bytes());
            let (key, value) = (name(layout.key), layout.value.map_or("empty".into(), name));
            notes.push(format!(
                "line {} is the header: keys are {key}, values are {value}",
                first.line
            ));
        }
        Ok(layout)
    }

    fn choose_columns(&mut self, names: &[&str], settings: &Settings) -> Result<()> {
        self.key = settings
            .key
            .as_ref()
            .unwrap_or(&Column::At(0))
            .require(names)?;
        self.value = match &settings.value {
            Some(column) => Some(column.require(names)?),
            None => Column::At(1).find(names)?,
        };
        Ok(())
    }
}

impl Rows for Delimited {
    fn for_each(
        &self,
        text: &mut dyn Read,
        visit: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let mut lines = Lines::new(text);
        let (mut header, mut record) = (Record::default(), Record::default());
        lines.skip_to(self.skipped_lines)?;
        if self.has_header {
            header.read(&mut lines, self.delimiter)?;
        }
        while record.read(&mut lines, self.delimiter)? {
            if record.is_blank() {
                continue;
            }
            let (line, fields) = (record.line, record.width() as u64);
            let (least, most) = (*self.width.start(), *self.width.end());
            ensure!(
                record.width() >= least,
                "line {line}: the row has {}, and the table has {least}",
                counted(fields, "field")
            );
            ensure!(
                record.extent() <= most,
                "line {line}: the row has {fields} fields, and the table has {most}; \
                 a field that holds the delimiter needs quotes"
            );
            ensure!(
                !self.has_header || !record.fields().eq(header.fields()),
                "line {line}: the header stands here again"
            );
            ensure!(
                !record.field(self.key).is_empty() || record.has_quotes(),
                "line {line}: the key is missing"
            );
            visit(Row {
                line,
                key: record.field(self.key),
                value: self.value.map_or(&[], |column| record.field(column)),
                key_type: None,
            })?;
        }
        Ok(())
    }
}
