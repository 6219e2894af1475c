"""Stored value types, decimal amounts, and keys that are durations or options."""

import decimal
import json
import math
from decimal import Decimal

import numpy as np
import pytest

import rankstore


@pytest.mark.parametrize(
    ("spec", "name", "value"),
    [
        (None, "bytes", b"\xff"),
        (str, "str", "é"),
        (int, "i64", -2),
        (float, "f64", 1.5),
        (bool, "bool", False),
        ("json", "json", {"a": [1, None]}),
        ("u128", "u128", 2**128 - 1),
        ("i8", "i8", -128),
        ("f32", "f32", 0.25),
        ("()", "()", None),
        ("deadline", "deadline", 2**64 - 1),
        ("decimal(18)", "decimal(18)", Decimal("9.223372036854775807")),
        ("(str,f64)", "(str, f64)", ("a", 0.5)),
        ((int, "u8"), "(i64, u8)", (1, 2)),
        (
            (json, (bytes, "decimal(1)"), str),
            "(json, (bytes, decimal(1)), str)",
            ([1], (b"b", Decimal("0.5")), "c"),
        ),
    ],
    ids=str,
)
def test_a_table_reads_as_the_type_that_it_was_created_with(tmp_path, spec, name, value):
    with rankstore.open(tmp_path) as db:
        db.table("t", value=spec)[1] = value
        db.table("t").load(np.array([2]), [value])
    with rankstore.open(tmp_path, read_only=True) as db:
        table = db.table("t")
        assert table.value_type == name
        assert repr(table.get_many([1, "x", 3, 2], 0)) == repr([value, 0, 0, value])
        assert db.table("t", value=spec) == {1: value, 2: value}


@pytest.mark.parametrize(
    ("stored", "asked", "names"),
    [
        (float, int, "f64, not i64"),
        (str, int, "str, not i64"),
        ("u32", "i64", "u32, not i64"),
        ("decimal(2)", int, r"decimal\(2\), not i64"),
        ("decimal(2)", "decimal(3)", r"decimal\(2\), not decimal\(3\)"),
        (("u8", "u8"), ("i64", int), r"\(u8, u8\), not \(i64, i64\)"),
    ],
)
def test_another_type_is_refused_with_both_names(db, stored, asked, names):
    db.table("t", value=stored)
    with pytest.raises(TypeError, match=f'table "t" has values of type {names}'):
        db.table("t", value=asked)


def test_int_and_float_open_any_width(db):
    db.table("t", "(u8, u16)", "(u32, f32)")[1, 2] = (3, 0.1)
    table = db.table("t", ("u8", int), (int, float))
    assert table == {(1, 2): (3, float(np.float32(0.1)))}


def test_bytes_open_any_table_and_their_writes_are_checked(db):
    db.table("t", value=float)[1] = 2.0
    raw = db.table("t", value=bytes)
    raw[2] = raw[1]
    with pytest.raises(ValueError, match="not of type f64"):
        raw[3] = b"two"
    assert (raw.value_type, raw[1], db.table("t")) == ("f64", b"\0" * 7 + b"@", {1: 2.0, 2: 2.0})


@pytest.mark.parametrize(
    ("spec", "value", "error", "cause"),
    [
        (int, 1.5, TypeError, "values are i64, and this float"),
        (int, 2**63, OverflowError, "range of the value type i64"),
        ("u8", -1, OverflowError, "range of the value type u8"),
        ("u128", 2**128, OverflowError, "range of the value type u128"),
        ("f32", 1e300, OverflowError, "range of the value type f32"),
        (bool, 1, TypeError, "values are bool"),
        ("()", 0, TypeError, "not None"),
        (bytes, "text", TypeError, "values are bytes, and this str"),
        ((str, int), ("a",), TypeError, "no tuple of 2 parts"),
        ((str, "u8"), ("a", 256), OverflowError, "range"),
        ((int, str), 5, TypeError, "no tuple of 2 parts"),
        ("decimal(2)", Decimal("1.005"), ValueError, "more than 2 digits"),
        ("decimal(2)", 0.1, ValueError, "more than 2 digits"),
        ("decimal(2)", Decimal("1e-999999999"), ValueError, "more than 2 digits"),
        ("decimal(2)", Decimal("1e999999999"), OverflowError, "out of the range"),
        ("decimal(2)", Decimal("92233720368547758.08"), OverflowError, "out of the range"),
        ("decimal(2)", math.inf, OverflowError, "out of the range"),
        ("decimal(2)", Decimal("sNaN"), ValueError, "NaN"),
        ("decimal(2)", "1.50", TypeError, r"values are decimal\(2\)"),
    ],
    ids=str,
)
def test_a_value_that_does_not_fit_is_refused(db, spec, value, error, cause):
    table = db.table("t", value=spec)
    with pytest.raises(error, match=cause):
        table[1] = value
    assert len(table) == 0


