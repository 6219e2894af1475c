"""Tables against SortedDict."""

import json
import math
import random
from collections.abc import MutableMapping
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from sortedcontainers import SortedDict

import rankstore

KEYS = {
    int: lambda rng: rng.choice([rng.randrange(-99, 99), -(2**63), 2**63 - 1]),
    "u32": lambda rng: rng.randrange(200),
    float: lambda rng: rng.choice([rng.randrange(-99, 99) / 4, -0.0, 7, math.inf]),
    str: lambda rng: "".join(rng.choices("a\0é\U0001f600", k=rng.randrange(4))),
    bytes: lambda rng: bytes(rng.choices([0, 1, 255], k=rng.randrange(5))),
    (str, int): lambda rng: (rng.choice(["", "a", "a\0", "b"]), rng.randrange(-20, 20)),
}


def outcome(call, mapping):
    try:
        return call(mapping)
    except (KeyError, IndexError, ValueError) as error:
        return type(error)


def random_call(rng, draw):
    key, other, value = draw(rng), draw(rng), rng.randbytes(rng.randrange(40))
    low, high = (rng.choice([None, end]) for end in (key, other))
    inclusive, reverse = (rng.random() < 0.5, rng.random() < 0.5), rng.random() < 0.5
    start, stop = rng.randrange(-120, 120), rng.choice([None, rng.randrange(-120, 120)])
    pairs = [(draw(rng), value) for _ in range(5)]
    calls = [
        lambda m: m.__setitem__(key, value),
        lambda m: m.__delitem__(key),
        lambda m: m.update(pairs),
        lambda m: m.setdefault(key, value),
        lambda m: m.pop(key),
        lambda m: m.pop(key, 7),
        lambda m: m.popitem(start),
        lambda m: (len(m), key in m, m.get(key), m[other]),
        lambda m: (m.bisect_left(key), m.bisect_right(key), m.bisect(key)),
        lambda m: m.index(key),
        lambda m: m.peekitem(start),
        lambda m: m.peekitem(),
        lambda m: (m.keys()[start], m.items()[start:stop], m.values()[stop:start:-3]),
        lambda m: list(reversed(m.keys())),
        lambda m: list(m.irange(low, high, inclusive, reverse)),
        lambda m: list(m.islice(start, stop, reverse)),
        lambda m: (list(reversed(m)), list(m.items()), list(reversed(m.values()))),
    ]
    return rng.choice(calls)


@pytest.mark.parametrize("key", KEYS, ids=str)
def test_a_table_behaves_as_a_sorted_dict(db, key):
    table, model, rng = db.table("t", key), SortedDict(), random.Random(1)
    assert isinstance(table, MutableMapping)

    def compare():
        for _ in range(20):
            call = random_call(rng, KEYS[key])
            assert outcome(call, table) == outcome(call, model)

    for _ in range(40):
        compare()
        snapshot, before = db.snapshot(), model.copy()
        with db.transaction():
            compare()
        assert snapshot.view(table) == before
        low, high = KEYS[key](rng), KEYS[key](rng)
        doomed = list(model.irange(low, high, (True, False)))
        assert table.count(low, high, (True, False)) == len(doomed)
        if rng.random() < 0.2:
            assert table.remove_range(low, high, (True, False)) == len(doomed)
            model = SortedDict((k, v) for k, v in model.items() if k not in doomed)
    table.clear()
    assert not table


def test_what_cannot_be_a_key_is_absent_and_is_refused(db):
    numbers, floats = db.table("n"), db.table("f", float)
    numbers[0] = floats[2.0**53] = b""
    for table, key, error in [
        (numbers, "0", TypeError),
        (numbers, 2**63, OverflowError),
        (numbers, 2**200, OverflowError),
        (floats, math.nan, ValueError),
        (floats, 2**53 + 1, ValueError),
        (db.table("s", str), "\ud800", ValueError),
        (db.table("p", (int, int)), (1,), TypeError),
    ]:
        assert key not in table
        assert table.get_many([key], 7) == [7]
        with pytest.raises(KeyError) as missing:
            table[key]
        assert missing.value.args == (key,)
        with pytest.raises(error):
            table[key] = b""
    assert [numbers.bisect_left(sign * 2**200) for sign in (-1, 1)] == [0, 1]
    assert (numbers.count(2**63), numbers.count(-(2**64))) == (0, 1)
    with pytest.raises(ValueError, match="longer than the limit"):
        db.table("s")["x" * 70_000] = b""


