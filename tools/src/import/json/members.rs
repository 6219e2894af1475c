//! One row of JSON: an object, an array or a bare key.
//!
//! Numbers are never parsed here; their digits are passed on as they stand. A member named
//! `x_base64` stands for `x`, which is how `export` writes bytes that are not UTF-8.

use std::borrow::Cow;
use std::fmt;

use anyhow::{Context, Result, anyhow, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::import::column::Column;
use crate::limits::FIELDS;
use crate::text::{grouped, quoted};

/// Ends the name of a member that holds base64.
pub const BASE64_SUFFIX: &str = "_base64";
/// The member of the first row that states the table's key type.
pub const KEY_TYPE: &str = "key_type";
/// The member of the first row that states its value type. If the values are JSON, every row has it.
pub const VALUE_TYPE: &str = "table_value_type";
/// The member of the first row that states its kind.
pub const TABLE_KIND: &str = "table_kind";

/// A JSON string, borrowed from its row unless it has escapes.
#[derive(serde::Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// One member of an object, or with an empty name, one item of an array.
#[derive(Clone)]
pub struct Member<'a> {
    /// Its name.
    pub name: Cow<'a, str>,
    json: &'a RawValue,
}

impl<'a> Member<'a> {
    /// Whether it is a string.
    pub fn is_string(&self) -> bool {
        self.json.get().starts_with('"')
    }

    /// Its name, without what marks base64.
    pub(super) fn bare_name(&self) -> &str {
        self.name.strip_suffix(BASE64_SUFFIX).unwrap_or(&self.name)
    }

    /// Its JSON, without the quotes of a string.
    pub(super) fn word(&self) -> &'a str {
        self.json.get().trim_matches('"')
    }

    /// Whether it is a number that fits a u64.
    pub(super) fn is_u64(&self) -> bool {
        self.json.get().parse::<u64>().is_ok()
    }

    /// Whether it is `null`.
    pub fn is_null(&self) -> bool {
        self.json.get() == "null"
    }

    /// Whether it holds base64.
    pub(super) fn is_base64(&self) -> bool {
        self.name.ends_with(BASE64_SUFFIX) && self.is_string()
    }

    /// Its JSON, whatever that is.
    pub(super) fn json(&self) -> Cow<'a, [u8]> {
        one_line(self.json.get().as_bytes())
    }

    /// Whether it is a number or a string.
    pub fn is_scalar(&self) -> bool {
        !self.json.get().starts_with(['{', '[', 'n', 't', 'f'])
    }

    /// A string gives its text, `null` gives nothing, and anything else gives its JSON.
    pub fn text(&self) -> Result<Cow<'a, [u8]>> {
        Ok(match self.json.get() {
            "null" => Cow::default(),
            json if !json.starts_with('"') => self.json(),
            json if !json.contains('\\') => json.as_bytes()[1..json.len() - 1].into(),
            json => (serde_json::from_str::<String>(json))
                .map_err(|error| invalid(error, json.as_bytes()))?
                .into_bytes()
                .into(),
        })
    }

    /// The same, but base64 is decoded.
    pub(super) fn bytes(&self) -> Result<Cow<'a, [u8]>> {
        if !self.is_base64() {
            return self.text();
        }
        let bytes = BASE64_STANDARD.decode(self.text()?);
        Ok((bytes.with_context(|| format!("{} is not base64", self.name))?).into())
    }

    pub(super) fn key(&self) -> Result<Cow<'a, [u8]>> {
        let remedy = match self.json.get().starts_with(['{', '[']) {
            true => "name a member within it, as --key NAME.INNER does",
            false => "mend the row, or choose another member with --key",
        };
        ensure!(
            self.is_scalar(),
            "the key is neither a number nor a string; {remedy}"
        );
        self.bytes()
    }
}

/// What one row holds, in its own order.
pub struct Members<'a>(pub Vec<Member<'a>>);

impl<'a> Members<'a> {
    /// Parses a row.
    pub fn parse(row: &'a [u8]) -> Result<Self> {
        let name = Cow::default();
        let parsed = match row.trim_ascii_start() {
            [b'{' | b'[', ..] => serde_json::from_slice(row),
            _ => serde_json::from_slice(row).map(|json| Self(vec![Member { name, json }])),
        };
        parsed.map_err(|error| invalid(error, row))
    }

