"""Secondary indexes against a SortedDict that is made anew from the rows."""

import random
from collections.abc import Mapping, MutableMapping
from decimal import Decimal

import numpy as np
import pytest
from sortedcontainers import SortedDict

import rankstore


@pytest.fixture
def pets(db):
    pets = db.table("pets", str, "json")
    pets.update(tom={"kind": "cat", "age": 9}, rex={"kind": "dog", "age": 3})
    return pets


def test_an_index_follows_every_write_and_reads_as_a_sorted_dict(db):
    table, rng = db.table("t", int, "json"), random.Random(1)
    index = table.create_index("i", ["kind", "size"], key=(str, int))
    assert (isinstance(index, Mapping), isinstance(index, MutableMapping)) == (True, False)

    def row():
        return {"kind": rng.choice(["a", "ab", "b"]), "size": rng.randrange(9)}

    def write():
        key = rng.randrange(80)
        rng.choice(
            [
                lambda: table.__setitem__(key, row()),
                lambda: table.pop(key, None),
                lambda: table.update((key + at, row()) for at in range(5)),
                lambda: table.load(np.arange(key, key + 5), [row() for _ in range(5)]),
                lambda: table.remove_range(key, key + 4),
            ]
        )()

    def compare(table, index):
        model = SortedDict({(it["kind"], it["size"], key): it for key, it in table.items()})
        low, high, at = ("a", rng.randrange(9)), ("ab", 4.5), rng.randrange(-9, 9)
        assert (len(index), list(index.items())) == (len(model), list(model.items()))
        assert list(index.irange(low, high)) == list(model.irange(low, high))
        assert index.count(low, high) == len(list(model.irange(low, high)))
        assert list(index.islice(at, None, True)) == list(model.islice(at, None, True))
        assert (index.bisect_left(low), index.rank(high)) == (model.bisect(low), model.bisect(high))
        assert list(index.prefix(("a",))) == [key for key in model if key[0] == "a"]
        assert index.get_many([*model, low, ("c", 1, 1)]) == [*model.values(), None, None]
        for key in model.keys()[at : at + 1]:
            assert (index[key], index.index(key)) == (model[key], model.index(key))
            assert (key in index, index.peekitem(at)) == (True, model.peekitem(at))

    for _ in range(60):
        write()
        snapshot = db.snapshot()
        with db.transaction():
            write()
            compare(table, index)
        compare(table, index)
        compare(snapshot.view(table), snapshot.view(index))
    assert len(index) > 20
    table.clear()
    assert not index


def test_an_index_is_on_a_value_on_parts_or_on_members(db):
    scores = db.table("scores", (str, int), float)
    scores.update({("a", 1): 2.5, ("b", 2): -1.0})
    by_score = scores.create_index("i", key="reverse(f64)")
    assert list(by_score.items()) == [((2.5, ("a", 1)), 2.5), ((-1.0, ("b", 2)), -1.0)]

    sales = db.table("sales", int, ("decimal(2)", str), summed=True)
    sales[1] = (Decimal("1.50"), "tea")
    assert sales.create_index("i", [1, 0], key=(str, int)) == {("tea", 150, 1): sales[1]}
    assert list(sales.create_index("j", 1, key=str)) == [("tea", 1)]

    posts = db.table("posts", int, "json")
    posts.update({1: {"tags": ["x", "y"], "by": {"name": "ada"}}, 2: {}})
    assert list(posts.create_index("tags", "tags", key=str)) == [("x", 1), ("y", 1)]
    by_name = posts.create_index("names", "by.name", key="option(str)")
    assert (list(by_name), list(by_name.prefix((None,)))) == ([(None, 2), ("ada", 1)], [(None, 2)])


def test_an_index_is_opened_again_and_dropped(db, pets, tmp_path):
    before = db.snapshot().view(pets)
    index = pets.create_index("by_age", "age", key="u8")
    assert (db.tables(), pets.indexes(), before.indexes()) == (["pets"], ["by_age"], [])
    assert repr(index) == "<rankstore.SecondaryIndex 'pets/by_age' with keys of type (u8, str)>"
    assert list(db.snapshot().view(pets).open_index("by_age")) == [(3, "rex"), (9, "tom")]
    with rankstore.open(tmp_path / "db", read_only=True) as reader:
        seen = reader.table("pets")
        assert seen.open_index("by_age") == seen.create_index("by_age", "age", key=int) == index
    with pytest.raises(ValueError, match="drop it before"):
        pets.create_index("by_age", "age", key="u8", unique=True)
    with pytest.raises(TypeError):
        index[1, "bo"] = {}
    with pytest.raises(rankstore.ReadOnlyError):
        before.create_index("by_kind", "kind", key=str)
    with pytest.raises(rankstore.NoSuchTableError, match="pets/by_age"):
        before.open_index("by_age")

    db.rename_table("pets", "animals")
    animals = db.table("animals")
    index = animals.open_index("by_age")
    assert (len(index), animals.drop_index("by_age"), animals.drop_index("by_age")) == (2, 1, 0)
    for call in [index.__len__, lambda: animals.open_index("by_age")]:
        with pytest.raises(rankstore.NoSuchTableError, match="animals/by_age"):
            call()


def test_an_index_is_part_of_the_transaction_that_creates_it(db, pets):
    def create_and_fail():
        with db.transaction():
            index = pets.create_index("i", "age", key=int)
            pets["bo"] = {"age": 1}
            assert (index.peekitem(0)[0], len(pets.open_index("i"))) == ((1, "bo"), 3)
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        create_and_fail()
    assert (pets.indexes(), len(pets)) == ([], 2)


def test_a_row_that_an_index_refuses_changes_nothing(db, pets):
    index = pets.create_index("i", "kind", key=str, unique=True)
    with pytest.raises(rankstore.DuplicateError, match=r'"pets/i" has .*cat'):
        pets.update(bo={"kind": "ant"}, kit={"kind": "cat"})
    with db.transaction():
        with pytest.raises(rankstore.DuplicateError):
            pets["kit"] = {"kind": "cat"}
        with pytest.raises(ValueError, match="7 makes no key of type str"):
            pets["kit"] = {"kind": 7}
        pets["tom"] = {"kind": "cat"}
    assert (list(pets), list(index)) == (["rex", "tom"], [("cat", "tom"), ("dog", "rex")])


@pytest.mark.parametrize(
    ("name", "on", "key", "error", "cause"),
    [
        ("i", "kind", int, ValueError, "makes no key of type i64"),
        ("i", ["kind", "age"], str, ValueError, "it is on 2 parts"),
        ("i", [], str, ValueError, "it is on 0 parts"),
        ("i", 3, str, ValueError, "has no part 3"),
        ("a/b", "kind", str, ValueError, "has no `/`"),
        ("i", len, str, TypeError, "an index is on"),
        ("i", ["kind", 0], str, TypeError, "an index is on"),
        ("i", -1, str, TypeError, "an index is on"),
        ("i", "kind", list, TypeError, "keys are int"),
        ("i", "kind", None, TypeError, "keys are int"),
        ("i", "none", "option(str)", rankstore.DuplicateError, "unique index"),
    ],
)
def test_an_index_that_cannot_be_made_leaves_nothing(pets, name, on, key, error, cause):
    with pytest.raises(error, match=cause):
        pets.create_index(name, on, key=key, unique=True)
    assert pets.indexes() == []