@pytest.mark.parametrize("key", [int, "u8", float, (int, float), ("u8", "u8")], ids=str)
def test_any_number_is_a_bound_and_equal_numbers_are_one_key(db, key):
    numbers = [0, 1, 2, 255] + ([2.0**53, math.inf] if key is float else [])
    bounds = [*numbers, -1, 1.0, 1.5, 256, 2**53 + 1, 2**70, 10**400, math.inf, Fraction(1, 3)]
    bounds += [-bound for bound in bounds]
    if isinstance(key, tuple):
        numbers = list(product(numbers, repeat=2))
        bounds = [*product(bounds), *product(bounds, repeat=2), (1, 1, 1)]
    table, model = db.table("t", key), SortedDict.fromkeys(numbers, b"")
    table.update(model)
    for bound in bounds:
        expected = (model.bisect_left(bound), model.bisect_right(bound), bound in model)
        assert (table.bisect_left(bound), table.bisect_right(bound), bound in table) == expected, (
            bound
        )


@pytest.mark.parametrize(
    ("key_type", "as_key"),
    [
        ("f32", lambda number: number),
        ("reverse(f32)", lambda number: number),
        ("(str, f32)", lambda number: ("a", number)),
        ("(f32, u8)", lambda number: (number, 1)),
    ],
)
def test_a_number_that_equals_no_f32_is_no_key(db, key_type, as_key):
    table = db.table("t", key_type, str)
    kept = {as_key(2**24): "kept", as_key(np.float32(0.1)): "kept", as_key(0): "kept"}
    table.update(kept)
    for number in [2**24 + 1, 2.0**24 + 1, np.int32(2**24 + 1), 0.1, 1e-60]:
        key = as_key(number)
        with pytest.raises(ValueError, match="equals no f32"):
            table[key] = "lost"
        with pytest.raises(ValueError, match="equals no f32"):
            table.load([key], ["lost"])
        assert (key in table, table.pop(key, None)) == (False, None)
    assert list(table.values()) == ["kept"] * 3


@pytest.mark.parametrize("key_type", ["f32", "reverse(f32)", "(f32, u8)"])
def test_a_bound_is_not_rounded_to_an_f32(db, key_type):
    numbers = [-math.inf, 0.0, float(np.float32(0.1)), 2.0**24, 2.0**24 + 2, math.inf]
    as_key = (lambda number: (number, 1)) if "," in key_type else (lambda number: number)
    table, sign = db.table("t", key_type), -1 if "reverse" in key_type else 1
    table.update((as_key(number), b"") for number in numbers)
    for bound in [0.1, 1e-60, -1e-60, 2**24, 2**24 + 1, 1e300, -1e300, 10**400, -(10**400)]:
        assert table.bisect_left(as_key(bound)) == sum(sign * n < sign * bound for n in numbers)
        assert table.bisect_right(as_key(bound)) == sum(sign * n <= sign * bound for n in numbers)


def test_an_integer_of_numpy_is_not_rounded_to_a_float(db):
    table, odd = db.table("t", float), np.int64(2**53 + 1)
    table[2**53] = b"kept"
    with pytest.raises(ValueError, match="equals no float"):
        table[odd] = b"lost"
    assert (odd in table, table.bisect_left(odd), table[2**53]) == (False, 1, b"kept")


def test_ctrl_c_in_the_conversion_of_a_key_is_raised(db):
    class InterruptedOnce:
        is_first = True

        def __index__(self):
            if self.is_first:
                self.is_first = False
                raise KeyboardInterrupt
            return 1

    table, board = db.table("t"), db.sorted_set("s", int)
    for call in [table.get, table.bisect_left, board.get, board.index]:
        with pytest.raises(KeyboardInterrupt):
            call(InterruptedOnce())


@pytest.mark.parametrize("number", [math.nan, math.inf, -math.inf, np.float64("nan")])
def test_json_that_only_python_could_read_is_refused(db, number):
    table, summed = db.table("t", value="json"), db.table("s", value="json", summed=True)
    for value in [number, {"a": [number]}, {number: 1}]:
        with pytest.raises(ValueError, match="not JSON compliant"):
            table[1] = value
        with pytest.raises(ValueError, match="not JSON compliant"):
            table.load(np.array([1]), [value])
        with pytest.raises(ValueError, match="not JSON compliant"):
            summed.update({1: (5, value)})
    assert len(table) == len(summed) == 0


