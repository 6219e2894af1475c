//! Finding where a table's data begins: below any title, and below its header if it has one.
//!
//! A row is passed over only on evidence that it is no data. Without evidence either way, the
//! import stops and asks.

use std::ops::RangeInclusive;

use anyhow::{Result, bail};

use super::choice::Names;
use super::column::Column;
use super::record::Record;
use super::sample::commonest;
use super::settings::Settings;
use crate::key::number;
use crate::key::time::Readings;
use crate::text::quoted;

/// Names that head a column far more often than they stand in one.
const USUAL_NAMES: &str = "key keys id ids k name word path file url user username email code \
    value values val v data text title description label type count score number timestamp time \
    date ip uuid";

/// Where a table begins, as positions among the sampled rows.
pub enum Top {
    /// This row names the columns, and data follows it.
    Header(usize),
    /// There is no header, and this is the first row of data.
    Data(usize),
}

/// Finds the top of the table among its first `rows`, of which there is at least one.
pub fn find(rows: &[Record], settings: &Settings) -> Result<Top> {
    let width = rows.iter().map(Record::width).max().unwrap_or(0);
    let position = |typed: &str| Column::typed(typed.trim()).position(width);
    let first_key = settings.key.as_deref().and_then(|it| it.split(',').next());
    let key = first_key.and_then(position).unwrap_or(0);
    let top = below_title(rows, key);
    let suits = |row: &Record| Names::columns(&names(row)).suit(settings);
    let chosen = settings.columns().flat_map(|typed| typed.split(','));
    let named = Vec::from_iter(chosen.filter(|&typed| typed != "*" && position(typed).is_none()));
    if named.iter().any(|typed| !number::all_digits(typed.trim())) {
        return Ok(Top::Header(rows.iter().position(suits).unwrap_or(top)));
    }
    // A year can name a column, but it could as well stand in any row of data.
    let may_be_header = !settings.no_header && !is_numeric(&rows[top], 0);
    if !named.is_empty() && may_be_header && suits(&rows[top]) {
        return Ok(Top::Header(top));
    }
    let (first, body) = (&rows[top], &rows[top + 1..]);
    let has_header = match settings.has_header() {
        Some(false) => return Ok(Top::Data(0)),
        Some(true) => true,
        None => is_header(first, body, key)?,
    };
    Ok(match has_header {
        true => Top::Header(top),
        // Above text keys, a short row is as likely a key without a value as a title.
        false if is_numeric(first, key) => Top::Data(top),
        false => Top::Data(0),
    })
}

/// A row's fields as column names.
pub fn names(row: &Record) -> Vec<&str> {
    row.fields().map(number::trimmed).collect()
}

/// Whether `field` is a usual name for a column.
pub fn is_usual_name(field: &[u8]) -> bool {
    let name = number::trimmed(field);
    USUAL_NAMES
        .split(' ')
        .any(|usual| usual.eq_ignore_ascii_case(name))
}

/// The first row that is as full as most, or that starts like a number.
fn below_title(rows: &[Record], key: usize) -> usize {
    let usual = commonest(rows.iter().map(Record::extent)).unwrap_or(0);
    let first_number = rows.iter().position(|row| is_numeric(row, key));
    // A blank line sets off a title that is as wide as the table.
    let preamble = first_number.filter(|&first| mostly(&rows[first..], |row| is_numeric(row, key)));
    let set_off = (1..preamble.unwrap_or(0)).rfind(|&at| rows[at].line > rows[at - 1].line + 1);
    let from = set_off.unwrap_or(0);
    let is_top = |&at: &usize| rows[at].extent() >= usual || Some(at) == first_number;
    (from..rows.len()).find(is_top).unwrap_or(from)
}

