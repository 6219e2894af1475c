//! JSON Lines, a JSON array of rows, or one object of pairs.
//!
//! The first row settles which members are read. Later rows may have them in any order.

mod members;
mod scanner;
mod shape;
mod stated;

use std::borrow::Cow;
use std::io::Read;

use anyhow::{Context, Result, anyhow};
use rankstore::dynamic::{KeyType, ValueType};
use serde::de::IgnoredAny;

use self::members::Member;
pub use self::members::{BASE64_SUFFIX, KEY_TYPE, Members, TABLE_KIND, VALUE_TYPE, one_line};
use self::scanner::Scanner;
use self::shape::Shape;
use self::stated::Stated;
use super::choice::{Choice, Names, Value};
use super::column::{self, Column};
use super::format::Format;
use super::row::{Content, Layout, Outline, Row, Rows, Visit};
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
    settings: Settings,
    shape: Shape,
    /// `None` if there are no rows.
    choice: Option<Choice>,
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
    text: &mut Source,
    format: Option<Format>,
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<Layout> {
    let scanner = Scanner::new(settings.lines(text.pass("checking", 0)?)?);
    let shape = Shape::find(scanner, format, settings, notes)?;
    let format = if shape == Shape::Sequence {
        Format::Jsonl
    } else {
        Format::Json
    };
    let mut outline = Outline::new(format, settings)?;
    let (mut choice, mut unread) = (None, Vec::new());
    let scanner = Scanner::new(settings.lines(text.pass("sampling", 0)?)?);
    shape.rows(scanner, &mut |line, row| {
        let on_line = || format!("line {line}");
        let (members, stated) = parse(row).with_context(on_line)?;
        // The rows of an object of pairs only look like those of an export.
        let may_be_export = shape != Shape::Pairs;
        settle_values(&members, &stated, may_be_export, &mut outline, settings)
            .with_context(on_line)?;
        let made = choose(&members, stated.key_type, &mut outline, settings, notes);
        let made = choice.insert(made.with_context(on_line)?);
        let columns = Vec::from_iter(made.picks().map(|pick| pick.column.clone()));
        let inner = Members::parse(row)?.passed_over("", &columns);
        // A path that leads nowhere is reported when the row is read.
        unread.extend(inner.iter().flatten().map(|path| quoted(path.as_bytes())));
        Ok(false)
    })?;
    // An object of pairs has no columns to add to the key.
    outline.wider_key.take_if(|_| shape == Shape::Pairs);
    let has_no_value = choice
        .as_ref()
        .is_some_and(|it| matches!(it.value, Value::Empty));
    let key_type = settings.key_type.as_ref().or(outline.key_type.as_ref());
    let notation = key_type.cloned().map(Notation::new);
    let parts = notation.iter().flat_map(Notation::parts);
    let json = Json {
        keeps_json: outline.values.rest() == Some(&ValueType::Json),
        are_options: (parts.map(|it| matches!(part::ascending(it), KeyType::Option(_)))).collect(),
        settings: settings.clone(),
        is_value_open: has_no_value && outline.values.rest().is_some(),
        shape,
        choice,
        unread,
    };
    Ok((outline, Box::new(json)))
}

/// A row's members, apart from what it states of its table.
fn parse(row: &[u8]) -> Result<(Members<'_>, Stated)> {
    let mut members = Members::parse(row)?;
    let stated = Stated::take(&mut members);
    Ok((members, stated))
}

/// Takes up what the first row states of the values, unless the flags overrule it.
fn settle_values(
    first: &Members,
    stated: &Stated,
    may_be_export: bool,
    outline: &mut Outline,
    settings: &Settings,
) -> Result<()> {
    outline.values = settings.values(stated.kind.clone())?;
    let is_read_whole = settings.value.as_deref().is_none_or(|it| it == "value");
    let Some(exported) = stated
        .exported(first)?
        .filter(|_| may_be_export && is_read_whole)
    else {
        return Ok(());
    };
    if !outline.has_value_type
        && settings.amount_decimals.is_none()
        && exported.kind() == outline.values.kind()
    {
        (outline.values, outline.has_value_type) = (exported, true);
    }
    Ok(())
}

fn choose(
    members: &Members,
    key_type: Option<KeyType>,
    outline: &mut Outline,
    settings: &Settings,
    notes: &mut Vec<String>,
) -> Result<Choice> {
    let names = Names {
        names: &members.names(),
        are_members: true,
    };
    let choice = Choice::new(&names, settings, &outline.values)?;
    outline.content = match &choice.value {
        Value::Of(pick) if members.0[pick.position].is_base64() => Content::Binary,
        _ => choice.content(),
    };
    let is_called = |position: usize, name: &str| names.names[position] == name;
    let is_as_exported = matches!(&choice.key[..], [key] if is_called(key.position, "key"));
    // What is stated holds for the member `key`, and for no other.
    outline.key_type = key_type.filter(|_| is_as_exported);
    let is_plain = match &choice.value {
        Value::Of(value) => is_called(value.position, "value"),
        other => matches!(other, Value::Empty),
    };
    if !(is_as_exported && is_plain) {
        notes.push(choice.describe());
    }
    outline.wider_key = choice.wider_key(&names, |at| members.0[at].is_scalar().into());
    Ok(choice)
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

    fn read(&mut self, line: u64, row: &[u8], visit: &mut Visit) -> Result<()> {
        let Some(choice) = &self.choice else {
            return Ok(());
        };
        let on_line = || format!("line {line}");
        let (members, stated) = parse(row).with_context(on_line)?;
        let names = members.names();
        let mut is_read = vec![false; names.len()];
        let mut find = |column: &Column| {
            let (position, member) = members.find(&names, column)?;
            is_read[position] = true;
            anyhow::Ok(member)
        };
        let mut cells: [Cow<_>; KEY_PARTS] = Default::default();
        for (at, (cell, pick)) in cells.iter_mut().zip(&choice.key).enumerate() {
            *cell = find(&pick.column)
                .and_then(|it| match self.are_options.get(at) {
                    Some(true) if it.is_null() => Ok(NULL.into()),
                    _ => it.key(),
                })
                .with_context(on_line)?;
        }
        let head = choice.head.as_ref().map(|pick| find(&pick.column)?.bytes());
        let head = head.transpose().with_context(on_line)?;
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
                    self.value_of(&members.0[at], &stated)
                })
            }
        };
        for at in (0..names.len()).filter(|&at| !is_read[at]) {
            // Only a label that is new is worth making.
            let is_known = |label: &String| label.get(1..label.len() - 1) == Some(names[at]);
            if self.unread.len() <= column::LISTED && !self.unread.iter().any(is_known) {
                let label = column::label(&names, at);
                self.unread
                    .extend((!self.unread.contains(&label)).then_some(label));
            }
        }
        visit(Row {
            line,
            key: &cells.each_ref().map(|cell| &**cell)[..choice.key.len()],
            head: head.as_deref(),
            value: &value.with_context(on_line)?,
        })
    }
}

impl Rows for Json {
    fn for_each(&mut self, text: &mut dyn Read, visit: &mut Visit) -> Result<()> {
        let (scanner, shape) = (Scanner::new(self.settings.lines(text)?), self.shape.clone());
        shape.rows(scanner, &mut |line, row| {
            self.read(line, row, visit).map(|()| true)
        })
    }

    fn notes(&self) -> Vec<String> {
        let unread = self.unread.iter().cloned();
        Vec::from_iter(self.choice.as_ref().and_then(|it| it.left_out(unread)))
    }
}
