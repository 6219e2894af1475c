//! A Parquet file. Only the columns that are chosen are decoded, and each value is spelled as in a text.
//!
//! A column of the key keeps its type, except that integers and decimals get the one that they would in a text.

use std::io::Write;
use std::panic::{self, AssertUnwindSafe};

use anyhow::{Context, Result, anyhow, bail, ensure};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::Int96Type;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::{Type, TypePtr};
use rankstore::dynamic::KeyType;

use super::choice::{Choice, Names, Pick, Value};
use super::column;
use super::format::Format;
use super::json::Stated;
use super::row::{Content, Outline, Pass, Row, Visit};
use super::settings::Settings;
use crate::key::{number, part, time};
use crate::progress;
use crate::source::Source;

const NANOS: i128 = 1_000_000_000;

/// Works out which columns are read.
pub fn open(source: Source, settings: &Settings, outline: &mut Outline) -> Result<Pass> {
    let file = caught(|| Ok(SerializedFileReader::new(source.reader)?));
    let file = file.context("it is no whole Parquet file")?;
    let about = file.metadata().file_metadata();
    let fields = about.schema().get_fields().to_vec();
    let names = Vec::from_iter(fields.iter().map(|field| field.name()));
    outline.format = Format::Parquet;
    let pairs = about.key_value_metadata().into_iter().flatten();
    let stated = Stated::of(|name| pairs.clone().find(|it| it.key == name)?.value.as_deref());
    let exported = stated.values()?.filter(|_| settings.value.is_none());
    stated.settle(exported, outline, settings)?;
    let columns = Names::members(&names);
    let choice = Choice::new(&columns, settings, &outline.values)?;
    let is_nested = |pick: &Pick| matches!(pick.column.find(&names), Ok(None));
    if choice.picks().any(is_nested) {
        bail!("a nested column is read whole, as JSON; name it without its members");
    }
    choice.outline(&columns, outline, |at| fields[at].is_primitive().into());
    let own_type = |pick: &Pick| key_type(&fields[pick.position]);
    outline.part_types = Vec::from_iter(choice.key.iter().map(own_type));
    outline.key_type = (stated.key_type).filter(|_| choice.is_keyed_as_exported(&names));
    if matches!(&choice.value, Value::Of(pick) if own_type(pick) == Some(KeyType::Bytes)) {
        outline.content = Content::Binary;
    }
    let is_whole = matches!(choice.value, Value::Whole);
    let is_read = |&at: &usize| is_whole || choice.picks().any(|pick| pick.position == at);
    let (read, unread): (Vec<_>, Vec<_>) = (0..names.len()).partition(is_read);
    let left_out = choice.left_out(unread.into_iter().map(|at| column::label(&names, at)));
    outline.notes = Vec::from_iter([choice.describe()].into_iter().chain(left_out));
    Ok(Box::new(move |action: &str, visit: &mut Visit| {
        caught(|| for_each(&file, &read, &choice, action, visit)).map(|()| Vec::new())
    }))
}

/// The crate panics on some damaged files, and on types that it does not know.
fn caught<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    panic::set_hook(hook);
    outcome.map_err(|_| {
        anyhow!("the file is damaged, or has a column of a type that cannot be read")
    })?
}

/// The key type of a column, unless its values have to tell.
fn key_type(field: &Type) -> Option<KeyType> {
    use {ConvertedType as C, LogicalType as L};
    let physical = field.is_primitive().then(|| field.get_physical_type())?;
    let info = field.get_basic_info();
    match (physical, info.converted_type(), info.logical_type_ref()) {
        (_, C::DATE | C::TIMESTAMP_MILLIS | C::TIMESTAMP_MICROS, _) => Some(KeyType::Time),
        (Physical::INT96, ..) | (.., Some(L::Timestamp(_))) => Some(KeyType::Time),
        (Physical::FLOAT | Physical::DOUBLE, ..) | (.., Some(L::Float16)) => Some(KeyType::F64),
        (.., Some(L::Uuid)) => Some(KeyType::Uuid),
        (Physical::BOOLEAN, ..) => Some(KeyType::Bool),
        (Physical::INT32 | Physical::INT64, ..) | (_, C::DECIMAL, _) => None,
        (_, C::UTF8 | C::ENUM | C::JSON, _) => Some(KeyType::Str),
        _ => Some(KeyType::Bytes),
    }
}

