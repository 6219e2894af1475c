//! JSON Lines, a JSON array of rows, or one object of pairs.
//!
//! The first good row settles which members are read. Later rows may have them in any order.

mod members;
mod scanner;
mod shape;
mod stated;

use std::borrow::Cow;

use anyhow::{Result, anyhow};
use rankstore::dynamic::{KeyType, ValueType};
use serde::de::IgnoredAny;

use self::members::Member;
pub use self::members::{BASE64_SUFFIX, KEY_TYPE, Members, TABLE_KIND, VALUE_TYPE, one_line};
use self::scanner::Scanner;
use self::shape::Shape;
pub use self::stated::Stated;
use super::choice::{Choice, Names, Value};
use super::column::{self, Column};
use super::format::Format;
use super::row::{Content, Outline, Pass, Row, Visit};
use super::settings::Settings;
use crate::key::{NULL, Notation, part};
use crate::limits::KEY_PARTS;
use crate::source::Source;
use crate::text::quoted;

/// Whether a text that has this `start` is JSON, and not a list of things in brackets.
pub fn begins(start: &[u8]) -> bool {
    let values = serde_json::Deserializer::from_slice(start).into_iter::<IgnoredAny>();
    match start {
        [b'{', b'"' | b' ', ..] | [b'[', b'{', ..] => true,
        [b'{' | b'[', ..] => values
            .take(2)
            .all(|value| value.err().is_none_or(|it| it.is_eof())),
        _ => false,
    }
}

struct Json {
    choice: Choice,
    /// Whether the first row had no value, so that each later one gives whatever it has.
    is_value_open: bool,
    /// Whether a value is its member's JSON, so that a string keeps its quotes.
    keeps_json: bool,
    /// Whether each part of the key is an option, and so may be `null`.
    are_options: Vec<bool>,
    /// The labels of the first few members that were not read.
    unread: Vec<String>,
}

/// Works out where the rows are and which members are read.
pub fn layout(
    mut text: Source,
    format: Option<Format>,
    settings: &Settings,
    outline: &mut Outline,
) -> Result<Pass> {
    let scanner = Scanner::new(settings.lines(text.pass("checking", 0)?)?);
    let shape = Shape::find(scanner, format, settings, &mut outline.notes)?;
    outline.format = match shape {
        Shape::Sequence => Format::Jsonl,
        _ => Format::Json,
    };
    let (mut chosen, mut first_bad) = (None, None);
    let scanner = Scanner::new(settings.lines(text.pass("sampling", 0)?)?);
    shape.rows(scanner, &mut |line, row| {
        match row.and_then(|row| choose(row, &shape, outline, settings)) {
            Ok(made) => chosen = Some(made),
            Err(error) => {
                let error = error.context(format!("line {line}"));
                first_bad
                    .get_or_insert(settings.on_error.allow(error)?.context("every row is bad"));
            }
        }
        Ok(chosen.is_none())
    })?;
    let Some((choice, unread)) = chosen else {
        return first_bad.map_or(Ok(Box::new(|_, _| Ok(Vec::new()))), Err);
    };
    // An object of pairs has no columns to add to the key.
    outline.wider_key.take_if(|_| shape == Shape::Pairs);
    let has_no_value = matches!(choice.value, Value::Empty);
    let key_type = settings.key_type.as_ref().or(outline.key_type.as_ref());
    let notation = key_type.cloned().map(Notation::new);
    let parts = notation.iter().flat_map(Notation::parts);
    let mut json = Json {
        keeps_json: outline.values.rest() == Some(&ValueType::Json),
        are_options: (parts.map(|it| matches!(part::ascending(it), KeyType::Option(_)))).collect(),
        is_value_open: has_no_value && outline.values.rest().is_some(),
        choice,
        unread,
    };
    let settings = settings.clone();
    Ok(Box::new(move |action: &str, visit: &mut Visit| {
        let scanner = Scanner::new(settings.lines(text.pass(action, 0)?)?);
        shape.rows(scanner, &mut |line, row| {
            let visited = row.and_then(|row| json.read(row, |row| visit(line, Ok(row))));
            visited.unwrap_or_else(|error| visit(line, Err(error)))?;
            Ok(true)
        })?;
        let unread = json.unread.iter().cloned();
        Ok(Vec::from_iter(json.choice.left_out(unread)))
    }))
}

/// A row's members, apart from what it states of its table.
fn parse(row: &[u8]) -> Result<(Members<'_>, Stated)> {
    let mut members = Members::parse(row)?;
    let stated = Stated::take(&mut members);
    Ok((members, stated))
}