def test_tuples_compare_as_python_has_them_and_select_by_their_leading_parts(db):
    table = db.table("t", (str, int))
    model = SortedDict({(name, at): b"" for name in ["a", "ab", "b"] for at in range(5)})
    table.update(model)
    for key in [(), ("a",), ("ab",), ("c",)]:
        assert table.bisect_left(key) == table.bisect_right(key) == model.bisect_right(key)
    own = table.prefix(("ab",))
    assert (len(own), own.quantile(0.5), own[-1]) == (5, ("ab", 2), ("ab", 4))


@pytest.mark.parametrize(
    ("kind", "value", "stored"),
    [
        (str, "é", "é".encode()),
        (int, -2, b"\xfe" + b"\xff" * 7),
        (float, 2.0, b"\0" * 7 + b"@"),
        ("json", {"é": [1, None]}, '{"é":[1,null]}'.encode()),
        (json, None, b"null"),
    ],
)
def test_values_are_stored_as_rust_and_the_command_read_them(db, kind, value, stored):
    raw, table = db.table("t"), db.table("t", value=kind)
    table[1], raw[2] = value, bytearray(b"\xff")
    assert (table[1], raw[1]) == (value, stored)
    with pytest.raises(ValueError, match='table "t", the value of key 2 does not decode'):
        table[2]
    with pytest.raises(TypeError):
        table[3] = object()


def test_sums_quantiles_and_samples(db):
    table = db.table("t", value=int, summed=True)
    table.load(np.arange(1, 101), np.full(100, 2**62))
    assert (table.sum(), table.sum(10, 20, (True, False))) == (100 * 2**62, 10 * 2**62)
    assert table.between(11).key_at_sum(2**62 + 1) == 12
    assert (table.rank(7), table.quantile(0.07)) == (7, 7)
    assert sorted(table.sample(100)) == list(range(1, 101))
    assert set(table.between(5, 6).sample(50, replace=True, rng=random.Random(1))) == {5, 6}
    with pytest.raises(ValueError, match="no keys"):
        table.between(200).quantile(0.5)

    noted = db.table("noted", value=str, summed=True)
    noted.update({1: (-5, "refund"), 2: (2**62, "")})
    assert (noted[1], noted[2], noted.sum(1, 1)) == ((-5, "refund"), (2**62, ""), -5)
    with pytest.raises(ValueError, match="has no sums"):
        db.table("plain").sum()


def test_the_first_key_at_a_sum_is_found_among_negative_amounts(db):
    table = db.table("t", value=int, summed=True)
    table.update((key, -10 if key % 2 else 10) for key in range(1001))
    assert (table.between().key_at_sum(10), table.between(500).key_at_sum(10)) == (0, 500)


@pytest.mark.parametrize("key", [int, "u64", float, "f32", "reverse(i64)"])
def test_arrays_load_in_any_order_and_the_last_of_a_key_wins(db, key):
    table, keys = db.table("t", key, int), np.random.default_rng(1).integers(0, 5000, 9000)
    table.load(keys, np.arange(9000))
    model = dict(zip(keys.tolist(), range(9000), strict=True))
    assert dict(table.items()) == model
    assert table.get_many(np.arange(5001)) == [model.get(key) for key in range(5001)]
    with pytest.raises(ValueError, match=r"2 keys and 1 values|shorter"):
        table.load(np.array([1, 2]), [3])
    with db.transaction():
        table.load(np.array([9000]), [1])
    assert len(table) == len(model) + 1


def test_each_pair_of_an_update_sees_those_before_it(db):
    class Doubling:
        def __init__(self, counts):
            self.counts = counts

        def keys(self):
            return ["x", "y", "z"]

        def __getitem__(self, word):
            return 2 * sum(self.counts.values())

    def fill(counts):
        counts.update((word, counts.get(word, 0) + 1) for word in "aaa")
        counts.update((word, len(counts)) for word in "bcb")
        counts.update((word, 9) for word in "dde" if counts.pop("d", None) is None)
        counts.update(Doubling(counts))
        return dict(counts)

    assert fill(db.table("t", str, int)) == fill(db.sorted_set("s", str, int)) == fill({})
    with db.transaction():
        assert fill(db.table("u", str, int)) == fill({})


@pytest.mark.parametrize("as_keys", [np.array, list])
def test_each_value_of_a_load_sees_those_before_it(db, as_keys):
    table = db.table("t", value=int)
    table.load(as_keys([1, 1, 1]), (table.get(1, 0) + 1 for _ in range(3)))
    assert table == {1: 3}


def test_an_iterator_is_a_snapshot(db):
    table = db.table("t")
    table.load(range(2000), [b""] * 2000)
    for key in table:
        del table[key]
        table[key + 5000] = b""
    assert list(table) == list(range(5000, 7000))
    assert rankstore.Table[int, bytes]
