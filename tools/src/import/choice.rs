//! Which columns of a row are the key, the value and the head, for every format that has columns.

use anyhow::{Result, ensure};

use super::column::{self, Column};
use super::row::{Content, Outline};
use super::settings::Settings;
use crate::limits::KEY_PARTS;
use crate::text::shell_word;
use crate::value::{Kind, Values};

/// The argument of `--value` that keeps the whole row.
const WHOLE: &str = "*";

/// A chosen column.
pub struct Pick {
    /// Its position in the first row.
    pub position: usize,
    /// What finds it in a row that has its columns in another order.
    pub column: Column,
    /// What a message calls it, and what a flag would.
    label: String,
    argument: String,
}

/// What becomes the value.
pub enum Value {
    Empty,
    Whole,
    Of(Pick),
}

/// The columns that are read.
pub struct Choice {
    pub key: Vec<Pick>,
    pub value: Value,
    /// The amount, score or deadline, in a table that has one.
    pub head: Option<Pick>,
    head_name: &'static str,
    /// Whether a value holds anything beside its head.
    has_rest: bool,
}

/// The names of a row's columns; empty for one that has none.
pub struct Names<'a> {
    pub names: &'a [&'a str],
    /// Members are found by name before position, and may have members of their own.
    pub are_members: bool,
}

impl<'a> Names<'a> {
    /// Those of a header.
    pub fn columns(names: &'a [&'a str]) -> Self {
        let are_members = false;
        Self { names, are_members }
    }

    /// Those of an object's members.
    pub fn members(names: &'a [&'a str]) -> Self {
        let are_members = true;
        Self { names, are_members }
    }

    fn at(&self, position: usize) -> Pick {
        let name = self.names[position];
        let is_own = |column: &Column| column.find(self.names).ok() == Some(Some(position));
        let is_named = !name.is_empty() && is_own(&Column::named(name));
        let is_typable = is_named && !name.contains(',') && is_own(&Column::typed(name));
        Pick {
            position,
            column: if is_named {
                Column::named(name)
            } else {
                Column::at(position)
            },
            label: column::label(self.names, position),
            argument: if is_typable {
                name.to_owned()
            } else {
                (position + 1).to_string()
            },
        }
    }

    fn find(&self, typed: &str) -> Result<Option<Pick>> {
        let column = Column::typed(typed);
        Ok(match column.find_nested(self.names)? {
            Some((position, None)) => Some(self.at(position)),
            Some((position, Some(_))) if self.are_members => Some(Pick {
                position,
                label: column.to_string(),
                argument: typed.to_owned(),
                column,
            }),
            _ => None,
        })
    }

    fn require(&self, typed: &str) -> Result<Pick> {
        (self.find(typed)?).ok_or_else(|| Column::typed(typed).missing(self.names))
    }

    /// The columns that a `--key` lists. A name may itself hold a comma.
    fn require_all(&self, typed: &str) -> Result<Vec<Pick>> {
        if let Some(position) = Column::typed(typed).find(self.names)? {
            return Ok(vec![self.at(position)]);
        }
        let is_short = typed.split(',').count() <= KEY_PARTS;
        ensure!(is_short, "a key has at most {KEY_PARTS} columns");
        typed
            .split(',')
            .map(|part| self.require(part.trim()))
            .collect()
    }

    fn member(&self, name: &str) -> Result<Option<Pick>> {
        if self.are_members {
            self.find(name)
        } else {
            Ok(None)
        }
    }

    /// The columns that none of `taken` reads.
    fn others<'s>(&'s self, taken: &'s [&Pick]) -> impl Iterator<Item = Pick> + 's {
        let is_free = |&at: &usize| taken.iter().all(|pick| pick.position != at);
        (0..self.names.len()).filter(is_free).map(|at| self.at(at))
    }

    /// Whether these are the names that the user's flags speak of.
    pub fn suit(&self, settings: &Settings) -> bool {
        let has = |typed: &str| typed == WHOLE || !matches!(self.find(typed), Ok(None));
        let has_all = |typed: &str| has(typed) || typed.split(',').all(|part| has(part.trim()));
        settings.columns().all(has_all)
    }
}