/// Visits the rows, with the columns at the positions that are `read`.
fn for_each(
    file: &dyn FileReader,
    read: &[usize],
    choice: &Choice,
    action: &str,
    visit: &mut Visit,
) -> Result<()> {
    let about = file.metadata().file_metadata();
    let (leaves, fields) = (about.schema_descr(), about.schema().get_fields());
    let chosen = Vec::from_iter(read.iter().map(|&at| fields[at].clone()));
    let projection = Type::group_type_builder(about.schema().name()).with_fields(chosen);
    let projection = projection.build()?;
    let (bar, mut number) = (progress::items(action, about.num_rows() as u64), 0);
    let mut cells = vec![Field::Null; fields.len()];
    for group in 0..file.num_row_groups() {
        let group = file.get_row_group(group)?;
        // The reader of rows cuts the times that Spark writes to milliseconds, so their columns are read again.
        let mut exact = Vec::new();
        for (leaf, column) in leaves.columns().iter().enumerate() {
            let (at, name) = (leaves.get_column_root_idx(leaf), column.path());
            if column.physical_type() == Physical::INT96 && read.contains(&at) {
                let is_flat = fields[at].is_primitive() && column.max_rep_level() == 0;
                ensure!(is_flat, "{name} has nested INT96 times; write INT64");
                let reader = group.get_column_reader(leaf)?;
                exact.push((at, get_typed_column_reader::<Int96Type>(reader)));
            }
        }
        for row in group.get_row_iter(Some(projection.clone()))? {
            for (&at, (_, cell)) in read.iter().zip(row?.into_columns()) {
                cells[at] = spelled_out(cell, &fields[at]);
            }
            for (at, column) in &mut exact {
                let mut times = Vec::new();
                column.read_records(1, Some(&mut Vec::new()), None, &mut times)?;
                if let Some(own) = times.pop() {
                    let of_day = i128::from(own.data()[1]) << 32 | i128::from(own.data()[0]);
                    cells[*at] = instant(i128::from(own.to_seconds()) * NANOS + of_day % NANOS);
                }
            }
            number += 1;
            let cell = |at: usize| text(&cells[at]);
            let key = Vec::from_iter(choice.key.iter().map(|pick| cell(pick.position)));
            let head = choice.head.as_ref().map(|pick| cell(pick.position));
            let value = match &choice.value {
                Value::Empty => Vec::new(),
                Value::Of(pick) => cell(pick.position),
                Value::Whole => whole(fields, &cells)?,
            };
            let (key, head) = (Vec::from_iter(key.iter().map(|it| &**it)), head.as_deref());
            let row = Row::new(&key, &value);
            let is_null = |pick: &Pick| cells[pick.position] == Field::Null;
            let row = (!choice.key.iter().any(is_null)).then_some(Row { head, ..row });
            visit(number, row.context("the key is null"))?;
        }
        bar.set_position(number);
    }
    Ok(())
}

fn instant(nanos: i128) -> Field {
    let (seconds, nanos) = (nanos.div_euclid(NANOS), nanos.rem_euclid(NANOS));
    Field::Str(time::spell(seconds as i64, nanos as u32))
}

/// A cell as its text, where the crate's JSON would misstate it.
fn spelled_out(cell: Field, field: &Type) -> Field {
    match (cell, field.get_basic_info().logical_type_ref()) {
        (Field::TimestampMillis(count), _) => instant(i128::from(count) * 1_000_000),
        (Field::TimestampMicros(count), _) => instant(i128::from(count) * 1_000),
        (Field::Long(count), Some(LogicalType::Timestamp(own))) => match own.unit {
            TimeUnit::MILLIS => instant(i128::from(count) * 1_000_000),
            TimeUnit::MICROS => instant(i128::from(count) * 1_000),
            TimeUnit::NANOS => instant(count.into()),
        },
        (Field::Bytes(bytes), Some(LogicalType::Uuid)) => uuid::Uuid::from_slice(bytes.data())
            .map_or(Field::Bytes(bytes), |uuid| Field::Str(uuid.to_string())),
        (Field::Float(float), _) if !float.is_finite() => Field::Str(part::spell_f32(float)),
        (Field::Double(float), _) if !float.is_finite() => Field::Str(number::show_float(float)),
        (cell @ Field::Decimal(_), _) => Field::Str(cell.to_string().trim_end_matches('.').into()),
        (cell, _) => cell,
    }
}

/// A string gives its text, a null gives nothing, and a list or a group gives its JSON.
fn text(cell: &Field) -> Vec<u8> {
    match cell {
        Field::Null => Vec::new(),
        Field::Bytes(bytes) => bytes.data().into(),
        Field::Float(float) => part::spell_f32(*float).into(),
        Field::Double(float) => number::show_float(*float).into(),
        other => match other.to_json_value() {
            serde_json::Value::String(text) => text.into(),
            json => json.to_string().into(),
        },
    }
}

/// The row as a JSON object, with its columns in their order.
fn whole(fields: &[TypePtr], cells: &[Field]) -> Result<Vec<u8>> {
    let mut json = Vec::new();
    for (field, cell) in fields.iter().zip(cells) {
        json.push(if json.is_empty() { b'{' } else { b',' });
        serde_json::to_writer(&mut json, field.name())?;
        write!(json, ":{}", cell.to_json_value())?;
    }
    json.push(b'}');
    Ok(json)
}