/// The choice that the first `row` leads to, and the labels of the inner members that it leads past.
fn choose(
    row: &[u8],
    shape: &Shape,
    outline: &mut Outline,
    settings: &Settings,
) -> Result<(Choice, Vec<String>)> {
    let (members, stated) = parse(row)?;
    let is_read_whole = settings.value.as_deref().is_none_or(|it| it == "value");
    // The rows of an object of pairs only look like those of an export.
    let may_be_export = is_read_whole && *shape != Shape::Pairs;
    let exported = stated.exported(&members)?.filter(|_| may_be_export);
    stated.settle(exported, outline, settings)?;
    let names = &members.names();
    let columns = Names::members(names);
    let choice = Choice::new(&columns, settings, &outline.values)
        .map_err(|error| members::twins(names).unwrap_or(error))?;
    let picked = Vec::from_iter(choice.picks().map(|pick| pick.column.clone()));
    (picked.iter()).try_for_each(|column| members.find(names, column).map(drop))?;
    let inner = members.passed_over("", &picked)?;
    choice.outline(&columns, outline, |at| members.0[at].is_scalar().into());
    if matches!(&choice.value, Value::Of(pick) if members.0[pick.position].is_base64()) {
        outline.content = Content::Binary;
    }
    let is_as_exported = choice.is_keyed_as_exported(names);
    outline.key_type = stated.key_type.filter(|_| is_as_exported);
    let is_plain = match &choice.value {
        Value::Of(value) => names[value.position] == "value",
        other => matches!(other, Value::Empty),
    };
    if !(is_as_exported && is_plain) {
        outline.notes.push(choice.describe());
    }
    let inner = inner.iter().map(|path| quoted(path.as_bytes()));
    Ok((choice, inner.collect()))
}

impl Json {
    /// An export has JSON within a string. Its rows say so, unless its table had no value type.
    fn value_of<'r>(&self, member: &Member<'r>, stated: &Stated) -> Result<Cow<'r, [u8]>> {
        let bytes = member.bytes()?;
        let is_document = || {
            matches!(bytes.trim_ascii_start(), [b'{' | b'[', ..])
                && ValueType::Json.check(&bytes).is_ok()
        };
        let is_spelled = !self.keeps_json
            || member.is_base64()
            || (member.name == "value" && member.is_string())
                && (stated.value_type.is_some() || is_document());
        Ok(if is_spelled { bytes } else { member.json() })
    }

    /// Gives what `take` makes of a row, unless that is bad.
    fn read<T>(&mut self, row: &[u8], take: impl FnOnce(Row) -> T) -> Result<T> {
        let (choice, (members, stated)) = (&self.choice, parse(row)?);
        let names = members.names();
        let mut is_read = vec![false; names.len()];
        let mut find = |column: &Column| {
            let (position, member) = members.find(&names, column)?;
            is_read[position] = true;
            anyhow::Ok(member)
        };
        let mut cells: [Cow<_>; KEY_PARTS] = Default::default();
        for (at, (cell, pick)) in cells.iter_mut().zip(&choice.key).enumerate() {
            *cell = match find(&pick.column)? {
                member if self.are_options.get(at) == Some(&true) && member.is_null() => {
                    NULL.into()
                }
                member => member.key()?,
            };
        }
        let head = choice.head.as_ref().map(|pick| find(&pick.column)?.bytes());
        let head = head.transpose()?;
        let value = match &choice.value {
            Value::Whole => Ok(one_line(row)),
            Value::Of(pick) => find(&pick.column)
                .map_err(|error| anyhow!("{error:#}; --value '*' keeps each row as it is"))
                .and_then(|member| self.value_of(&member, &stated)),
            Value::Empty => {
                let named = names.iter().position(|&name| name == "value");
                let spare = named.or(is_read.iter().position(|&is_read| !is_read));
                let spare = spare.filter(|_| self.is_value_open);
                spare.inspect(|&at| is_read[at] = true);
                spare.map_or(Ok(Default::default()), |at| {
                    self.value_of(&members.find(&names, &Column::at(at))?.1, &stated)
                })
            }
        }?;
        for at in (0..names.len()).filter(|&at| !is_read[at]) {
            // Only a label that is new is worth making.
            let is_known = |label: &String| label.get(1..label.len() - 1) == Some(names[at]);
            if self.unread.len() <= column::LISTED && !self.unread.iter().any(is_known) {
                let label = column::label(&names, at);
                self.unread
                    .extend((!self.unread.contains(&label)).then_some(label));
            }
        }
        let (cells, head) = (cells.each_ref().map(|cell| &**cell), head.as_deref());
        let row = Row::new(&cells[..choice.key.len()], &value);
        Ok(take(Row { head, ..row }))
    }
}