impl Choice {
    /// Makes the choice for a table with these `values`.
    pub fn new(names: &Names, settings: &Settings, values: &Values) -> Result<Self> {
        let (kind, has_rest) = (values.kind(), values.rest().is_some());
        let key = match &settings.key {
            Some(typed) => names.require_all(typed)?,
            None => vec![
                names
                    .member("key")?
                    .map_or_else(|| names.require("1"), Ok)?,
            ],
        };
        let mut taken = Vec::from_iter(&key);
        let head_name = kind.head_name().unwrap_or_default();
        let head = match (kind, &settings.amount, &settings.value) {
            (Kind::Plain, ..) => None,
            (_, Some(typed), _) | (Kind::Set(_), _, Some(typed)) => Some(names.require(typed)?),
            (Kind::Set(_), ..) => names.find(head_name)?.or(names.others(&taken).next()),
            _ => names.find(head_name)?,
        };
        ensure!(
            head.is_some() || *kind == Kind::Plain,
            "each key of this table needs its {head_name}; name that column with --amount"
        );
        taken.extend(&head);
        ensure!(
            has_rest || *kind != Kind::Summed || settings.value.is_none(),
            "a value of type {} is an amount alone, and has no place for --value",
            values.value_type()
        );
        let value = match settings.value.as_deref() {
            _ if !has_rest => None,
            Some(WHOLE) => Some(Value::Whole),
            Some(typed) => Some(Value::Of(names.require(typed)?)),
            None if taken.len() == 1 && !names.are_members => {
                (names.names.len() > 1).then(|| Value::Of(names.at(1)))
            }
            None => (names.member("value")?.or(names.others(&taken).next())).map(Value::Of),
        };
        let value = value.unwrap_or(Value::Empty);
        Ok(Self {
            key,
            value,
            head,
            head_name,
            has_rest,
        })
    }

    /// Tells `outline` of the columns. `merit` says how well the one at a position would keep rows that
    /// share a key apart; 0 rules it out.
    pub fn outline(&self, names: &Names, outline: &mut Outline, merit: impl Fn(usize) -> usize) {
        outline.content = match self.value {
            Value::Empty => Content::Nothing,
            Value::Whole => Content::Rows,
            Value::Of(_) => Content::Text,
        };
        outline.names = Vec::from_iter(names.names.iter().map(|name| name.to_lowercase()));
        outline.picked = Vec::from_iter(self.picks().map(|it| outline.names[it.position].clone()));
        outline.wider_key = self.wider_key(names, merit);
    }

    /// Whether the key is the column `key`. What an export states holds for that, and for no other.
    pub fn is_keyed_as_exported(&self, names: &[&str]) -> bool {
        matches!(&self.key[..], [key] if names[key.position] == "key")
    }

    /// Every column that is read by itself.
    pub fn picks(&self) -> impl Iterator<Item = &Pick> {
        let value = match &self.value {
            Value::Of(pick) => Some(pick),
            _ => None,
        };
        self.key.iter().chain(value).chain(&self.head)
    }

    /// The choice in words.
    pub fn describe(&self) -> String {
        let key = Vec::from_iter(self.key.iter().map(|pick| pick.label.as_str())).join(" and ");
        let value = match &self.value {
            Value::Empty => "empty",
            Value::Whole => "whole rows, which `export --rows` gives back",
            Value::Of(pick) => &pick.label,
        };
        let head = (self.head.as_ref()).map(|it| format!(", {}s are {}", self.head_name, it.label));
        format!(
            "keys are {key}{}, values are {value}",
            head.unwrap_or_default()
        )
    }

    /// The note on columns that are not read, given their labels.
    pub fn left_out(&self, labels: impl Iterator<Item = String>) -> Option<String> {
        let mut labels = Vec::from_iter(labels.take(column::LISTED + 1));
        if labels.is_empty() || matches!(self.value, Value::Whole) {
            return None;
        }
        if let Some(beyond) = labels.get_mut(column::LISTED) {
            *beyond = "and more".into();
        }
        let remedy = match self.has_rest {
            false => "",
            true => "; --value '*' keeps the whole row",
        };
        Some(format!("left out {}{remedy}", labels.join(", ")))
    }

    /// The argument of a `--key` with one more column, which keeps rows that share this key apart.
    fn wider_key(&self, names: &Names, merit: impl Fn(usize) -> usize) -> Option<String> {
        let taken = Vec::from_iter(&self.key);
        let others = names.others(&taken).take(column::LISTED);
        let rated = others.map(|pick| (merit(pick.position), pick));
        let (_, added) = (rated.filter(|(merit, _)| *merit > 0))
            .min_by_key(|&(merit, _)| std::cmp::Reverse(merit))?;
        let arguments = Vec::from_iter(self.key.iter().chain([&added]).map(|it| &*it.argument));
        (arguments.len() <= KEY_PARTS).then(|| shell_word(&arguments.join(",")))
    }
}
