//! Entries, or the rows that an import kept, as the typed columns of a Parquet file.
//!
//! A type that Parquet lacks, such as an address or a tuple, is written as its text. The file's metadata
//! states the table's types and kind, so that it imports as the same table.

use std::io::Write;
use std::sync::Arc;

use anyhow::{Context, Result};
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use rankstore::dynamic::{KeyType, ValueType};

use super::rows::{self, Columns};
use crate::import::{KEY_TYPE, TABLE_KIND, VALUE_TYPE};
use crate::key::{number, part, time};
use crate::store::reader::{Entries, Reader};

/// A row group ends when its cells take this much memory.
const GROUP_BYTES: usize = 32 << 20;
/// The bytes and the digits of a decimal that holds any `i64` of units.
const DECIMAL: (usize, i32) = (9, 19);

/// A value as it is typed, or a null.
type Cell = Option<Vec<u8>>;

/// How the cells of a column are stored.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Signed,
    Unsigned,
    Float,
    Double,
    Bool,
    Decimal(u8),
    /// Ticks since 1970, each of so many nanoseconds.
    Time(u32),
    Text,
    Binary,
}

impl Form {
    /// That of keys or values of the type that has this `name`, if Parquet has the type.
    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "i8" | "i16" | "i32" | "i64" => Self::Signed,
            "u8" | "u16" | "u32" | "u64" => Self::Unsigned,
            "f32" => Self::Float,
            "f64" => Self::Double,
            "bool" => Self::Bool,
            "str" | "json" => Self::Text,
            _ => return None,
        })
    }

    fn of_value(value_type: &ValueType) -> Option<Self> {
        match value_type {
            ValueType::Decimal(scale) => Some(Self::Decimal(*scale)),
            other => Self::named(&other.to_string()),
        }
    }

    fn holds(self, cell: &[u8]) -> bool {
        match self {
            Self::Signed => number::trimmed(cell).parse::<i64>().is_ok() && cell != b"-0",
            Self::Double => {
                let float = number::parse_float(number::trimmed(cell));
                float.is_ok() && cell.iter().filter(|it| it.is_ascii_digit()).count() <= 17
            }
            Self::Bool => cell == b"true" || cell == b"false",
            Self::Time(tick) => ticks(number::trimmed(cell), tick).is_ok(),
            _ => str::from_utf8(cell).is_ok(),
        }
    }

    fn field(self, name: &str) -> Result<Arc<Type>> {
        let unit = |tick| {
            if tick == 1 {
                TimeUnit::NANOS
            } else {
                TimeUnit::MICROS
            }
        };
        let (physical, logical) = match self {
            Self::Signed => (Physical::INT64, None),
            Self::Unsigned => (Physical::INT64, Some(LogicalType::integer(64, false))),
            Self::Float => (Physical::FLOAT, None),
            Self::Double => (Physical::DOUBLE, None),
            Self::Bool => (Physical::BOOLEAN, None),
            Self::Decimal(scale) => (
                Physical::FIXED_LEN_BYTE_ARRAY,
                Some(LogicalType::decimal(scale.into(), DECIMAL.1)),
            ),
            Self::Time(tick) => (
                Physical::INT64,
                Some(LogicalType::timestamp(true, unit(tick))),
            ),
            Self::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            Self::Binary => (Physical::BYTE_ARRAY, None),
        };
        let mut field = Type::primitive_type_builder(name, physical).with_logical_type(logical);
        if let Self::Decimal(scale) = self {
            field = (field
                .with_length(DECIMAL.0 as i32)
                .with_precision(DECIMAL.1))
            .with_scale(scale.into());
        }
        Ok(field.with_repetition(Repetition::OPTIONAL).build()?.into())
    }

    fn write(self, column: &mut ColumnWriter, cells: Vec<Cell>) -> Result<()> {
        use ColumnWriter as C;
        let text = |cell: &[u8]| number::trimmed(cell).to_owned();
        match (column, self) {
            (C::Int64ColumnWriter(to), Self::Unsigned) => {
                put(to, cells, |it| Ok(text(&it).parse::<u64>()? as i64))
            }
            (C::Int64ColumnWriter(to), Self::Time(tick)) => {
                put(to, cells, |it| ticks(&text(&it), tick))
            }
            (C::Int64ColumnWriter(to), _) => put(to, cells, |it| Ok(text(&it).parse()?)),
            (C::FloatColumnWriter(to), _) => put(to, cells, |it| part::parse_f32(&text(&it))),
            (C::DoubleColumnWriter(to), _) => put(to, cells, |it| number::parse_float(&text(&it))),
            (C::BoolColumnWriter(to), _) => put(to, cells, |it| Ok(it == b"true")),
            (C::FixedLenByteArrayColumnWriter(to), Self::Decimal(scale)) => put(to, cells, |it| {
                let units = i128::from(number::parse_units(&text(&it), scale, None)?);
                Ok(ByteArray::from(units.to_be_bytes()[16 - DECIMAL.0..].to_vec()).into())
            }),
            (C::ByteArrayColumnWriter(to), _) => put(to, cells, |it| Ok(it.into())),
            _ => anyhow::bail!("a column has another type than its cells"),
        }
    }
}

