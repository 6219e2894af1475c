"""The end of a program that has daemon threads, and of a database that is never closed."""

import subprocess
import sys
import threading
import time

import pytest

import rankstore

# `Last` is finalized while the interpreter is torn down. Its sleep lets the daemon ask for the GIL.
PROGRAM = """
import atexit, os, sys, threading, time
import numpy as np
import rankstore

db = rankstore.open(sys.argv[1], {options})
table, board = db.table("t", value=int), db.sorted_set("s", int)
table[0] = 0
begun, closed = threading.Event(), []

def spin(*_):
    begun.set()
    while True:
        pass

class Spinning(dict):
    __index__ = __float__ = __fspath__ = __iter__ = items = spin

def idle_block():
    with db.transaction():
        table[1] = 1
        begun.set()
        threading.Event().wait()

def busy_block():
    with db.transaction():
        while True:
            table[1] = 1
            begun.set()

def many_blocks():
    while True:
        with db.transaction():
            table[0] = 0
        begun.set()

def load():
    table.load(np.array([1]), [Spinning()])

class Last:
    def __del__(self, db=db, table=table, closed=closed, sleep=time.sleep, write=os.write):
        sleep(0.1)
        {last}
        write(1, b"ended")

documents = db.table("j", value="json")
sys.modules["last"] = Last()
threading.Thread(target=lambda: {daemon}, daemon=True).start()
begun.wait()
{end}
"""


def run(path, daemon, last="pass", end="", options=""):
    """Runs a program to its end, and returns the keys that it left."""
    program = PROGRAM.format(daemon=daemon, last=last, end=end, options=options)
    ended = subprocess.run([sys.executable, "-Pc", program, path], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stdout) == (0, b"ended"), ended.stderr.decode()
    with rankstore.open(path) as db:
        return list(db.table("t"))


@pytest.mark.parametrize("daemon", ["idle_block()", "busy_block()", "many_blocks()", "load()"])
def test_a_finalizer_closes_the_database_under_a_daemon(tmp_path, daemon):
    assert run(tmp_path, daemon, last="db.close()") == [0]


@pytest.mark.parametrize("daemon", ["idle_block()", "busy_block()", "many_blocks()"])
def test_a_finalizer_writes_in_spite_of_a_daemons_transaction(tmp_path, daemon):
    assert run(tmp_path, daemon, last="table[2] = 2; table.setdefault(3, 3)") == [0, 2, 3]


@pytest.mark.parametrize("daemon", ["idle_block()", "busy_block()", "load()"])
def test_an_exit_handler_closes_the_database_under_a_daemon(tmp_path, daemon):
    end = "atexit.register(lambda: (db.close(), closed.append(True)))"
    assert run(tmp_path, daemon, "assert closed", end, options="idle_timeout=0.2") == [0]


@pytest.mark.parametrize(
    "daemon",
    [
        "documents.__setitem__(1, Spinning(a=1))",
        "table.get(Spinning())",
        "table.get_many(Spinning())",
        "table.peekitem(Spinning())",
        "table.update(map(spin, [1]))",
        "board.increment(Spinning())",
        "board.count(Spinning())",
        "rankstore.open(Spinning())",
        "load()",
    ],
)
def test_a_daemon_may_be_in_python_code_below_a_native_call_at_exit(tmp_path, daemon):
    assert run(tmp_path, daemon) == [0]


def test_a_finalizer_may_look_up_what_is_no_key(tmp_path):
    assert run(tmp_path, "spin()", "assert 2**63 not in table and table.count(2**63) == 0") == [0]


@pytest.mark.parametrize("read", ["documents[1]", "list(documents.items())"])
def test_a_daemon_may_be_reading_json_at_exit(tmp_path, read):
    spin_in_json = "sys.setprofile(lambda frame, *_: frame.f_code.co_name == 'loads' and spin())"
    assert run(tmp_path, f"(documents.update({{1: []}}), {spin_in_json}, {read})") == [0]


@pytest.mark.parametrize(
    "last_handle",
    [
        lambda db: db,
        lambda db: db.table("t"),
        lambda db: db.sorted_set("s"),
        lambda db: db.snapshot().view(db.table("t")),
        lambda db: db.transaction(),
    ],
    ids=["database", "table", "sorted set", "view", "transaction"],
)
def test_other_threads_run_while_a_dropped_database_closes(tmp_path, last_handle):
    db = rankstore.open(tmp_path)
    db.table("t").update((key, bytes(100)) for key in range(20_000))
    handle = last_handle(db)
    del db
    steps, done = [], threading.Event()

    def step():
        while not done.is_set():
            steps.append(None)
            time.sleep(0.0001)

    # With so long an interval, the other thread runs only when this one gives the GIL up.
    interval, other = sys.getswitchinterval(), threading.Thread(target=step)
    sys.setswitchinterval(1000)
    try:
        other.start()
        before = len(steps)
        del handle
        after = len(steps)
    finally:
        sys.setswitchinterval(interval)
        done.set()
        other.join()
    assert after > before
    assert len(rankstore.open(tmp_path).table("t")) == 20_000
