//! Each piece of advice, followed.

use crate::sandbox::Sandbox;

/// A file's name and contents, the flags of the first try, the advice that it gives, and the table
/// that following the advice makes. In that, `|` parts entries and `=` stands for a tab.
const IMPORTS: &[[&str; 5]] = &[
    [
        "a.csv",
        "pear,green\nfig,blue\n",
        "",
        "--header",
        "fig=blue",
    ],
    [
        "a.csv",
        "pear,green\nfig,blue\n",
        "",
        "--no-header",
        "fig=blue|pear=green",
    ],
    [
        "a.csv",
        "country,2020,2021\nNO,5,6\n",
        "",
        "--header",
        "NO=5",
    ],
    ["a.txt", "a\n a\n", "", "--key-spaces drop", "a="],
    ["a.txt", "a\n a\n", "", "--key-spaces keep", " a=|a="],
    ["a.txt", "1\n2\nx\n", "", "--on-error skip", "1=|2="],
    ["a.jsonl", "[1,2]\n[3]\n", "", "--on-error skip", "1=2"],
    ["a.txt", "serial\n1\n2\n", "", "--skip-lines 1", "1=|2="],
    ["a.txt", "1\n2\nx\n", "", "--key-type str", "1=|2=|x="],
    [
        "a.txt",
        "1\n1.23457E+11\n",
        "",
        "--key-type f64",
        "1=|123457000000=",
    ],
    ["a.txt", "7\n7.0\n", "", "--key-type u64", "7="],
    ["a.txt", "7\n7.0\n", "", "--key-type str", "7=|7.0="],
    [
        "a.jsonl",
        "[1,2]\n[3]\n",
        "",
        "--value '*'",
        "1=[1,2]|3=[3]",
    ],
    ["a.txt", "010\n9\n", "", "--key-type u64", "9=|10="],
    ["a.txt", "1.10\n1.2\n", "", "--key-type f64", "1.1=|1.2="],
    ["a.txt", "1.10\n1.2\n", "", "--key-type str", "1.10=|1.2="],
    ["a.txt", "2.50\n1.25\n", "", "--key-type str", "1.25=|2.50="],
    [
        "a.txt",
        "$10.50\n$5.00\n($2.00)\n",
        "",
        "--decimal-mark point",
        "-2=|5=|10.5=",
    ],
    [
        "a.txt",
        "$10\n$5\n",
        "--key-type u8",
        "--decimal-mark point",
        "5=|10=",
    ],
    [
        "a.txt",
        "$5\n€6\n",
        "--decimal-mark point",
        "--key-type u64",
        "5=|6=",
    ],
    [
        "a.csv",
        "id;v\n12,5;a\n1.234,5;b\n",
        "",
        "--decimal-mark comma",
        "12.5=a|1234.5=b",
    ],
    [
        "a.csv",
        "id;v\n3;a\n25.000;b\n",
        "",
        "--decimal-mark comma",
        "3=a|25000=b",
    ],
    [
        "a.csv",
        "id;v\n3;a\n25.000;b\n",
        "",
        "--key-type f64",
        "3=a|25=b",
    ],
    ["a.txt", "1,234\n5,678\n", "", "--format csv", "1=234|5=678"],
    [
        "a.txt",
        "1,234\n5,678\n",
        "--format keys",
        "--decimal-mark point",
        "1234=|5678=",
    ],
    [
        "a.txt",
        "1,234\n5,678\n",
        "--format keys",
        "--decimal-mark comma",
        "1.234=|5.678=",
    ],
    [
        "a.txt",
        "http://a/x,y\nhttp://b/1,2\n",
        "",
        "--format keys",
        "http://a/x,y=|http://b/1,2=",
    ],
    [
        "a.txt",
        "\"Jan 5\", 2024\nb/1,x\nc/1,x,y\n",
        "--no-header",
        "--format keys",
        "\"Jan 5\", 2024=|b/1,x=|c/1,x,y=",
    ],
    [
        "a.txt",
        "Jan 5, 2024\n",
        "",
        "--format keys",
        "2024-01-05T00:00:00Z=",
    ],
    ["a.txt", "a/b,c\n", "", "--format keys", "a/b,c="],
    ["a.csv", "id\n1,234\n", "", "--format csv", "1=234"],
    [
        "a.jsonl",
        r#"{"fig":"red","lime":"green"}"#,
        "",
        "--format json",
        "fig=red|lime=green",
    ],
    ["a.txt", "<html>\n", "", "--format keys", "<html>="],
    [
        "a.txt",
        "1/2/2026\n",
        "",
        "--date-order dmy",
        "2026-02-01T00:00:00Z=",
    ],
    [
        "a.txt",
        "1/2/2026\n",
        "",
        "--date-order mdy",
        "2026-01-02T00:00:00Z=",
    ],
    [
        "a.txt",
        "12/31/99\n",
        "",
        "--date-order mdy",
        "1999-12-31T00:00:00Z=",
    ],
    [
        "a.txt",
        "2026-01-02\n2026-01-01T05:00Z\n",
        "",
        "--key-type time",
        "2026-01-01T05:00:00Z=|2026-01-02T00:00:00Z=",
    ],
    [
        "a.csv",
        "1,\"a\n2,b\n",
        "--no-header",
        "--quotes off",
        "1=\"a|2=b",
    ],
    [
        "a.csv",
        "id,v\n1,\"a\" b\n",
        "",
        "--quotes off",
        "1=\"a\" b",
    ],
    ["a.tsv", "1\t\"a\"\n", "", "--quotes off", "1=\"a\""],
    [
        "a.txt",
        "ABCDEFGH\0\0\0\0\0\0\0\0\0Z",
        "",
        "--encoding binary",
        r"ABCDEFGH\x00\x00\x00\x00\x00\x00\x00\x00\x00Z=",
    ],
    [
        "a.csv",
        "id,a,b\n1,x,y\n",
        "",
        "--value '*'",
        r#"1={"id":"1","a":"x","b":"y"}"#,
    ],
    [
        "a.csv",
        "score,team,player\n1,x,a\n1,x,b\n",
        "",
        "--key score,player",
        "1,a=x|1,b=x",
    ],
    [
        "a.csv",
        "1,a\n1,b\n",
        "--on-repeat error",
        "--key 1,2",
        "1,a=|1,b=",
    ],
    [
        "a.jsonl",
        "{\"n\":1,\"t\":[],\"my id\":2}\n{\"n\":1,\"t\":[],\"my id\":3}",
        "",
        "--key 'n,my id'",
        "1,2=[]|1,3=[]",
    ],
    [
        "a.csv",
        "id,v\n1,01\n2,1.5\n",
        "--key id,v",
        "--key-type u64,f64",
        "1,1=|2,1.5=",
    ],
    [
        "a.csv",
        "id,n\n1,2.5\n",
        "--amount n",
        "--amount-decimals 2",
        "1=2.50",
    ],
    [
        "a.csv",
        "id;n\n1;2.500\n",
        "--amount n",
        "--decimal-mark comma",
        "1=2500",
    ],
    [
        "a.csv",
        "id;n\n1;2.500\n",
        "--amount n",
        "--amount-decimals 3",
        "1=2.500",
    ],
    [
        "a.csv",
        "id,n\n1,\"$1,200.50\"\n",
        "--amount n --amount-decimals 2",
        "--decimal-mark point",
        "1=1200.50",
    ],
    ["a.json", r#"{"id":1,"v":2}"#, "", "--format jsonl", "1=2"],
    [
        "a.json",
        r#"{"id":1,"v":2}"#,
        "",
        "--format json",
        "id=1|v=2",
    ],
    [
        "a.json",
        r#"{"n":1,"data":[{"id":5,"v":2}],"z":[]}"#,
        "",
        "--rows-in data",
        "5=2",
    ],
];

/// Runs `first`, finds `advice` in what it says, and runs it again with that, on a new store.
#[track_caller]
fn follow(sandbox: &Sandbox, first: &str, advice: &str, given: &str) -> String {
    let said = sandbox
        .feed(first.replace("STORE", "first").trim_end(), "")
        .stderr;
    assert!(said.contains(advice), "{first}: {said}");
    let mut again = sandbox.command(first.replace("STORE", "second").trim_end());
    let output = again.args(shlex::split(given).unwrap()).output().unwrap();
    assert!(output.status.success(), "{first} {given}: {output:?}");
    sandbox
        .ok("scan second")
        .trim_end_matches('\n')
        .replace('\n', "|")
        .replace('\t', "=")
}

#[test]
fn the_flag_that_an_import_names_settles_the_file() {
    for [name, file, flags, advice, table] in IMPORTS {
        let sandbox = Sandbox::new();
        sandbox.write(name, file);
        let first = format!("import STORE {name} {flags}");
        assert_eq!(follow(&sandbox, &first, advice, advice), *table, "{file:?}");
    }
}

#[test]
fn a_flag_that_needs_the_user_s_knowledge_settles_the_file() {
    let cases: [(&[u8], _, _, _); 7] = [
        (b"1,5;a\n2,5;b\n", "--delimiter", ",", "1=5;a|2=5;b"),
        (
            b"1,\xcc\xee\xf1\xea\n",
            "--encoding",
            "windows-1251",
            "1=Моск",
        ),
        (b"id,v\n,a\n", "--key", "v", "a=a"),
        (
            b"{\"key\":null,\"n\":1}\n{\"key\":null,\"n\":2}",
            "--key",
            "n",
            "1=|2=",
        ),
        (
            b"{\"u\":{\"n\":1}}\n{\"u\":{\"n\":2}}",
            "--key",
            "u.n",
            "1=|2=",
        ),
        (
            b"Details,More\nword,uses\npear,x1\n",
            "--skip-lines",
            "1 --header",
            "pear=x1",
        ),
        (
            &[&b"\n".repeat(1 << 20)[..], b"1,a\n"].concat(),
            "--skip-lines",
            "1048576",
            "1=a",
        ),
    ];
    for (file, flag, argument, table) in cases {
        let sandbox = Sandbox::new();
        let name = if file[0] == b'{' { "a.jsonl" } else { "a.csv" };
        sandbox.write(name, file);
        let (first, given) = (format!("import STORE {name}"), format!("{flag} {argument}"));
        assert_eq!(follow(&sandbox, &first, flag, &given), table);
    }
}

#[test]
fn a_put_into_a_new_table_names_the_key_type_that_fits() {
    for (key, key_type) in [
        ("hello", "str"),
        ("-1", "i64"),
        ("2.5", "f64"),
        ("::1", "ip"),
    ] {
        let advice = format!("--key-type {key_type}");
        let table = follow(
            &Sandbox::new(),
            &format!("put STORE {key} x"),
            &advice,
            &advice,
        );
        assert_eq!(table, format!("{key}=x"));
    }
}

#[test]
fn a_table_s_refusal_says_what_it_takes() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", "id,n\n1,5\n1,6\n");
    sandbox.write("a.txt", "7\n");
    sandbox.fails("import db a.csv --on-repeat error", 1, "--on-repeat first");
    sandbox.ok("import db a.csv --on-repeat first");
    sandbox.fails("sum db", 1, "`import --amount COL`");
    sandbox.fails("import db a.csv --amount n", 1, "a new --table");
    sandbox.fails(
        "import db a.csv --key id,n",
        1,
        "a new --table, with no --key-type",
    );
    sandbox.ok("import db a.csv --key id,n --table pairs");
    sandbox.fails(
        "import db a.csv --amount-decimals 2 --table cents",
        1,
        "with --amount",
    );
    sandbox.ok("import db a.csv --amount-decimals 2 --table cents --amount n");
    sandbox.ok("import db a.csv --amount n --table sums");
    let priced = "import db prices.csv --amount n --decimal-mark point --table prices";
    sandbox.write("prices.csv", "id,n\n1,$5\n2,€5\n");
    sandbox.fails(priced, 1, "line 3: \"€5\" has another unit");
    sandbox.write("prices.csv", "id,n\n1,$5\n2,$6\n");
    sandbox.ok(priced);
    sandbox.fails("import db a.csv --table sums", 1, "with --amount");
    sandbox.ok("import db a.csv --amount n --table sums");
    sandbox.fails("import db a.txt --table sums", 1, "another --table");
    sandbox.ok("import db a.txt --table list");
    sandbox.fails("put db 2 two --table sums", 1, "an amount alone");
    sandbox.ok("put db 2 2 --table sums");
    assert_eq!(sandbox.ok("sum db --table sums"), "8\n");
    sandbox.fails(
        "export db --rows --table list",
        1,
        "import with --value '*'",
    );
    sandbox.ok("import db a.csv --value * --table rows");
    assert_eq!(
        sandbox.ok("export db --rows --table rows --format csv"),
        "id,n\n1,6\n"
    );
}
