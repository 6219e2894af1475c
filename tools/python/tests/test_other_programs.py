"""Stores that Rust, the command and earlier releases have written."""

import ipaddress
import os
import shutil
import subprocess
import uuid
from decimal import Decimal
from pathlib import Path

import pytest

import rankstore

PACKAGE = Path(__file__).parents[1]
FIXTURES = PACKAGE.parents[1] / "tests/fixtures"

needs_command = pytest.mark.skipif(
    "RANKSTORE" not in os.environ, reason="RANKSTORE names no command"
)


@pytest.fixture(scope="module")
def from_rust(tmp_path_factory):
    path = tmp_path_factory.mktemp("rust")
    words = ["cargo", "run", "--quiet", "--locked", "--package", "rust-store", path]
    subprocess.run(words, check=True, cwd=PACKAGE)
    with rankstore.open(path) as db:
        yield db


@pytest.fixture
def command(tmp_path):
    def command(verb, *words):
        words = [os.environ["RANKSTORE"], verb, tmp_path / "db", *words]
        return subprocess.run(words, check=True, capture_output=True, text=True).stdout

    return command


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("u8", 200),
        ("i128", -(2**127)),
        ("f32", 1.5),
        ("bool", True),
        ("()", None),
        ("decimal(2)", Decimal("-0.50")),
        ("codec(colour)", b"red"),
        ("(i64, str)", (-7, "é")),
        ("(str, (u16, bytes), f64)", ("a", (7, b"b"), 0.5)),
    ],
)
def test_values_are_read_and_written_as_rust_has_them(from_rust, name, value):
    table, raw = from_rust.table(name), from_rust.table(name, value=bytes)
    assert (table.value_type, repr(table[1])) == (name, repr(value))
    table[2] = value
    assert raw[2] == raw[1]


def test_keys_and_members_are_read_as_rust_has_them(from_rust):
    waits, keys = from_rust.table("waits"), [(it, 1_500_000_000) for it in [None, (None,), 3]]
    assert list(waits) == keys
    assert [waits.index(key) for key in keys] == [0, 1, 2]
    assert from_rust.sorted_set("laps") == {("ada", 2): -5}


def test_an_expiring_table_is_listed_and_does_not_open(from_rust):
    assert [name for name in from_rust.tables() if name.startswith("leases")] == ["leases"]
    with pytest.raises(TypeError, match="is an expiring table"):
        from_rust.table("leases")


def test_a_table_with_an_index_on_a_function_can_only_be_read(from_rust):
    notes = from_rust.table("notes")
    for write in [lambda: notes.update({8: "milk"}), lambda: notes.pop(7)]:
        with pytest.raises(rankstore.ReadOnlyError, match='kept by the function "words"'):
            write()
    assert notes == {7: "green tea"}
    assert notes.open_index("by_word") == {("green", 7): "green tea", ("tea", 7): "green tea"}


def test_it_opens_a_store_of_the_first_release(tmp_path):
    shutil.copytree(FIXTURES / "format-1", tmp_path / "old")
    with rankstore.open(tmp_path / "old") as db:
        tables = [db.table(name) for name in db.tables()]
        assert sum(map(len, tables)) > 0
        for table in tables:
            assert [table.index(key) for key in table] == list(range(len(table)))


@pytest.mark.parametrize("read_only", [False, True])
def test_older_tables_state_no_type_and_older_sets_open(tmp_path, read_only):
    shutil.copytree(FIXTURES / "format-2/store", tmp_path / "old")
    with rankstore.open(tmp_path / "old", read_only=read_only) as db:
        assert not [name for name in db.tables() if "/" in name]
        plain, summed = db.table("u64"), db.table("f64, summed")
        assert (plain.value_type, type(plain.peekitem()[1])) == ("bytes", bytes)
        assert summed.sum() == sum(amount for amount, _ in summed.values())
        for name, score in [("f64 scores", float), ("i64 scores", int), ("u64 scores", int)]:
            scores = list(db.sorted_set(name).values())
            assert (scores, type(scores[0])) == (sorted(db.table(name).values()), score)


@needs_command
@pytest.mark.parametrize(
    ("key_type", "text", "key"),
    [
        ("u64", "7", 7),
        ("ip", "9.0.0.1", ipaddress.ip_address("9.0.0.1")),
        ("uuid", str(uuid.UUID(int=7)), uuid.UUID(int=7)),
        ("time", "1970-01-01T00:00:01Z", 10**9),
    ],
)
def test_it_shares_its_files_with_the_command(tmp_path, command, key_type, text, key):
    command("put", text, "theirs", "--key-type", key_type)
    with rankstore.open(tmp_path / "db") as db:
        table = db.table(value=str)
        assert table == {key: "theirs"}
        table[key] = "ours"
    assert command("get", text) == "ours\n"


@needs_command
def test_the_command_reads_a_float_as_one(tmp_path, command):
    with rankstore.open(tmp_path / "db") as db:
        db.table(value=float)[1] = 1.5
    assert command("get", "1") == "1.5\n"


@needs_command
def test_text_that_the_command_imports_is_str(tmp_path, command):
    (tmp_path / "rows.csv").write_text("ada,12345678\n")
    command("import", tmp_path / "rows.csv", "--no-header")
    with rankstore.open(tmp_path / "db") as db:
        assert db.table() == {"ada": "12345678"}
        with pytest.raises(TypeError, match="values of type str, not i64"):
            db.table(value=int)


@needs_command
def test_amounts_that_the_command_imports_keep_their_decimals(tmp_path, command):
    (tmp_path / "rows.csv").write_text("id,price\n1,1.50\n2,4\n")
    command("import", tmp_path / "rows.csv", "--amount", "price", "--amount-decimals", "2")
    with rankstore.open(tmp_path / "db") as db:
        assert repr(db.table().sum()) == "Decimal('5.50')"