    pub(super) fn names(&self) -> Vec<&str> {
        Vec::from_iter(self.0.iter().map(Member::bare_name))
    }

    /// The member that `column` leads to, and the position of the one that it lies in.
    pub(super) fn find(&self, names: &[&str], column: &Column) -> Result<(usize, Member<'a>)> {
        let found = column.find_nested(names);
        let found = found.map_err(|error| twins(names).unwrap_or(error))?;
        let (position, path) = found.ok_or_else(|| column.missing(names))?;
        let own = &names[position];
        if !own.is_empty()
            && (names[..position].contains(own) || names[position + 1..].contains(own))
        {
            twins(&[own, own]).map_or(Ok(()), Err)?;
        }
        let member = &self.0[position];
        let Some(path) = path else {
            return Ok((position, member.clone()));
        };
        let inner = Self::parse(member.json.get().as_bytes())?;
        let found = inner.find(&inner.names(), &Column::typed(path));
        Ok((
            position,
            found.with_context(|| format!("in {:?}", member.name))?.1,
        ))
    }

    /// The paths of the inner members that `columns` lead past. `outer` is the path of these members.
    pub(super) fn passed_over(&self, outer: &str, columns: &[Column]) -> Result<Vec<String>> {
        let names = self.names();
        let found = columns.iter().map(|column| column.find_nested(&names));
        let found = found.collect::<Result<Vec<_>>>()?;
        let mut paths = Vec::new();
        for (at, member) in self.0.iter().enumerate() {
            let path = match names[at] {
                "" => format!("{outer}{}", at + 1),
                name => format!("{outer}{name}"),
            };
            let within = found
                .iter()
                .flatten()
                .filter(|(position, _)| *position == at);
            let within = within.map(|(_, path)| path.map(Column::typed));
            match within.collect::<Option<Vec<_>>>().as_deref() {
                None => {}
                Some([]) => paths.extend((!outer.is_empty()).then_some(path)),
                Some(within) => {
                    let inner = Self::parse(member.json.get().as_bytes())?;
                    paths.extend(inner.passed_over(&(path + "."), within)?);
                }
            }
        }
        Ok(paths)
    }

    fn push<E: de::Error>(&mut self, name: Cow<'a, str>, json: &'a RawValue) -> Result<(), E> {
        self.0.push(Member { name, json });
        match self.0.len() > FIELDS {
            true => Err(E::custom(format_args!(
                "the row has more members than the limit of {}",
                grouped(FIELDS as u64)
            ))),
            false => Ok(()),
        }
    }
}

/// The error for two members of one name, if there are such. Nothing tells which of them is meant.
pub(super) fn twins(names: &[&str]) -> Option<anyhow::Error> {
    let mut seen = std::collections::HashSet::<&str>::new();
    let twin = names.iter().find(|it| !seen.insert(it) && !it.is_empty())?;
    let twin = quoted(twin.as_bytes());
    Some(anyhow!("the row has two members {twin}; remove one"))
}

/// Valid JSON on one line: as it stands if it is, and else without the blanks outside its strings.
pub fn one_line(json: &[u8]) -> Cow<'_, [u8]> {
    if memchr::memchr2(b'\n', b'\r', json).is_none() {
        return json.into();
    }
    let (mut is_in_string, mut is_escaped) = (false, false);
    let kept = json.iter().copied().filter(|&byte| {
        is_in_string ^= byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        is_in_string || !byte.is_ascii_whitespace()
    });
    Vec::from_iter(kept).into()
}

/// The parser sees one row at a time, so its own line number would mislead.
pub(super) fn invalid(error: serde_json::Error, row: &[u8]) -> anyhow::Error {
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    let line = row
        .split(|&byte| byte == b'\n')
        .nth(error.line().saturating_sub(1));
    let place = line.and_then(|line| line.get(error.column().saturating_sub(1)..));
    match place.unwrap_or_default() {
        _ if error.is_data() => anyhow!("{cause}"),
        [b'/' | b'#', ..] => anyhow!("this is not valid JSON, which has no comments; remove them"),
        place => anyhow!("this is not valid JSON: {cause}, at {}", quoted(place)),
    }
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((Text(name), json)) = map.next_entry()? {
            self.push(name, json)?;
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(json) = items.next_element()? {
            self.push(Cow::default(), json)?;
        }
        Ok(self)
    }
}