fn is_header(first: &Record, body: &[Record], key: usize) -> Result<bool> {
    if is_numeric(first, key) || Readings::of(number::trimmed(first.field(key))).is_some() {
        return Ok(false);
    }
    let key_cell = first.field(key);
    let is_called = |name: &str| key_cell.eq_ignore_ascii_case(name.as_bytes());
    if is_called("key") || is_called("id") || first.fields().take(first.extent()).all(is_usual_name)
    {
        return Ok(true);
    }
    let heads_a_series = heads_a_series(first, body);
    if !heads_a_series && mostly(body, |row| is_numeric(row, key)) {
        // A mistyped key in the first row must be reported, not dropped as a header.
        let mistyped = key_cell
            .first()
            .is_some_and(|c| c.is_ascii_digit() || *c == b'-');
        return Ok(!mistyped && !(0..first.width()).any(|column| is_numeric(first, column)));
    }
    match judge_text_keys(first, body, key).filter(|&is_header| is_header || !heads_a_series) {
        Some(is_header) => Ok(is_header),
        None => bail!(
            "line {}: the row that starts with {} could be a header or data; pass --header or \
             --no-header, and --skip-lines for any title above it",
            first.line,
            quoted(first.field(0))
        ),
    }
}

/// Whether `first` is a header, by how it differs from the rows below; the strongest sign first.
fn judge_text_keys(first: &Record, body: &[Record], key: usize) -> Option<bool> {
    let mut columns = (0..first.width()).filter(|&column| !first.field(column).is_empty());
    // Under a usual name for keys, a few odd cells such as `n/a` do not spoil a column.
    let is_lenient = is_usual_name(first.field(key));
    let stands_out = |is_like: fn(&Record, usize) -> bool| {
        let all_below = |column| {
            let holds = |row: &Record| is_like(row, column);
            mostly(body, holds) && (is_lenient || body.iter().all(holds))
        };
        columns
            .clone()
            .any(|column| !is_like(first, column) && all_below(column))
    };
    let (above_numbers, above_digits) = (stands_out(is_numeric), stands_out(has_digit));
    let recurs = |column| {
        let shares = |row: &Record| row.field(column) == first.field(column);
        body.iter()
            .any(|row| shares(row) && row.field(key) != first.field(key))
    };
    let is_path_or_address = first.field(key).iter().any(|c| b"/@\\".contains(c));
    if above_numbers {
        Some(true)
    } else if is_path_or_address
        || columns
            .clone()
            .any(|column| is_numeric(first, column) || recurs(column))
    {
        Some(false)
    } else if above_digits {
        Some(true)
    } else {
        let blends_in =
            |column| has_digit(first, column) && mostly(body, |row| has_digit(row, column));
        columns.any(blends_in).then_some(false)
    }
}

/// Whether the numbers in `first` could name columns: they count up, or are years, and those of the
/// rows below do not.
fn heads_a_series(first: &Record, body: &[Record]) -> bool {
    let numbers = |row: &Record| {
        let numeric = (0..row.width()).filter(|&column| is_numeric(row, column));
        let parsed = numeric.map(|column| number::trimmed(row.field(column)).parse().ok());
        parsed.collect::<Option<Vec<u32>>>().unwrap_or_default()
    };
    let count_up = |numbers: &[u32]| numbers.is_sorted_by(|a, b| a.checked_add(1) == Some(*b));
    let lie_in = |numbers: &[u32], range: RangeInclusive<u32>| {
        !numbers.is_empty() && numbers.iter().all(|number| range.contains(number))
    };
    let (own, below) = (numbers(first), Vec::from_iter(body.iter().map(numbers)));
    let are_years = lie_in(&own, 1900..=2100);
    let is_count = own.len() > if are_years { 1 } else { 2 } && count_up(&own);
    (is_count && !below.iter().all(|row| row.len() > 1 && count_up(row)))
        || (are_years && !below.iter().any(|row| lie_in(row, 1000..=3000)))
}

fn has_digit(row: &Record, column: usize) -> bool {
    row.field(column).iter().any(u8::is_ascii_digit)
}

fn is_numeric(row: &Record, column: usize) -> bool {
    number::looks_numeric(number::trimmed(row.field(column)))
}

/// Whether there are rows, and `holds` is true of more than half.
fn mostly(rows: &[Record], holds: impl Fn(&Record) -> bool) -> bool {
    2 * rows.iter().filter(|row| holds(row)).count() > rows.len()
}
