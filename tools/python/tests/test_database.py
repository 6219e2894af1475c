"""Opening, transactions, threads, signals and processes."""

import contextlib
import copy
import multiprocessing
import pickle
import re
import signal
import threading
from pathlib import Path

import numpy as np
import pytest

import rankstore

PROJECT = Path(__file__).parents[3]


@contextlib.contextmanager
def interrupted():
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    with pytest.raises(KeyboardInterrupt):
        yield
    signal.signal(signal.SIGALRM, handler)


def test_errors_are_those_that_python_users_expect(db, tmp_path):
    table = db.table("t")
    table[1] = b"one"
    with pytest.raises(rankstore.LockedError):
        rankstore.open(tmp_path / "db")
    with pytest.raises(FileNotFoundError):
        rankstore.open(tmp_path / "none", create=False)
    with pytest.raises(FileExistsError):
        rankstore.open(tmp_path)
    with pytest.raises(NotADirectoryError):
        rankstore.open(tmp_path / "db" / "MANIFEST" / "below")
    with pytest.raises(TypeError, match="has keys of type i64, not str"):
        db.table("t", str)
    with pytest.raises(TypeError, match="keys are int"):
        db.table("u", list)
    with pytest.raises(TypeError, match="values are bytes"):
        db.table("u", value=pickle)
    with pytest.raises(ValueError, match="not the name of a value type"):
        db.table("u", value="pickle")
    with pytest.raises(PermissionError):
        db.snapshot().view(table)[1] = b""
    gone = db.table("gone")
    db.drop_table("gone")
    with pytest.raises(rankstore.NoSuchTableError):
        gone.get(1)
    table.compact()
    db.close()
    with pytest.raises(ValueError, match="closed"):
        table[1]

    (part,) = (tmp_path / "db").glob("*.run")
    part.write_bytes(part.read_bytes().replace(b"one", b"two"))
    with pytest.raises(rankstore.DamagedError, match=part.name):
        rankstore.open(tmp_path / "db").table("t")[1]


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, pickle.dumps, lambda it: pickle.dumps(it, 0)]
)
def test_no_copy_shares_what_is_stored(db, duplicate):
    for handle in [db.sorted_set("s"), db.table("t"), db]:
        with pytest.raises(TypeError, match=r"cannot be (copied|pickled), since"):
            duplicate(handle)


def test_a_reader_catches_up_when_it_asks_to(db, tmp_path):
    table = db.table("t", value=str)
    with rankstore.open(tmp_path / "db", read_only=True) as reader:
        seen = reader.table("t", value=str)
        table[1] = "one"
        assert len(seen) == 0
        reader.refresh()
        assert seen == {1: "one"}
        with pytest.raises(rankstore.ReadOnlyError):
            seen[2] = "two"
    db.backup(tmp_path / "copy")
    assert rankstore.open(tmp_path / "copy").table("t") == {1: "one"}


def test_a_transaction_is_its_threads_alone_and_ends_with_its_block(db):
    table, seen = db.table("t", value=int), []

    def fail_midway():
        table[1] = 1
        reader = threading.Thread(target=lambda: seen.append(len(table)))
        reader.start()
        reader.join()
        with db.transaction():
            pass

    with pytest.raises(RuntimeError, match="do not nest"), db.transaction():
        fail_midway()
    assert (seen, len(table)) == ([0], 0)


def test_a_transaction_with_half_an_update_is_not_committed(db):
    table = db.table("t", value=int)

    def carry_on_after(call):
        with db.transaction():
            table[-1] = 0
            with contextlib.suppress(TypeError, KeyError):
                call()

    with pytest.raises(RuntimeError, match="failed midway"):
        carry_on_after(lambda: table.load([*range(10_000), "x"], [0] * 10_001))
    db.transaction().__enter__()
    assert len(table) == 0
    carry_on_after(lambda: table.pop(7))
    assert table == {-1: 0}


def test_ctrl_c_ends_a_wait_for_another_thread(db):
    table, begun, done = db.table("t"), threading.Event(), threading.Event()

    def hold():
        with db.transaction():
            begun.set()
            done.wait()

    threading.Thread(target=hold).start()
    begun.wait()
    with interrupted():
        table[1] = b""
    done.set()
    assert len(table) == 0


def test_threads_that_wait_for_each_other_do_not_hold_the_gil(db):
    table = db.table("t", value=int)
    table[0] = 0

    def count():
        for _ in range(300):
            with db.transaction():
                table[0] += 1
            table[threading.get_ident()] = 0

    threads = [threading.Thread(target=count) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert table[0] == 1200


@pytest.mark.parametrize("as_keys", [np.arange, range])
def test_ctrl_c_ends_a_load_with_nothing_changed(db, as_keys):
    table = db.table("t", value=int)
    table[-1] = 7
    values = np.ones(3_000_000, int)
    with interrupted():
        table.load(as_keys(len(values)), values)
    table[-2] = 8
    assert table == {-2: 8, -1: 7}


def in_the_child(db, table, path):
    with pytest.raises(rankstore.ForkedError, match="fork"):
        table[2] = b""
    db.close()
    with rankstore.open(path, read_only=True) as own:
        assert own.table("t") == {1: b"one"}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("is_in_transaction", [False, True])
def test_a_forked_child_cannot_write_and_can_open_a_reader(db, tmp_path, is_in_transaction):
    table = db.table("t")
    table[1] = b"one"
    context = multiprocessing.get_context("fork")
    child = context.Process(target=in_the_child, args=(db, table, tmp_path / "db"))
    with db.transaction() if is_in_transaction else contextlib.nullcontext():
        child.start()
        child.join()
    assert child.exitcode == 0
    table[3] = b""
    with pytest.raises(rankstore.LockedError):
        rankstore.open(tmp_path / "db")


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (PROJECT / "docs/python.md").read_text(), re.S)
    assert len(examples) > 2
    exec("".join(examples), {})
