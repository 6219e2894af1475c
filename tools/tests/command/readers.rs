//! The importers, on files as people save them.

use std::io::Write;

use clap::Parser;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rankstore::dynamic::KeyType;
use rankstore_tools::import::{self, Scratch, Settings};
use rankstore_tools::key::parse_type;

use crate::sandbox::key_file;

const CLEAN: &str = "id,name\n25000,José\n3,Carol Ann\n1001,Eve\n";
const ENTRIES: &str = "u64: 3=Carol Ann|1001=Eve|25000=José";

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    settings: Settings,
    #[arg(long = "key-type", id = "type", value_parser = parse_type)]
    key_type: Option<KeyType>,
}

thread_local! {
    static SCRATCH: Scratch = Scratch::new(&std::env::temp_dir(), 1 << 26).unwrap();
}

/// The key type and the entries that `file` gives, or the error.
pub fn read(file: impl AsRef<[u8]>, flags: &str) -> String {
    let Flags {
        mut settings,
        key_type,
    } = Flags::parse_from(["import"].into_iter().chain(flags.split_whitespace()));
    settings.key_type = key_type;
    let staged =
        SCRATCH.with(|scratch| import::read(&["-".into()], &mut file.as_ref(), &settings, scratch));
    let entries = staged.and_then(|staged| {
        let (notation, values, mut entries) =
            (staged.notation.clone(), staged.values.clone(), Vec::new());
        staged.drain(&mut |key, value| {
            entries.push(format!("{}={}", notation.show(key)?, values.show(value)?));
            Ok(())
        })?;
        Ok(format!("{}: {}", notation.key_type(), entries.join("|")))
    });
    entries.unwrap_or_else(|error| format!("error: {error:#}"))
}

#[track_caller]
pub fn assert_refused(file: impl AsRef<[u8]>, flags: &str, cause: &str) {
    let outcome = read(file, flags);
    assert!(
        outcome.starts_with("error: ") && outcome.contains(cause),
        "{cause}: {outcome}"
    );
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn xz(text: &str) -> Vec<u8> {
    liblzma::encode_all(text.as_bytes(), 1).unwrap()
}

fn bzip2(text: &str) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_packed_file_that_is_cut_short_or_goes_on_is_refused() {
    let zstd = zstd::encode_all(CLEAN.as_bytes(), 1).unwrap();
    let files = [
        ("gzip", gzip(CLEAN.as_bytes())),
        ("zstd", zstd),
        ("xz", xz(CLEAN)),
        ("bzip2", bzip2(CLEAN)),
    ];
    for (name, file) in files {
        let cause = format!("cannot unpack this {name} file");
        assert_refused(&file[..file.len() - 3], "", &cause);
        assert_refused([&file[..], b"\0\0\0\09,more rows\n"].concat(), "", &cause);
    }
}

#[test]
fn every_encoding_packing_and_line_end_gives_the_same_entries() {
    let json = "{\"key\":25000,\"value\":\"José\"}\n{\"value\":\"Carol Ann\",\"key\":3}\n\n{\"Key\":\"1001\",\"value\":\"Eve\"}";
    for (clean, entries) in [
        (CLEAN, ENTRIES),
        (json, ENTRIES),
        ("été\nb\n", "str: b=|été="),
    ] {
        let marked = format!("\u{feff}{clean}");
        let files = [
            clean.into(),
            marked.clone().into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            [gzip(clean.as_bytes()), vec![0; 70_000]].concat(),
            [xz(&clean[..5]), xz(&clean[5..]), vec![0; 512]].concat(),
            [bzip2(&clean[..5]), bzip2(&clean[5..]), vec![0; 3]].concat(),
            clean.replace('\n', "\r\n").into(),
            clean.replace('\n', "\r").into(),
            clean.trim_end().into(),
            [gzip(&clean.as_bytes()[..5]), gzip(&clean.as_bytes()[5..])].concat(),
            zstd::encode_all(&utf16(&marked, u16::to_le_bytes)[..], 1).unwrap(),
        ];
        for file in files {
            assert_eq!(read(&file, ""), entries, "{}", file.escape_ascii());
        }
        let unmarked = [
            ("utf-16le", utf16(clean, u16::to_le_bytes)),
            ("utf-16be", utf16(clean, u16::to_be_bytes)),
            (
                "windows-1252",
                encoding_rs::WINDOWS_1252.encode(clean).0.into(),
            ),
        ];
        for (name, file) in unmarked {
            assert_refused(&file, "", "--encoding");
            assert_eq!(read(&file, &format!("--encoding {name}")), entries);
        }
    }
}

#[test]
fn every_layout_gives_the_same_entries() {
    let files = [
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " , "),
        CLEAN.replace('\n', ",\n"),
        CLEAN.replace('\n', "\n\n  \n,\n\"\",\"\"\n"),
        CLEAN.replace("id,name", "ID , Name"),
        format!("sep=|\n{}", CLEAN.replace(',', "|")),
        format!("Customers\n{CLEAN}"),
        format!("Customers,\n,\n{CLEAN}"),
        format!("2024 customers, by id\n\n{CLEAN}"),
        "\"id\",\"name\"\n\"25000\", \"José\"\n\" 3 \",\"Carol Ann\" \n1001,Eve".into(),
    ];
    for file in files {
        for flags in ["", "--key id --value NAME", "--key 1 --value 2", "--header"] {
            assert_eq!(read(&file, flags), ENTRIES, "{file:?} {flags}");
        }
    }
    assert_eq!(read(CLEAN.replace("id,name\n", ""), ""), ENTRIES);
    assert_eq!(read(CLEAN.replace("id,name", "Customers"), ""), ENTRIES);
    assert_eq!(
        read(format!("a,b\nc,d\n{CLEAN}"), "--skip-lines 2"),
        ENTRIES
    );
}

