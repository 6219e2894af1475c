//! JSON Lines: an object, an array or a bare key on each line.
//!
//! Numbers are never parsed here; their digits are passed on as they stand. A member named
//! `x_base64` stands for `x`, which is how `export` writes bytes that are not UTF-8.

use std::borrow::Cow;
use std::fmt;
use std::io::Read;

use anyhow::{Context, Result, anyhow, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::column::Column;
use super::lines::Lines;
use super::row::{Row, Rows};
use super::settings::Settings;
use crate::key::KeyType;

/// Ends the name of a member that holds base64.
pub const BASE64_SUFFIX: &str = "_base64";
/// The member that states the table's key type.
pub const KEY_TYPE: &str = "key_type";

/// What the user asked of a JSON Lines file.
pub struct JsonLines<'s>(pub &'s Settings);

impl Rows for JsonLines<'_> {
    fn for_each(
        &self,
        text: &mut dyn Read,
        visit: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let (mut lines, mut text) = (Lines::new(text), Vec::new());
        lines.skip_to(self.0.skip_lines)?;
        let mut choice = None;
        while lines.read(&mut text)? {
            if text.trim_ascii().is_empty() {
                continue;
            }
            let line = lines.number();
            let on_line = || format!("line {line}");
            let members = Members::parse(text.trim_ascii_end()).with_context(on_line)?;
            let choice = match &choice {
                Some(made) => made,
                None => choice.insert(Choice::new(&members, self.0).with_context(on_line)?),
            };
            let (key, value) = choice.positions(&members.names()).with_context(on_line)?;
            let value = value.map(|at| members.0[at].bytes()).transpose();
            visit(Row {
                line,
                key: &members.0[key].key().with_context(on_line)?,
                value: &value.with_context(on_line)?.unwrap_or_default(),
                key_type: members.key_type(),
            })?;
        }
        Ok(())
    }
}

/// Which members are the key and the value, as the first line settles it.
struct Choice {
    key: Column,
    /// `None` if the first line has no value; each later one then gives whatever it has.
    value: Option<Column>,
}

impl Choice {
    fn new(first: &Members, settings: &Settings) -> Result<Self> {
        let names = first.names();
        // Later objects may order their members otherwise, so a position becomes a name.
        let pinned = |at: usize| match names[at] {
            "" => Column::At(at),
            name => Column::Named(name.to_owned()),
        };
        let key = match &settings.key {
            Some(column) => column.require(&names)?,
            None => called("key")
                .find(&names)?
                .map_or_else(|| Column::At(0).require(&names), Ok)?,
        };
        let value = match &settings.value {
            Some(column) => Some(column.require(&names)?),
            None => default_value(&names, key)?,
        };
        Ok(Self {
            key: pinned(key),
            value: value.map(pinned),
        })
    }

    /// Where a line with these `names` has its key, and its value if it has one.
    fn positions(&self, names: &[&str]) -> Result<(usize, Option<usize>)> {
        let key = self.key.require(names)?;
        let value = match &self.value {
            Some(column) => Some(column.require(names)?),
            None => default_value(names, key)?,
        };
        Ok((key, value))
    }
}

fn called(name: &str) -> Column {
    Column::Named(name.to_owned())
}

/// The member called `value`, or else the first that is not the key.
fn default_value(names: &[&str], key: usize) -> Result<Option<usize>> {
    let other = (0..names.len()).find(|&at| at != key && names[at] != KEY_TYPE);
    Ok(called("value").find(names)?.or(other))
}

/// A JSON string, borrowed from its line unless it has escapes.
#[derive(serde::Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// One member of an object, or with an empty name, one item of an array.
struct Member<'a> {
    name: Cow<'a, str>,
    json: &'a RawValue,
}

impl<'a> Member<'a> {
    fn key(&self) -> Result<Cow<'a, [u8]>> {
        let is_scalar = !self.json.get().starts_with(['{', '[', 'n', 't', 'f']);
        ensure!(is_scalar, "the key is neither a number nor a string");
        self.bytes()
    }

    /// A string gives its text, `null` gives nothing, and anything else gives its JSON.
    fn bytes(&self) -> Result<Cow<'a, [u8]>> {
        let json = self.json.get();
        if !json.starts_with('"') {
            return Ok(Cow::Borrowed(if json == "null" {
                b""
            } else {
                json.as_bytes()
            }));
        }
        let Text(text) = serde_json::from_str(json).map_err(without_position)?;
        if !self.name.ends_with(BASE64_SUFFIX) {
            return Ok(match text {
                Cow::Borrowed(text) => text.as_bytes().into(),
                Cow::Owned(text) => text.into_bytes().into(),
            });
        }
        let bytes = BASE64_STANDARD.decode(&*text);
        Ok(bytes
            .with_context(|| format!("{} is not base64", self.name))?
            .into())
    }
}

/// What one line holds, in its own order.
struct Members<'a>(Vec<Member<'a>>);

impl<'a> Members<'a> {
    fn parse(line: &'a [u8]) -> Result<Self> {
        let unnamed = |json| Member {
            name: Cow::default(),
            json,
        };
        let parsed = match line.trim_ascii_start() {
            b"{" => bail!("this object spans several lines; `jq -c .` turns it into JSON Lines"),
            [b'[', rest @ ..] if matches!(rest.trim_ascii_start(), [] | [b'{', ..]) => {
                bail!("this is one JSON array; `jq -c '.[]'` turns it into JSON Lines")
            }
            [b'{', ..] => serde_json::from_slice(line),
            [b'[', ..] => serde_json::from_slice(line)
                .map(|items: Vec<_>| Self(items.into_iter().map(unnamed).collect())),
            _ => serde_json::from_slice(line).map(|key| Self(vec![unnamed(key)])),
        };
        parsed.map_err(without_position)
    }

    fn names(&self) -> Vec<&str> {
        let names = self.0.iter().map(|member| &*member.name);
        names
            .map(|name| name.strip_suffix(BASE64_SUFFIX).unwrap_or(name))
            .collect()
    }

    fn key_type(&self) -> Option<KeyType> {
        let member = self.0.iter().find(|member| member.name == KEY_TYPE)?;
        KeyType::named(member.json.get().trim_matches('"'))
    }
}

/// The parser sees one line at a time, so its own line number would mislead.
fn without_position(error: serde_json::Error) -> anyhow::Error {
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    anyhow!(
        "this is not valid JSON: {cause} at column {}",
        error.column()
    )
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((Text(name), json)) = map.next_entry()? {
            self.0.push(Member { name, json });
        }
        Ok(self)
    }
}
