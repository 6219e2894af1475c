//! `export --rows`: the rows that `import --value '*'` kept as values.

use std::collections::HashMap;
use std::io::Write;

use anyhow::{Context, Result, ensure};

use super::delimited::Cells;
use super::json;
use crate::import::{Members, one_line};
use crate::limits::FIELDS;
use crate::store::reader::{Entries, Entry, Reader};
use crate::text::{grouped, quoted};

/// An entry's value, and its members.
pub fn row<'e>(table: &Reader, (key, value): &'e Entry) -> Result<(&'e [u8], Members<'e>)> {
    let (_, row) = table.values.split(value)?;
    let members = Members::parse(row).ok().with_context(|| {
        let key = quoted(&table.notation.spell(key).unwrap_or_default());
        format!(
            "the value of key {key} is no row of JSON; leave out --rows, or import with --value '*'"
        )
    })?;
    Ok((row, members))
}

/// Writes each row as it is stored.
pub fn write_json(
    file: &mut impl Write,
    table: &Reader,
    entries: Entries,
    is_array: bool,
) -> Result<Vec<String>> {
    let rows = entries.map(|entry| {
        let line = one_line(row(table, &entry?)?.0).into_owned();
        // In valid JSON a tab stands only between tokens, where an escape cannot.
        Ok(String::from_utf8(line)?.replace('\t', " "))
    });
    json::write_rows(file, rows, is_array)
}

/// The columns of all rows, in the order in which they first come.
#[derive(Default)]
pub struct Columns {
    pub names: Vec<String>,
    /// The positions of each name. A row that has a name twice takes two.
    positions: HashMap<String, Vec<usize>>,
}

impl Columns {
    /// The column of each member.
    pub fn place(&mut self, members: &Members) -> Result<Vec<usize>> {
        let mut uses = HashMap::<&str, usize>::new();
        let mut columns = Vec::new();
        for member in &members.0 {
            let earlier = uses.entry(&member.name).or_default();
            let positions = self.positions.entry(member.name.to_string()).or_default();
            if positions.len() == *earlier {
                positions.push(self.names.len());
                self.names.push(member.name.to_string());
            }
            columns.push(positions[*earlier]);
            *earlier += 1;
        }
        ensure!(
            self.names.len() <= FIELDS,
            "the rows have more columns than the limit of {}; pass --format jsonl",
            grouped(FIELDS as u64)
        );
        Ok(columns)
    }
}

/// Writes the rows as a table, with a header unless they are arrays. The first pass finds the columns.
pub fn write_table(
    file: &mut impl Write,
    table: &Reader,
    pass: &dyn Fn() -> Result<Entries>,
    mut cells: Cells,
) -> Result<Vec<String>> {
    let (mut columns, mut has_other_types) = (Columns::default(), false);
    for entry in pass()? {
        let entry = entry?;
        let (_, members) = row(table, &entry)?;
        has_other_types |= !members.0.iter().all(|member| member.is_string());
        columns.place(&members)?;
    }
    if columns.names.iter().any(|name| !name.is_empty()) {
        cells.write(
            file,
            &Vec::from_iter(columns.names.iter().map(String::as_bytes)),
            false,
        )?;
    }
    for entry in pass()? {
        let entry = entry?;
        let (_, members) = row(table, &entry)?;
        let mut texts = vec![Default::default(); columns.names.len()];
        for (member, column) in members.0.iter().zip(columns.place(&members)?) {
            texts[column] = member.text()?;
        }
        cells.write(
            file,
            &Vec::from_iter(texts.iter().map(|text| &**text)),
            false,
        )?;
    }
    let typed = "a cell has no type, so null became empty and other JSON became text; \
        --format jsonl keeps them";
    let notes = [cells.guard_note(), has_other_types.then(|| typed.into())];
    Ok(notes.into_iter().flatten().collect())
}
