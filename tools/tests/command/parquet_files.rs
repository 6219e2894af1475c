//! Parquet, as other programs write and read it.

use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::Int96;
use parquet::file::properties::WriterProperties;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use parquet::schema::printer::print_schema;

use crate::outputs::assert_comes_back;
use crate::readers::{assert_refused, gzip, read};
use crate::sandbox::Sandbox;

const ORDERS: &str = "message orders {
    required int64 id; optional binary code (STRING); required int64 at (TIMESTAMP(NANOS, true));
    required int96 spark; required int64 price (DECIMAL(9, 2));
    required group user { required int64 age; }
}";

/// Two row groups of one row each. The second has no `code`.
fn orders(compression: Compression) -> Vec<u8> {
    let schema = parse_message_type(ORDERS).unwrap().into();
    let properties = WriterProperties::builder().set_compression(compression);
    let mut file =
        SerializedFileWriter::new(Vec::new(), schema, properties.build().into()).unwrap();
    for number in [10, 9] {
        let mut group = file.next_row_group().unwrap();
        while let Some(mut column) = group.next_column().unwrap() {
            let written = match column.untyped() {
                ColumnWriter::Int64ColumnWriter(to) => to.write_batch(&[number], None, None),
                ColumnWriter::ByteArrayColumnWriter(to) if number == 9 => {
                    to.write_batch(&[], Some(&[0]), None)
                }
                ColumnWriter::ByteArrayColumnWriter(to) => {
                    to.write_batch(&["7".into()], Some(&[1]), None)
                }
                ColumnWriter::Int96ColumnWriter(to) => {
                    // Nanoseconds, and the Julian day of 1970-01-02.
                    to.write_batch(
                        &[Int96::from(vec![number as u32, 0, 2_440_589])],
                        None,
                        None,
                    )
                }
                _ => panic!("the schema has no such column"),
            };
            written.unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    file.into_inner().unwrap()
}

#[test]
fn columns_keep_their_meaning() {
    let compressions = [
        Compression::SNAPPY,
        Compression::LZ4_RAW,
        Compression::BROTLI(Default::default()),
        Compression::GZIP(Default::default()),
        Compression::ZSTD(Default::default()),
    ];
    for compression in compressions {
        assert_eq!(read(orders(compression), ""), "u64: 9=|10=7");
    }
    let file = orders(Compression::UNCOMPRESSED);
    assert_eq!(
        read(gzip(&file), "--value user"),
        r#"u64: 9={"age":9}|10={"age":10}"#
    );
    for (column, day) in [("at", 1), ("spark", 2)] {
        assert_eq!(
            read(&file, &format!("--key {column} --value id")),
            format!(
                "time: 1970-01-0{day}T00:00:00.000000009Z=9|1970-01-0{day}T00:00:00.00000001Z=10"
            )
        );
    }
    assert_eq!(
        read(&file, "--amount price --amount-decimals 2"),
        "u64: 9=0.09|10=0.10,7"
    );
    assert_refused(&file, "--key code", "row 2: the key is null");
    assert_eq!(
        read(&file, "--key code,id --value 1 --on-error skip"),
        "(str, u64): 7,10=10"
    );
    assert!(read(&file, "--value *").starts_with(r#"u64: 9={"id":9,"code":null,"at":"1970"#));
    assert_refused(&file, "--key user.age", "a nested column is read whole");
}

#[test]
fn a_damaged_file_is_refused_with_no_crash() {
    let (sandbox, file) = (Sandbox::new(), orders(Compression::SNAPPY));
    sandbox.write("cut.parquet", &file[..file.len() - 5]);
    sandbox.fails("import db cut.parquet", 1, "no whole Parquet file");
    for at in (4..260).step_by(9) {
        let mut damaged = file.clone();
        damaged[at] ^= 0x7f;
        let ended = sandbox.feed("import db - --value * --dry-run", damaged);
        let is_clean = matches!(ended.status, Some(0 | 1)) && !ended.stderr.contains("panicked");
        assert!(is_clean, "{at}: {}", ended.stderr);
    }
}

/// The schema of an exported file, on one line.
fn schema_of(sandbox: &Sandbox, name: &str) -> String {
    let file = SerializedFileReader::new(std::fs::File::open(sandbox.path(name)).unwrap());
    let mut text = Vec::new();
    print_schema(&mut text, file.unwrap().metadata().file_metadata().schema());
    String::from_utf8(text).unwrap().replace("\n  OPTIONAL", "")
}

#[test]
fn an_export_has_typed_columns_and_comes_back_the_same() {
    let tables: [(&[u8], _, _); 9] = [
        (
            b"18446744073709551615,a\n0,\n",
            "",
            "INT64 key (INTEGER(64,false)); BYTE_ARRAY value (STRING)",
        ),
        (
            b"-1,0.1\n2,NaN\n",
            "--key-type i8 --value-type f32",
            "INT64 key; FLOAT value",
        ),
        (
            b"-0,true\ninf,false\n",
            "--key-type f64 --value-type bool",
            "DOUBLE key; BOOLEAN value",
        ),
        (
            b"9000-12-31,a\n1969-12-31T23:59:59.5,b\n",
            "",
            "key (TIMESTAMP(MICROS,true))",
        ),
        (
            b"2026-01-01T00:00:00.000000001,a\n",
            "",
            "key (TIMESTAMP(NANOS,true))",
        ),
        (
            b"\xff,\xfe\n007,\n",
            "--encoding binary --key-type bytes",
            "BYTE_ARRAY key; BYTE_ARRAY value;",
        ),
        (
            b"::1,-92233720368547758.08\n",
            "--amount 2 --amount-decimals 2",
            "amount (DECIMAL(19,2))",
        ),
        (
            b"1,a\n",
            "--key 1,2 --value *",
            "key (STRING); BYTE_ARRAY value (STRING)",
        ),
        (b"", "--key-type uuid", "key (STRING)"),
    ];
    let sandbox = Sandbox::new();
    for (table, (file, flags, columns)) in tables.into_iter().enumerate() {
        sandbox.import(
            format!("db --table t{table} --format csv --no-header {flags}").trim_end(),
            file,
        );
        assert_comes_back(&sandbox, &format!("t{table}"), "parquet");
        let schema = schema_of(&sandbox, "out.parquet");
        assert!(schema.contains(columns), "{schema}");
    }
}

#[test]
fn whole_rows_become_typed_columns() {
    let sandbox = Sandbox::new();
    let rows = "{\"id\":1,\"x\":1.5,\"ok\":true,\"s\":\"7\"}\n{\"id\":2,\"x\":2.0,\"ok\":null,\"s\":\"é\"}\n";
    sandbox.import("db --value *", rows);
    sandbox.ok("export db --rows -o rows.parquet");
    let schema = schema_of(&sandbox, "rows.parquet");
    assert!(
        schema.contains("INT64 id; DOUBLE x; BOOLEAN ok; BYTE_ARRAY s (STRING)"),
        "{schema}"
    );
    sandbox.ok("import copy rows.parquet --value *");
    assert_eq!(sandbox.ok("export copy --rows"), rows);
}