@pytest.mark.parametrize(
    ("spec", "name", "value"),
    [
        (None, "bytes", (5, b"a")),
        (bytes, "bytes", (5, b"a")),
        (int, "i64", 5),
        (float, "(i64, f64)", (5, 0.5)),
        ("json", "(i64, json)", (5, [])),
        ("u32", "(i64, u32)", (5, 7)),
        ((int, str, bool), "(i64, str, bool)", (5, "a", True)),
        ((str, int), "(i64, (str, i64))", (5, ("a", 1))),
    ],
    ids=str,
)
def test_the_values_of_a_summed_table_start_with_an_amount(db, spec, name, value):
    db.table("t", value=spec, summed=True)[1] = value
    for table in [db.table("t"), db.table("t", value=spec)]:
        assert (table.value_type, table[1], repr(table.sum())) == (name, value, "5")


def test_decimal_amounts_add_up_exactly_in_their_scale(db):
    table = db.table("t", value="decimal(2)", summed=True)
    table.update({1: Decimal("1.50"), 2: 4, 3: 0.25, 4: Decimal("-0.010")})
    assert [str(amount) for amount in table.values()] == ["1.50", "4.00", "0.25", "-0.01"]
    assert repr((table.sum(1, 2), table.sum(9))) == "(Decimal('5.50'), Decimal('0.00'))"
    totals = [1, Decimal("1.5"), Decimal("1.501"), Decimal("5.50"), 5.75]
    assert [table.between().key_at_sum(total) for total in totals] == [1, 1, 2, 2, 3]
    with pytest.raises(ValueError, match="do not reach 6"):
        table.between().key_at_sum(6)

    table.clear()
    with decimal.localcontext(prec=3):
        table.update(dict.fromkeys(range(10), Decimal("92233720368547758.07")))
        assert table.sum() == Decimal("922337203685477580.70")


def test_the_value_after_a_decimal_amount_is_named_alone(db):
    db.table("t", value=("decimal(1)", "json"), summed=True)[1] = (Decimal("0.5"), [1])
    assert db.table("t", value="json")[1] == (Decimal("0.5"), [1])
    assert db.table("t", value=bytes)[1] == (Decimal("0.5"), b"[1]")
    assert db.table("t").sum() == Decimal("0.5")


def test_a_table_with_no_type_opens_as_any_until_it_is_given_one(db):
    raw, numbers = db.table("t"), db.table("t", value=int)
    db.table("t", value=float)[1] = 1.5
    assert (numbers.value_type, numbers[1]) == ("bytes", 4609434218613702656)

    raw[2] = b"short"
    with pytest.raises(ValueError, match="key 2 is not of type f64"):
        db.set_value_type("t", float)
    assert db.table("t").value_type == "bytes"
    del raw[2]
    db.set_value_type("t", float)
    assert (db.table("t"), len(raw[1])) == ({1: 1.5}, 8)
    for call in [lambda: numbers[1], lambda: db.set_value_type("t", int)]:
        with pytest.raises(TypeError, match="f64, not i64"):
            call()

    db.set_value_type("t", bytes)
    assert db.table("t") == raw
    with pytest.raises(TypeError, match="needs a type"):
        db.set_value_type("t", None)
    with pytest.raises(rankstore.NoSuchTableError):
        db.set_value_type("none", int)
    assert db.tables() == ["t"]


def test_a_summed_table_is_given_a_type_as_it_is_opened(db):
    db.table("t", summed=True)[1] = (5, b"note")
    assert db.table("t", value=str)[1] == (5, "note")
    db.set_value_type("t", str)
    assert (db.table("t").value_type, db.table("t")[1]) == ("(i64, str)", (5, "note"))


def test_a_table_follows_one_of_its_types_that_is_renamed_over_it(db):
    def replace(key, value):
        with db.transaction():
            db.table("fresh", key, value)[1] = 2
            db.drop_table("prices")
            db.rename_table("fresh", "prices")

    prices = db.table("prices", int, float)
    replace(int, float)
    prices[3] = 4
    assert prices == db.table("prices") == {1: 2.0, 3: 4.0}
    for types in [(int, int), ("u8", int)]:
        prices = db.table("prices")
        replace(*types)
        for call in [prices.__len__, prices.clear, prices.indexes]:
            with pytest.raises(rankstore.NoSuchTableError, match="has been replaced"):
                call()


def test_a_duration_is_nanoseconds(db):
    table = db.table("t", "duration")
    table.update(dict.fromkeys([10**9 + 1, 0, 2**64], b""))
    assert list(table) == [0, 10**9 + 1, 2**64]
    assert [table.bisect_left(bound) for bound in [-1, 0.5, 2e9, math.inf]] == [0, 1, 2, 3]
    with pytest.raises(OverflowError, match="no duration"):
        table[-1] = b""


def test_none_is_the_least_key_of_an_option(db):
    table = db.table("t", "option(u8)", int, summed=True)
    table.update({5: 1, None: 1, 0: 1})
    assert (list(table), table[None], table.index(None)) == ([None, 0, 5], 1, 0)
    assert [table.quantile(0), table.between()[0], table.between().key_at_sum(1)] == [None] * 3
    assert [table.bisect_left(bound) for bound in [None, -1, 0.5, 300]] == [0, 1, 2, 3]

    backwards = db.table("b", "(reverse(option(f64)), i64)")
    backwards.update(dict.fromkeys([(None, 1), (-0.0, 1), (2.0, 1)], b""))
    assert list(backwards) == [(2.0, 1), (0.0, 1), (None, 1)]
    assert [backwards.bisect_left((bound,)) for bound in [3, -0.0, -1, None]] == [0, 1, 2, 2]