fn put<T: DataType>(
    column: &mut ColumnWriterImpl<T>,
    cells: Vec<Cell>,
    parse: impl Fn(Vec<u8>) -> Result<T::T>,
) -> Result<()> {
    let are_present = Vec::from_iter(cells.iter().map(|cell| i16::from(cell.is_some())));
    let values = (cells.into_iter().flatten().map(parse)).collect::<Result<Vec<_>>>()?;
    Ok(column
        .write_batch(&values, Some(&are_present), None)
        .map(drop)?)
}

fn ticks(typed: &str, tick: u32) -> Result<i64> {
    let (seconds, nanos) = time::parse(typed, None)?;
    let count = (i128::from(seconds) * 1_000_000_000 + i128::from(nanos)) / i128::from(tick);
    (i64::try_from(count).ok().filter(|_| nanos % tick == 0)).context("the time does not fit")
}

/// Writes the columns `key`, `value` and that of any head. If a type leaves a column's form open, a first pass settles it.
pub fn write_entries(
    file: &mut impl Write,
    table: &Reader,
    pass: &dyn Fn() -> Result<Entries>,
) -> Result<Vec<String>> {
    let (key_type, values) = (table.notation.key_type(), table.values);
    let key = match part::ascending(key_type) {
        KeyType::Time => vec![Form::Time(1_000), Form::Time(1), Form::Text],
        other => choices(Form::named(&other.to_string())),
    };
    let mut columns = vec![("key", key)];
    columns.extend(
        values
            .rest()
            .map(|own| ("value", choices(Form::of_value(own)))),
    );
    let head = values.kind().head_name().zip(values.head());
    columns.extend(head.map(|(name, own)| (name, choices(Form::of_value(own)))));
    let rows = || -> Result<_> {
        Ok(pass()?.map(|entry| {
            let (key, value) = entry?;
            let [head, rest] = values
                .spell_apart(&value)?
                .map(|it| it.map(|it| it.into_owned()));
            let cells = [Some(table.notation.spell(&key)?), rest, head];
            Ok(Vec::from_iter(cells.into_iter().filter(Option::is_some)))
        }))
    };
    if columns.iter().any(|(_, forms)| forms.len() > 1) {
        for row in rows()? {
            for ((_, forms), cell) in columns.iter_mut().zip(row?.iter().flatten()) {
                let last = forms.last().copied();
                forms.retain(|form| Some(*form) == last || form.holds(cell));
            }
        }
    }
    let stated = [
        (KEY_TYPE, key_type.to_string()),
        (VALUE_TYPE, values.value_type().to_string()),
        (TABLE_KIND, values.kind().to_string()),
    ];
    let stated = stated.map(|(name, text)| KeyValue::new(name.into(), text));
    write(file, &columns, stated.into(), rows()?).map(|()| Vec::new())
}

