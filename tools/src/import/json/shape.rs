//! Where the rows of a JSON text are.

use std::io::Read;

use anyhow::{Result, bail, ensure};

use super::members::{BASE64_SUFFIX, KEY_TYPE, TABLE_KIND, VALUE_TYPE};
use super::scanner::Scanner;
use crate::import::format::Format;
use crate::import::settings::Settings;
use crate::text::{quoted, shell_word};
use crate::value::Kind;

/// Takes a row's first line and its text or why it is no JSON, and says whether to go on.
pub type Take<'a> = dyn FnMut(u64, Result<&[u8]>) -> Result<bool> + 'a;

/// How a text holds its rows.
#[derive(Clone, PartialEq, Eq)]
pub enum Shape {
    /// One after another, as in JSON Lines.
    Sequence,
    /// As the items of an array, or of several.
    Items,
    /// As the members of one object. Each is read as `{"key": NAME, "value": VALUE}`.
    Pairs,
    /// As the items or members of the member with this name.
    Within(String),
}

impl Shape {
    /// Finds the shape of a text that the user or its name said to be of `format`.
    pub fn find(
        mut scanner: Scanner<impl Read>,
        format: Option<Format>,
        settings: &Settings,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        if let Some(name) = &settings.rows_in {
            return Ok(Self::Within(name.clone()));
        }
        let is_lines = format == Some(Format::Jsonl);
        if scanner.skip(b'[')? {
            let has_objects = scanner.peek()? == Some(b'{');
            let is_items = has_objects
                || !is_lines
                    && scanner.items(b']', |it| it.value().map(|_| true))?
                    && scanner.peek()?.is_none();
            return Ok(if is_items {
                Self::Items
            } else {
                Self::Sequence
            });
        }
        if settings.format == Some(Format::Jsonl) || !scanner.skip(b'{')? {
            return Ok(Self::Sequence);
        }
        let first_line = scanner.line;
        let object = match Object::survey(&mut scanner) {
            // A first row that is bad is dealt with as any other.
            Err(_) if is_lines || format.is_none() && scanner.line == first_line => {
                return Ok(Self::Sequence);
            }
            surveyed => surveyed?,
        };
        let is_told = settings.format.is_some();
        let is_row = scanner.peek()?.is_some()
            || object.key.is_some() && !object.has_other_names
            || settings.columns().next().is_some() && !is_told && object.rows.is_none();
        if is_row {
            return Ok(Self::Sequence);
        }
        if is_lines {
            notes.push(
                "the file's one object is a row; --format json makes a pair of each member".into(),
            );
            return Ok(Self::Sequence);
        }
        if let Some(name) = object.rows.filter(|_| !is_told) {
            bail!(
                "this is one object, and its member {} holds rows; pass --rows-in {} to import \
                 those, --format json for a pair of each member, or --format jsonl for one row",
                quoted(name.as_bytes()),
                shell_word(&name)
            );
        }
        if let Some(name) = object.key.filter(|_| !is_told) {
            bail!(
                "this is one object, which could be one row with the key {name:?}, or a pair for \
                 each member; pass --format jsonl for the row, or --format json for the pairs"
            );
        }
        notes.push("the file is one object, so each member is a key and its value".into());
        Ok(Self::Pairs)
    }

    /// Passes each row to `take`.
    pub fn rows(&self, mut scanner: Scanner<impl Read>, take: &mut Take) -> Result<()> {
        while scanner.peek()?.is_some() {
            let goes_on = match self {
                Self::Sequence => scanner.row(true).and_then(|(line, row)| take(line, row))?,
                Self::Items | Self::Pairs => contents(&mut scanner, take)?,
                Self::Within(name) => within(&mut scanner, name, take)?,
            };
            if !goes_on {
                break;
            }
        }
        Ok(())
    }
}

/// Takes the items of the array, or the members of the object, that comes next.
fn contents(scanner: &mut Scanner<impl Read>, take: &mut Take) -> Result<bool> {
    if !scanner.skip(b'{')? {
        scanner.expect(b'[')?;
        return scanner.items(b']', |it| {
            it.row(false).and_then(|(line, row)| take(line, row))
        });
    }
    scanner.items(b'}', |scanner| {
        let (line, name) = scanner.value()?;
        let key = [b"{\"key\":", name, b",\"value\":"].concat();
        scanner.expect(b':')?;
        take(line, Ok(&[&key, scanner.value()?.1, b"}"].concat()))
    })
}

fn within(scanner: &mut Scanner<impl Read>, wanted: &str, take: &mut Take) -> Result<bool> {
    scanner.expect(b'{')?;
    let (line, mut is_found) = (scanner.line, false);
    let goes_on = scanner.items(b'}', |scanner| {
        if member_name(scanner)? != wanted {
            return scanner.value().map(|_| true);
        }
        is_found = true;
        contents(scanner, take)
    })?;
    let wanted = quoted(wanted.as_bytes());
    ensure!(is_found, "line {line}: the object has no member {wanted}");
    Ok(goes_on)
}

/// Reads a member's name and its colon.
fn member_name(scanner: &mut Scanner<impl Read>) -> Result<String> {
    let (line, name) = scanner.value()?;
    let Ok(name) = serde_json::from_slice(name) else {
        let found = quoted(name);
        bail!(
            "line {line}: this is not valid JSON: expected a name in double quotes, and found {found}"
        );
    };
    scanner.expect(b':').map(|()| name)
}

/// What the members of the first object suggest.
#[derive(Default)]
struct Object {
    /// A member that is named as the key of a row is.
    key: Option<String>,
    /// Whether one has a name that `export` does not write.
    has_other_names: bool,
    /// The only member that is an array of objects.
    rows: Option<String>,
}

impl Object {
    fn survey(scanner: &mut Scanner<impl Read>) -> Result<Self> {
        let (mut object, mut arrays) = (Self::default(), 0);
        scanner.items(b'}', |scanner| {
            let name = member_name(scanner)?;
            let bare = name
                .strip_suffix(BASE64_SUFFIX)
                .unwrap_or(&name)
                .to_lowercase();
            let is_head = Kind::ALL.iter().any(|kind| kind.head_name() == Some(&bare));
            object.has_other_names |=
                !is_head && !["key", "value", KEY_TYPE, TABLE_KIND, VALUE_TYPE].contains(&&*bare);
            if bare == "key" || bare == "id" {
                object.key = Some(name.clone());
            }
            if !scanner.skip(b'[')? {
                return scanner.value().map(|_| true);
            }
            if scanner.peek()? == Some(b'{') {
                arrays += 1;
                object.rows = (arrays == 1).then_some(name);
            }
            scanner.items(b']', |scanner| scanner.value().map(|_| true))
        })?;
        Ok(object)
    }
}
