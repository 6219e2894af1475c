"""How writers wait for a transaction or a load, and when they give up."""

import contextlib
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rankstore

WRITES = {
    "set": lambda db: db.table("t").__setitem__(2, b""),
    "update": lambda db: db.table("t").update({2: b""}),
    "load": lambda db: db.table("t").load(np.array([2]), [b""]),
    "set_compression": lambda db: db.table("t").set_compression(True),
    "increment": lambda db: db.sorted_set("s").increment("ada"),
    "new table": lambda db: db.table("new"),
    "new set": lambda db: db.sorted_set("new"),
    "close": lambda db: db.close(),
}


class Calling:
    """A number whose conversion runs some code, in the middle of the call that it is given to."""

    def __init__(self, call):
        self.call = call

    def __index__(self):
        self.call()
        return 1


def in_a_block(db, call):
    with db.transaction():
        db.table("t", value=int)[1] = Calling(call)


def in_a_load(db, call):
    db.table("t", value=int).load(np.array([1]), [Calling(call)])


@contextlib.contextmanager
def opened(path, **options):
    with rankstore.open(path, **options) as db, ThreadPoolExecutor(4) as pool:
        db.table("t")
        db.sorted_set("s")
        yield db, pool


@pytest.mark.parametrize("hold", [in_a_block, in_a_load])
@pytest.mark.parametrize("write", WRITES)
def test_a_writer_gives_up_on_a_holder_that_waits_for_it(tmp_path, hold, write):
    with opened(tmp_path, idle_timeout=0.05) as (db, pool):
        errors = []
        hold(db, lambda: errors.append(pool.submit(WRITES[write], db).exception()))
        assert [type(error) for error in errors] == [TimeoutError]
        assert (list(db.table("t")), len(db.sorted_set("s")), db.tables()) == ([1], 0, ["s", "t"])


def test_a_writer_gives_up_by_default(tmp_path):
    with opened(tmp_path) as (db, pool), db.transaction():
        assert "no call for 10s" in str(pool.submit(WRITES["set"], db).exception(timeout=120))


def test_two_threads_that_cross_two_databases_do_not_wait_for_ever(tmp_path):
    both = threading.Barrier(2)

    def cross(own, other):
        with own.transaction():
            both.wait()
            WRITES["set"](other)

    with (
        opened(tmp_path / "a", idle_timeout=0.05) as (a, pool),
        opened(tmp_path / "b", idle_timeout=0.05) as (b, _),
    ):
        errors = [done.exception() for done in [pool.submit(cross, a, b), pool.submit(cross, b, a)]]
        assert TimeoutError in map(type, errors)


@pytest.mark.parametrize("activity", ["get", "scan", "update"])
def test_a_writer_outwaits_a_holder_that_is_busy(tmp_path, activity):
    def slowly(items):
        for item in items:
            time.sleep(0.01)
            yield item

    with opened(tmp_path, idle_timeout=0.75) as (db, pool):
        table = db.table("t")
        table.update((key, b"old") for key in range(120))
        with db.transaction():
            waiter = pool.submit(WRITES["set"], db)
            match activity:
                case "get":
                    assert all(table[key] for key in slowly(range(120)))
                case "scan":
                    assert len(list(slowly(table))) == 120
                case "update":
                    table.update((key, b"new") for key in slowly(range(120)))
        assert (waiter.exception(), table[2]) == (None, b"")


@pytest.mark.parametrize("write", WRITES)
def test_code_that_a_load_runs_cannot_write(tmp_path, write):
    with opened(tmp_path) as (db, _):
        with pytest.raises(RuntimeError, match="in the middle of a load"):
            in_a_load(db, lambda: WRITES[write](db))
        WRITES["set"](db)
        assert list(db.table("t")) == [2]


def test_a_block_cannot_choose_compression_and_can_compact(db):
    table = db.table("t")
    with db.transaction():
        table[1] = b""
        with pytest.raises(RuntimeError, match="do not nest"):
            table.set_compression(True)
        table.compact()
    assert list(table) == [1]


def test_every_kind_of_writer_gets_its_turn_and_no_rollback_undoes_another(tmp_path):
    def fail(table, key):
        with contextlib.suppress(KeyError), db.transaction():
            table[-key] = b""
            raise KeyError

    kinds = [
        lambda table, key: table.__setitem__(key, b""),
        lambda table, key: table.setdefault(key, b""),
        lambda table, key: table.load(np.array([key]), [b""]),
        fail,
    ]
    with opened(tmp_path, idle_timeout=math.inf) as (db, pool):
        table = db.table("t")
        list(pool.map(lambda key: kinds[key % 4](table, key), range(400)))
        assert list(table) == [key for key in range(400) if key % 4 != 3]


@pytest.mark.parametrize("seconds", [0, -1, math.nan])
def test_the_timeout_is_a_positive_time(tmp_path, seconds):
    with pytest.raises(ValueError, match="idle_timeout"):
        rankstore.open(tmp_path, idle_timeout=seconds)