#[test]
fn fields_keep_what_is_quoted() {
    let file = "1,\"a,\"\"b\"\"\r\nc\"\n2,\" d \"\n3,5\" nail\n4,\n";
    assert_eq!(read(file, ""), r#"u64: 1=a,"b"\r\nc|2= d |3=5" nail|4="#);
    assert_eq!(read("1\t\"Hi\" he said\n", ""), "u64: 1=\"Hi\" he said");
    assert_eq!(read("1;12,5\n2;7,25\n", ""), "u64: 1=12,5|2=7,25");
    assert_eq!(read("1,a;b\n2,c;d\n", ""), "u64: 1=a;b|2=c;d");
    assert_eq!(read("a,b\nc\nd\n", ""), "str: a,b=|c=|d=");
}

#[test]
fn text_keys_have_a_header_only_on_evidence() {
    assert_eq!(
        read("word,uses\na,n/a\nb,1\nc,2\n", ""),
        "str: a=n/a|b=1|c=2"
    );
    assert_eq!(
        read("fruit,price\npear,3\nfig,4\n", ""),
        "str: fig=4|pear=3"
    );
    assert_eq!(read("pear,3\nfig,4\n", ""), "str: fig=4|pear=3");
    assert_eq!(read("etc/ssh,x\nlib/a1,y\n", ""), "str: etc/ssh=x|lib/a1=y");
    assert_eq!(
        read("sku,colour\na1,red\nb2,tan\n", ""),
        "str: a1=red|b2=tan"
    );
    assert_eq!(read("a1,red\nb2,tan\n", ""), "str: a1=red|b2=tan");
    assert_eq!(read("key,value\n\"\",\na,b\n", ""), "str: =|a=b");
    assert_refused("ann,x\nbob1,y\ncy2,z\ndee,w\n", "", "could be a header");
    assert_eq!(read("key,value\npear,green\n", ""), "str: pear=green");
    assert_eq!(
        read("pear,\nfig,4\nkiwi,5\n", ""),
        "str: fig=4|kiwi=5|pear="
    );
    assert_refused(
        "pear,green\nfig,blue\n",
        "",
        "line 1: the row that starts with \"pear\" could be a header",
    );
    assert_eq!(
        read("pear,green\nfig,blue\n", "--no-header"),
        "str: fig=blue|pear=green"
    );
    assert_eq!(read("pear,green\nfig,blue\n", "--header"), "str: fig=blue");
}

#[test]
fn the_key_type_is_what_the_whole_file_holds() {
    let cases = [
        (
            "9007199254740993\n9007199254740992",
            "u64: 9007199254740992=|9007199254740993=",
        ),
        ("id\n2\n2\n7", "u64: 2=|7="),
        ("1\n-9223372036854775808", "i64: -9223372036854775808=|1="),
        ("18446744073709551616", "u128: 18446744073709551616="),
        (
            "18446744073709551615\n-1",
            "i128: -1=|18446744073709551615=",
        ),
        ("2\n-1.5\n1e3", "f64: -1.5=|2=|1000="),
        (
            "10.0.0.1\n192.168.100.200",
            "ip: 10.0.0.1=|192.168.100.200=",
        ),
        ("2024-01-31\n1.2.3", "str: 1.2.3=|2024-01-31="),
        ("", "u64: "),
    ];
    for (file, entries) in cases {
        assert_eq!(read(file, ""), entries);
    }
    assert!(read(format!("{}-1\n", "1\n".repeat(600_000)), "").starts_with("i64"));
    assert_eq!(read("10\n9\n", "--key-type bytes"), "bytes: 10=|9=");
}

#[test]
fn a_bad_row_is_named_with_its_cause() {
    let cases = [
        (
            "id,v\n1,a\n2,b\nTotal,c\n",
            "line 4: the key \"Total\" is not a plain number",
        ),
        ("id,v\nn/a,a\n2,b\n3,c\n", "line 2: the key \"n/a\""),
        ("1x,a\n2,b\n3,c\n", "line 1: the key \"1x\""),
        ("id,v\r1,a\r,b\r", "line 3: the key is missing"),
        ("key,value\na,b\n,c\n", "line 3: the key is missing"),
        ("serial\n1\n2\n", "pass --skip-lines 1 if it is a heading"),
        ("1\nNaN\n", "line 2: the key \"NaN\""),
        (
            "id,v\n\"1,234\",a\n\"5,678\",b\n",
            "line 2: the key \"1,234\"",
        ),
        ("id;v\n1,5;a\n2,5;b\n", "line 2: the key \"1,5\""),
        (
            "id;v\n3;a\n25.000;b\n",
            "line 3: the key \"25.000\" has a point",
        ),
        (
            "1\n1.23457E+11\n",
            "line 2: the key \"1.23457E+11\" looks like an integer",
        ),
        (
            "0.5\n9007199254740993\n",
            "line 2: \"9007199254740993\" is no f64 key",
        ),
        ("1,\"a\nb\"\n2,b\n3,c,d\n", "line 4: the row has 3 fields"),
        ("1,a\n2\n3,c\n", "line 2: the row has 1 field,"),
        (
            "1,a\n2,\"b\n3,c\n",
            "line 2: a quote is opened and never closed",
        ),
        (
            "1,a\n2,\"b\n3,\"c\"\n",
            "line 2: a quoted field has text after",
        ),
        (
            "key,value\na,b\nkey,value\n",
            "line 3: the header stands here again",
        ),
        ("1,5;a\n2,5;b\n", "--delimiter"),
        (
            "{\"key\":1}\n{\"key\":2,}\n",
            "line 2: this is not valid JSON",
        ),
        (
            "{\"key\":1,\"value\":2}\n{\"key\":2}\n",
            "line 2: there is no column \"value\"",
        ),
        ("{\"key\":null}\n", "line 1: the key is neither"),
        ("[{\"key\":1},\n]", "line 2: this is not valid JSON"),
        ("[{\"key\":1}\n", "the end of the file"),
        (
            "{\"key\":1}\n// two\n",
            "line 2: this is not valid JSON, which has no comments",
        ),
        ("{\"key\":1,\"value\":NaN}\n{}", "at \"NaN}\""),
        ("```csv\n1,a\n```\n", "Markdown fence"),
        ("PK\x03\x04", "workbook"),
    ];
    for (file, cause) in cases {
        assert_refused(file, "", cause);
    }
    assert_refused(
        CLEAN,
        "--key age",
        "line 1: there is no column \"age\" among \"id\", \"name\"",
    );
    assert_refused(CLEAN, "--value 3", "no column 3");
    assert_refused("n,N\n1,2\n", "--key n --value x", "no column \"x\"");
    assert_refused("n,n\n1,2\n", "--key n", "both named");
    assert_refused(
        "1\n4294967296\n",
        "--key-type u32",
        "line 2: \"4294967296\" is no u32 key",
    );
    assert_refused("k".repeat(65_536), "", "line 1: the key has 65,536 bytes");
    assert_refused(&gzip(CLEAN.as_bytes())[..30], "", "gzip");
}

#[test]
fn a_doubtful_encoding_is_never_guessed() {
    let polish = encoding_rs::WINDOWS_1250.encode("1,a\n2,Łódź\n").0;
    for flags in ["", "--on-error skip"] {
        assert_refused(
            &polish,
            flags,
            "line 2: the text is not UTF-8; name its encoding with --encoding",
        );
    }
    assert_eq!(read(&polish, "--encoding windows-1250"), "u64: 1=a|2=Łódź");
    assert_refused(utf16("1\n2\n", u16::to_le_bytes), "", "--encoding");
    let russian = encoding_rs::WINDOWS_1251.encode("1,a\n2,Москва\n").0;
    assert_refused(&russian, "", "line 2: the text is not UTF-8");
    assert_eq!(
        read(&russian, "--encoding windows-1251"),
        "u64: 1=a|2=Москва"
    );
    assert_refused(
        b"1,caf\xc3\xa9\n2,caf\xe9\n",
        "",
        "line 2: the text is not UTF-8",
    );
    assert_refused(
        b"\xff\xfe1\0\n\0\x00\xd8\n\0",
        "",
        "line 2: the text is not UTF-16LE",
    );
    assert_eq!(read(b"a\xff\n", "--encoding binary"), r"bytes: a\xff=");
}

#[test]
fn json_members_are_chosen_by_name_or_by_place() {
    assert_eq!(
        read("{\"id\":1}\n{\"id\":2,\"name\":\"b\"}", ""),
        "u64: 1=|2=b"
    );
    let file = "{\"id\":18446744073709551615,\"tags\":[1, 2],\"n\":1e400}\n{\"n\":null,\"tags\":{},\"id\":2}\n";
    assert_eq!(read(file, ""), "u64: 2={}|18446744073709551615=[1, 2]");
    assert_eq!(
        read(file, "--value 3"),
        "u64: 2=|18446744073709551615=1e400"
    );
    assert_eq!(
        read("[1,\"a\"]\n[2,\"b\"]\n", "--format jsonl"),
        "u64: 1=a|2=b"
    );
}

#[test]
fn key_files_are_sorted_and_keep_their_width() {
    assert_eq!(read(key_file(4, &[1, 1, 5]), ""), "u32: 1=|5=");
    assert_eq!(read(key_file(8, &[0, 0, 256]), ""), "u64: 0=|256=");
    assert_eq!(read(key_file(8, &[5, 1, 5]), ""), "u64: 1=|5=");
    assert_eq!(
        read(key_file(4, &[9, 10]), "--key-type bytes"),
        "bytes: 10=|9="
    );
    assert_refused(
        key_file(8, &[1 << 32]),
        "--key-type u32",
        "4294967296 does not fit",
    );
    assert_refused(&key_file(8, &[1, 2, 3])[..30], "", "too short");
    assert_refused([key_file(8, &[1]), vec![0]].concat(), "", "too long");
}

#[test]
fn no_mix_of_awkward_pieces_panics() {
    let pieces = "1|-2|3.5|id|key|é|,|,|;|\t|\"|\n|\n|\r| |{|}|[|]|:|\0|\u{feff}|sep=|{\"key\":|1/2/2026|::1|$|e";
    let pieces: Vec<_> = pieces.split('|').collect();
    let flags = [
        "",
        "--key 2",
        "--key id",
        "--format jsonl",
        "--format csv --no-header",
        "--key-type f64",
        "--key 1,2 --value *",
        "--format json --key a.b",
        "--amount 2 --decimal-mark comma",
        "--on-error skip --format jsonl",
        "--on-error skip --key-spaces keep",
    ];
    let mut rng = SmallRng::seed_from_u64(1);
    let mut accepted = 0;
    for round in 0..6_000 {
        let file: String = (0..rng.random_range(0..14))
            .map(|_| pieces[rng.random_range(0..pieces.len())])
            .collect();
        accepted += u32::from(!read(file, flags[round % flags.len()]).starts_with("error"));
    }
    assert!((500..5_500).contains(&accepted), "{accepted}");
}
