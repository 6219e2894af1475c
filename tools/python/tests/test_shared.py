"""Several processes that write one database."""

import multiprocessing
import os
import pickle
import signal
import threading

import pytest
from test_database import interrupted

import rankstore

FORK = multiprocessing.get_context("fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture
def shared(tmp_path):
    with rankstore.open(tmp_path / "db", shared=True, memtable_bytes=1 << 14, idle_timeout=2) as db:
        yield db


def count_up(db, counts, by_count, board):
    for _ in range(300):
        with db.transaction():
            counts["all"] += 1
        board.increment("all", 1)
    return by_count.peekitem()[1]


def parts_of(db):
    counts = db.table("counts", str, int)
    counts["all"] = 0
    return db, counts, counts.create_index("by_count", key=int), db.sorted_set("board", str, int)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_database_and_its_parts_reach_a_worker_by_pickle(shared, method):
    _, counts, by_count, board = parts = parts_of(shared)
    with multiprocessing.get_context(method).Pool(3) as pool:
        assert max(pool.starmap(count_up, [parts] * 6)) == 1800
    assert (counts["all"], board["all"], list(by_count)) == (1800, 1800, [(1800, "all")])


def test_they_reach_a_worker_by_fork_even_in_a_transaction(shared):
    _, counts, _, board = parts = parts_of(shared)
    workers = [FORK.Process(target=count_up, args=parts) for _ in range(3)]
    with shared.transaction():
        counts["all"] = 100
        for worker in workers:
            worker.start()
    count_up(*parts)
    for worker in workers:
        worker.join()
    assert ([it.exitcode for it in workers], counts["all"], board["all"]) == ([0] * 3, 1300, 1200)


def test_only_what_is_shared_and_present_can_be_pickled(shared, tmp_path):
    table = shared.table("t", int, str)
    with pytest.raises(TypeError, match="snapshot"):
        pickle.dumps(shared.snapshot().view(table))
    with pytest.raises(TypeError, match="shared=True"):
        pickle.dumps(rankstore.open(tmp_path / "other").table())
    sent = pickle.dumps(table)
    shared.drop_table("t")
    with pytest.raises(rankstore.NoSuchTableError):
        pickle.loads(sent)
    pickle.loads(pickle.dumps(shared)).close()
    assert shared.tables() == []


def test_a_stopped_worker_is_named_and_a_killed_one_holds_nothing_up(shared, tmp_path):
    table, is_in = shared.table("t", int, str), FORK.Event()

    def stop_in_a_transaction():
        with shared.transaction():
            table[1] = "lost"
            is_in.set()
            os.kill(os.getpid(), signal.SIGSTOP)

    worker = FORK.Process(target=stop_in_a_transaction)
    worker.start()
    is_in.wait()
    with interrupted():
        table[2] = "two"
    with pytest.raises(TimeoutError, match=f"process {worker.pid} "):
        table[2] = "two"
    assert len(table) == 0
    rankstore.open(tmp_path / "db", shared=True).close()
    worker.kill()
    worker.join()
    table[2] = "two"
    assert dict(table) == {2: "two"}


def test_shared_and_exclusive_writers_do_not_mix_but_can_wait(shared, tmp_path):
    with pytest.raises(rankstore.LockedError, match="shared"):
        rankstore.open(tmp_path / "db")
    threading.Timer(0.05, shared.close).start()
    with (
        rankstore.open(tmp_path / "db", lock_timeout=60),
        pytest.raises(rankstore.LockedError, match="does not share"),
    ):
        rankstore.open(tmp_path / "db", shared=True)
