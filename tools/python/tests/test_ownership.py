"""Which calls are part of a transaction, among tasks, generators and greenlets."""

import asyncio
import contextlib
import gc
from concurrent.futures import ThreadPoolExecutor

import greenlet
import numpy as np
import pytest

import rankstore


@contextlib.contextmanager
def wrapped(db):
    with db.transaction():
        yield


@contextlib.contextmanager
def stacked(db):
    with contextlib.ExitStack() as stack:
        tuple(stack.enter_context(wrapped(each)) for each in [db])
        yield


class Delegating:
    def __init__(self, db):
        self.block = db.transaction()

    def __enter__(self):
        self.block.__enter__()

    def __exit__(self, *raised):
        self.block.__exit__(*raised)

    async def __aenter__(self):
        self.block.__enter__()

    async def __aexit__(self, *raised):
        self.block.__exit__(*raised)


@contextlib.asynccontextmanager
async def wrapped_async(db):
    with db.transaction():
        yield


BLOCKS = pytest.mark.parametrize(
    "block", [rankstore.Database.transaction, wrapped, stacked, Delegating]
)


class Bystander:
    """Uses the database while a block that has written key 1 is suspended."""

    def __init__(self, db):
        self.db, self.table, self.board = db, db.table("t", value=int), db.sorted_set("s", int)

    def is_kept_out(self):
        db, table, board = self.db, self.table, self.board
        assert (table.get(1), len(db.table("t")), len(db.sorted_set("s"))) == (None, 0, 0)
        for write in [
            lambda: table.__setitem__(2, 2),
            lambda: table.update({2: 2}),
            lambda: table.load(np.array([2]), [2]),
            lambda: table.set_compression(True),
            lambda: board.increment(2),
            lambda: db.table("new"),
            lambda: db.sorted_set("new"),
            lambda: db.drop_table("s"),
            lambda: db.transaction().__enter__(),
            table.clear,
        ]:
            with pytest.raises(RuntimeError, match="suspended in a transaction"):
                write()
        return True


def run_beside(task, other):
    async def main():
        first = asyncio.create_task(task)
        await asyncio.sleep(0)
        assert other.is_kept_out()
        await first

    asyncio.run(main())


@BLOCKS
def test_a_transaction_belongs_to_its_task(db, block):
    other = Bystander(db)

    async def add():
        other.table[1] += 1

    async def task():
        with block(db):
            other.table[1] = 1
            await asyncio.sleep(0)
            await add()

    run_beside(task(), other)
    assert other.table == {1: 2}


@pytest.mark.parametrize("block", [wrapped_async, Delegating])
def test_an_async_context_manager_begins_a_transaction_for_its_task(db, block):
    other = Bystander(db)

    async def task():
        async with contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(block(db))
            other.table[1] = 1
            await asyncio.sleep(0)
            other.table[1] += 1

    run_beside(task(), other)
    assert other.table == {1: 2}


def test_a_task_that_a_block_starts_is_no_part_of_it(db):
    other = Bystander(db)

    async def child():
        return other.is_kept_out()

    async def parent():
        with db.transaction():
            other.table[1] = 1
            assert await asyncio.create_task(child())
            raise KeyError

    with pytest.raises(KeyError):
        asyncio.run(parent())
    other.table[2] = 2
    assert other.table == {2: 2}


@BLOCKS
def test_a_transaction_belongs_to_its_generator(db, block):
    other = Bystander(db)

    def steps():
        with block(db):
            other.table[1] = 1
            yield
            other.table[1] += 1

    abandoned = steps()
    next(abandoned)
    assert other.is_kept_out()
    del abandoned
    assert other.table == {}
    assert [other.is_kept_out() for _ in steps()] == [True]
    assert other.table == {1: 2}


def test_a_transaction_belongs_to_its_async_generator(db):
    other = Bystander(db)

    async def steps():
        async with wrapped_async(db):
            other.table[1] = 1
            yield
            other.table[1] += 1

    async def main():
        return [other.is_kept_out() async for _ in steps()]

    assert (asyncio.run(main()), other.table) == ([True], {1: 2})


def test_a_generator_takes_its_transaction_to_another_thread(db):
    table = db.table("t", value=int)

    def steps():
        with db.transaction():
            table[1] = 1
            yield
            yield table.get(1)

    moving = steps()
    next(moving)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(next, moving).result() == 1
    assert (list(moving), table) == ([], {1: 1})


def test_a_transaction_belongs_to_its_greenlet(db):
    other, main = Bystander(db), greenlet.getcurrent()

    def work():
        with db.transaction():
            other.table[1] = 1
            main.switch()
            other.table[1] += 1

    worker = greenlet.greenlet(work)
    worker.switch()
    assert other.is_kept_out()
    worker.switch()
    assert other.table == {1: 2}


@BLOCKS
def test_all_that_a_block_calls_is_part_of_it(db, block):
    table = db.table("t", value=int)

    async def task():
        table[1] = 1

    def generator():
        table[2] = 2
        yield

    with contextlib.suppress(KeyError), block(db):
        asyncio.run(task())
        list(generator())
        assert len(table) == 2
        raise KeyError
    assert len(table) == 0


def test_closing_rolls_back_a_suspended_block_and_tells_it(db, tmp_path):
    table = db.table("t")

    def steps():
        with db.transaction():
            table[1] = b""
            yield

    suspended = steps()
    next(suspended)
    db.close()
    with pytest.raises(ValueError, match="closed in the transaction"):
        next(suspended)
    assert rankstore.open(tmp_path / "db").table("t") == {}


def test_a_block_that_its_task_never_leaves_ends_when_it_is_collected(db):
    table = db.table("t")

    async def forget():
        block = db.transaction()
        block.__enter__()
        table[1] = b""

    asyncio.run(forget())
    gc.collect()
    table[2] = b""
    assert list(table) == [2]
