"""Races four processes that write one store against SQLite and lmdb. The totals are checked.

    python tools/python/benches/processes.py [MILLISECONDS]

A transaction reads one of the counters, and writes it back one greater. No store waits for a sync.
The results are printed as CSV.
"""

import multiprocessing
import random
import sqlite3
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from multiprocessing.queues import Queue
from multiprocessing.synchronize import Barrier

import lmdb

import rankstore

COUNTERS = 100_000
PROCESSES = 4
ROUNDS = 3

# One call raises a counter, and the other gives the total.
Store = tuple[Callable[[int], None], Callable[[], int]]


def open_rankstore(folder: str) -> Store:
    db = rankstore.open(folder, shared=True)
    counters = db.table("counters", int, int)

    def raise_one(key: int) -> None:
        with db.transaction():
            counters[key] = counters.get(key, 0) + 1

    return raise_one, lambda: sum(counters.values())


def open_sqlite(folder: str) -> Store:
    db = sqlite3.connect(f"{folder}/db", timeout=600, isolation_level=None)
    db.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA mmap_size = 1000000000;"
        "CREATE TABLE IF NOT EXISTS counters (key INTEGER PRIMARY KEY, count INTEGER)"
    )

    def raise_one(key: int) -> None:
        db.execute("BEGIN IMMEDIATE")
        row = db.execute("SELECT count FROM counters WHERE key = ?", (key,)).fetchone()
        db.execute("REPLACE INTO counters VALUES (?, ?)", (key, row[0] + 1 if row else 1))
        db.execute("COMMIT")

    return raise_one, lambda: db.execute("SELECT sum(count) FROM counters").fetchone()[0]


def open_lmdb(folder: str) -> Store:
    env = lmdb.open(folder, map_size=1 << 30, sync=False, writemap=True)

    def raise_one(key: int) -> None:
        stored = key.to_bytes(8)
        with env.begin(write=True) as tx:
            tx.put(stored, (int.from_bytes(tx.get(stored, b"")) + 1).to_bytes(8))

    def total() -> int:
        with env.begin() as tx:
            return sum(int.from_bytes(count) for _, count in tx.cursor())

    return raise_one, total


ENGINES = {"rankstore": open_rankstore, "sqlite": open_sqlite, "lmdb": open_lmdb}


def work(engine: str, folder: str, seconds: float, ready: Barrier, counts: "Queue[int]") -> None:
    (raise_one, _), count = ENGINES[engine](folder), 0
    keys = random.choices(range(COUNTERS), k=1_000_000)
    counts.put(0)
    ready.wait()
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        first = count % len(keys)
        for key in keys[first : first + 50]:
            raise_one(key)
        count += 50
    counts.put(count)


def race(engine: str, seconds: float) -> tuple[float, float]:
    """The nanoseconds for a transaction, and the least share of a process over the mean."""
    context = multiprocessing.get_context("spawn")
    ready, results = context.Barrier(PROCESSES + 1), context.Queue()
    with tempfile.TemporaryDirectory() as folder:
        arguments = engine, folder, seconds, ready, results
        workers = [context.Process(target=work, args=arguments) for _ in range(PROCESSES)]
        for worker in workers:
            worker.start()
            results.get()
        ready.wait()
        start = time.perf_counter_ns()
        counts = [results.get() for _ in workers]
        elapsed = time.perf_counter_ns() - start
        for worker in workers:
            worker.join()
        assert ENGINES[engine](folder)[1]() == sum(counts)
    return elapsed / sum(counts), min(counts) / statistics.mean(counts)


def main() -> None:
    seconds = int(sys.argv[1]) / 1000 if sys.argv[1:] else 3
    rounds = [{engine: race(engine, seconds) for engine in ENGINES} for _ in range(ROUNDS)]
    print("engine,processes,ns,least_share")
    for engine in ENGINES:
        ns, share = (statistics.median(it[engine][at] for it in rounds) for at in (0, 1))
        print(f"{engine},{PROCESSES},{ns:.1f},{share:.2f}")


if __name__ == "__main__":
    main()
