"""A call that fails midway leaves nothing that can be committed."""

import contextlib

import pytest

import rankstore


def test_a_sorted_set_that_cannot_be_created_leaves_no_table(db):
    def carry_on():
        with db.transaction(), pytest.raises(ValueError, match="255"):
            db.sorted_set("s" * 255)

    with pytest.raises(ValueError, match="abandoned"):
        carry_on()
    assert db.tables() == []


def test_a_removal_that_meets_damage_fails_the_block(tmp_path):
    with rankstore.open(tmp_path, memtable_bytes=1 << 20) as db:
        db.sorted_set("s", int, int).update((member, 2**40 + member) for member in range(5000))
    # A key of the order is a score and a member, big-endian with their signs flipped.
    key = (4000).to_bytes(2, "big") + (2**63 + 4000).to_bytes(8, "big")
    for part in tmp_path.glob("*.run"):
        part.write_bytes(part.read_bytes().replace(key, bytes(len(key))))

    def carry_on():
        with db.transaction(), pytest.raises(rankstore.DamagedError):
            board.remove_by_score()

    db = rankstore.open(tmp_path)
    board = db.sorted_set("s")
    with pytest.raises(ValueError, match="abandoned"):
        carry_on()
    assert 0 in board


def test_an_update_fails_though_its_generator_catches_the_error_of_an_earlier_pair(db):
    table = db.table("t", str)

    def pairs():
        yield "a", b""
        yield "x" * 70_000, b""
        with contextlib.suppress(ValueError):
            len(table)

    with pytest.raises(RuntimeError, match="failed midway"):
        table.update(pairs())
    assert len(table) == 0


def test_a_failed_update_takes_only_its_own_pairs_with_it(db):
    table = db.table("t", value=int)

    def pairs():
        yield 1, 1
        with pytest.raises(TypeError):
            table.update([(2, 2), ("x", 0)])
        yield 3, 3

    table.update(pairs())
    assert table == {1: 1, 3: 3}


def test_a_write_that_is_refused_whole_leaves_the_block_usable(db):
    table = db.table("t", str)
    with db.transaction():
        with pytest.raises(ValueError, match="longer than the limit"):
            table.setdefault("x" * 70_000, b"")
        table["a"] = b""
    assert list(table) == ["a"]