/// The forms that a column may take, the best first. The last holds anything.
fn choices(own: Option<Form>) -> Vec<Form> {
    own.map_or(vec![Form::Text, Form::Binary], |own| vec![own])
}

/// Writes the rows with a column for each member. The first pass finds the columns and their types.
pub fn write_rows(
    file: &mut impl Write,
    table: &Reader,
    pass: &dyn Fn() -> Result<Entries>,
) -> Result<Vec<String>> {
    let (mut columns, mut forms) = (Columns::default(), Vec::new());
    for entry in pass()? {
        let entry = entry?;
        let (_, members) = rows::row(table, &entry)?;
        let places = columns.place(&members)?;
        forms.resize_with(columns.names.len(), || {
            vec![Form::Signed, Form::Double, Form::Bool, Form::Text]
        });
        for (member, at) in members.0.iter().zip(places).filter(|(it, _)| !it.is_null()) {
            let text = member.text()?;
            forms[at]
                .retain(|form| *form == Form::Text || !member.is_string() && form.holds(&text));
        }
    }
    anyhow::ensure!(
        !forms.is_empty(),
        "the table has no rows to tell their columns by; leave out --rows"
    );
    let name = |(at, name): (usize, &String)| match name.as_str() {
        "" => format!("column{}", at + 1),
        name => name.to_owned(),
    };
    let names = Vec::from_iter(columns.names.iter().enumerate().map(name));
    let rows = pass()?.map(|entry| {
        let (entry, mut cells) = (entry?, vec![None; names.len()]);
        let (_, members) = rows::row(table, &entry)?;
        for (member, at) in members
            .0
            .iter()
            .zip(columns.place(&members)?)
            .filter(|(it, _)| !it.is_null())
        {
            cells[at] = Some(member.text()?.into_owned());
        }
        Ok(cells)
    });
    let columns = Vec::from_iter(names.iter().map(String::as_str).zip(forms));
    write(file, &columns, Vec::new(), rows).map(|()| Vec::new())
}

/// Writes `rows` under these `columns`, each in the first of its forms.
fn write(
    file: &mut impl Write,
    columns: &[(&str, Vec<Form>)],
    stated: Vec<KeyValue>,
    rows: impl Iterator<Item = Result<Vec<Cell>>>,
) -> Result<()> {
    let fields = columns.iter().map(|(name, forms)| forms[0].field(name));
    let schema = Type::group_type_builder("schema").with_fields(fields.collect::<Result<_>>()?);
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
    let properties = properties.set_key_value_metadata(Some(stated)).build();
    // The writer wants a file that it could send to another thread, so each group passes through memory.
    let mut writer =
        SerializedFileWriter::new(Vec::new(), schema.build()?.into(), properties.into())?;
    let mut rows = rows.peekable();
    while rows.peek().is_some() {
        let (mut held, mut bytes) = (vec![Vec::new(); columns.len()], 0);
        while let Some(row) = rows.next_if(|_| bytes < GROUP_BYTES) {
            for (cells, cell) in held.iter_mut().zip(row?) {
                bytes += 2 * size_of::<Cell>() + cell.as_ref().map_or(0, Vec::len);
                cells.push(cell);
            }
        }
        let mut group = writer.next_row_group()?;
        for (cells, (_, forms)) in held.into_iter().zip(columns) {
            let mut column = group.next_column()?.context("a column is missing")?;
            forms[0].write(column.untyped(), cells)?;
            column.close()?;
        }
        group.close()?;
        file.write_all(&std::mem::take(writer.inner_mut()))?;
    }
    Ok(file.write_all(&writer.into_inner()?)?)
}
