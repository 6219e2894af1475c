"""Sorted sets against a sorted list."""

import math
import random

import pytest


@pytest.mark.parametrize(("member", "score"), [(str, float), (int, int), (bytes, "u64")])
def test_a_set_agrees_with_a_sorted_list(db, member, score):
    board, model, rng = db.sorted_set("s", member, score), {}, random.Random(1)
    for _ in range(600):
        who, points, start = member(rng.randrange(60)), rng.randrange(9), rng.randrange(-40, 40)
        order = sorted(model.items(), key=lambda item: item[::-1])
        assert list(board.items()) == order
        assert board.page(start, start + 5, descending=True) == order[::-1][start : start + 5]
        within = [item for item in order if points < item[1] <= 12]
        assert list(board.items_between(points, 12, (False, True))) == within
        assert board.count(points, 12, (False, True)) == len(within)
        assert board.count(points + 0.5, math.inf) == sum(own > points for _, own in order)
        assert board.count(-math.inf, points - 0.5) == sum(own < points for _, own in order)
        assert board.items()[start : start + 3] == order[start : start + 3]
        if who in model:
            rank = order.index((who, board[who]))
            assert (board.index(who), board.index(who, descending=True)) == (
                rank,
                len(order) - rank - 1,
            )
        match rng.randrange(30):
            case 0:
                assert board.remove_by_score(points, 12, (False, True)) == len(within)
                model = dict(set(order) - set(within))
            case 1:
                assert board.remove_by_index(start, start + 2) == len(order[start : start + 2])
                del order[start : start + 2]
                model = dict(order)
            case 2 if model:
                assert board.popitem(-(points % 2)) == order.pop(-(points % 2))
                model = dict(order)
            case 3 | 4:
                assert board.pop(who, None) == model.pop(who, None)
            case step if step < 15:
                model[who] = model.get(who, 0) + points
                assert board.increment(who, points) == model[who]
            case _:
                board[who] = model[who] = points
    assert db.sorted_set("s") == model


def test_a_set_takes_part_in_transactions_and_snapshots(db):
    with db.transaction():
        board = db.sorted_set("board")
        board.update(ada=3, bo=5)
        assert board.index("bo") == 1
    before = db.snapshot().view(board)
    with pytest.raises(ValueError, match="NaN"):
        board.update(cy=1, di=math.nan)
    board.clear()
    assert (dict(before), len(board), 7 in before) == ({"ada": 3, "bo": 5}, 0, False)
    with pytest.raises(ValueError, match="not in the set"):
        board.index("ada")


def test_its_two_tables_stay_together(db):
    db.sorted_set("a")["x"] = 1
    for call in [db.table, db.sorted_set, db.drop_table]:
        with pytest.raises(TypeError, match="is an index"):
            call("a/order")
    db.table("plain")
    with pytest.raises(TypeError, match="not a sorted set"):
        db.sorted_set("plain")
    db.drop_table("plain")
    db.rename_table("a", "b")
    assert (db.tables(), db.sorted_set("b").index("x")) == (["b"], 0)
    assert db.drop_table("b")
    assert db.tables() == []


@pytest.mark.parametrize(
    ("member", "low", "high"),
    [(float, -0.5, 2), ((str, "u8"), ("a", 9), ("b", 0)), ("option(i16)", None, -3)],
)
def test_members_have_any_type_of_keys(db, member, low, high):
    board = db.sorted_set("s", member, int)
    board.update({high: 1, low: 1})
    assert (list(db.sorted_set("s")), board.index(high), "x" in board) == ([low, high], 1, False)
    assert (board.increment(low, 2), board.popitem(), board) == (3, (low, 3), {high: 1})
    with pytest.raises(TypeError, match="is no key"):
        board["x"] = 1
    with pytest.raises(TypeError, match="has keys of type"):
        db.sorted_set("s", bytes)
    with pytest.raises(TypeError, match="values of type i64, not f64"):
        db.sorted_set("s", score=float)


def test_the_order_follows_writes_to_a_sets_own_table(db):
    board = db.sorted_set("s")
    board.update(ada=1, bo=2)
    db.table("s")["ada"] = 3
    assert list(board.items()) == [("bo", 2), ("ada", 3)]


def test_a_name_does_not_make_a_table_an_index(db):
    db.table("a")
    db.table("a/order", (float, int))[0.5, 1] = b""
    assert db.drop_table("a")
    assert db.tables() == ["a/order"]
