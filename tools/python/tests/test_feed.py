"""Commit numbers, the change feed, copies and watchers."""

import io
import os
import threading
from types import SimpleNamespace

import pytest
from test_database import interrupted

import rankstore
from rankstore import Change


@pytest.fixture
def copy(db, tmp_path):
    db.keep_changes(1 << 30)
    assert db.checkpoint(tmp_path / "copy") == 0
    with rankstore.open(tmp_path / "copy") as copy:
        yield copy


def test_commits_have_numbers(db, tmp_path):
    table = db.table("t", int, str)
    reader = rankstore.open(tmp_path / "db", read_only=True)
    with db.transaction() as tx:
        table[1] = "one"
        assert tx.commit is None
    assert tx.commit == db.last_commit == db.snapshot().commit == 2
    assert (reader.last_commit, reader.refresh(), reader.refresh()) == (1, True, False)
    assert not reader.wait_for_commit(3, timeout=0.01)
    threading.Timer(0.02, table.clear).start()
    assert reader.wait_for_commit(3)
    with interrupted():
        reader.wait_for_commit(4)


def test_the_feed_tells_of_each_change_as_its_table_reads(db, copy):
    table = db.table("t", (str, int), "json")
    table["a", 1] = {"size": 3}
    table.create_index("by_size", "size", key=int)
    table.remove_range(("a", 0), ("a", 5), (True, False))
    db.rename_table("t", "u")
    db.drop_table("u")
    assert [(commit.number, *commit) for commit in db.changes(0)] == [
        (1, Change("create", "t")),
        (2, Change("put", "t", ("a", 1), {"size": 3})),
        (3, Change("alter", "t", value="t")),
        (4, Change("delete_range", "t", (("a", 1), ("a", 1), (True, True)))),
        (5, Change("alter", "t", value="u")),
        (6, Change("drop", "u")),
    ]


def through_a_file(copy, feed):
    written = bytearray()
    for commit in feed:
        commit.write_to(SimpleNamespace(write=written.extend))
    return copy.apply_from(io.BytesIO(written))


@pytest.mark.parametrize(
    "apply",
    [
        lambda copy, feed: copy.apply(feed),
        lambda copy, feed: copy.apply(list(feed)),
        lambda copy, feed: copy.apply(map(bytes, feed)),
        through_a_file,
    ],
)
def test_a_copy_catches_up_in_any_of_these_ways(db, copy, apply):
    table = db.table("t", int, str)
    table.update((key, "x" * 100) for key in range(5000))
    for key in range(5000):
        table[key * 2] = str(key)
    assert apply(copy, db.changes(0)) == apply(copy, db.changes(3)) == db.last_commit
    assert list(copy.table("t").items()) == list(table.items())


def test_faults_have_their_own_errors(db, copy):
    db.table("t", int, int).update({1: 1})
    first, second = map(bytes, db.changes(0))
    with pytest.raises(rankstore.FeedMismatchError, match="since 0"):
        copy.apply([second])
    with pytest.raises(OSError, match="ends within"):
        copy.apply([first, second[:-1]])
    with pytest.raises(TypeError, match="not int"):
        copy.apply(second)
    with pytest.raises(TypeError):
        copy.apply_from(io.StringIO("text"))
    assert (copy.last_commit, len(copy.table("t"))) == (1, 0)
    db.keep_changes(0)
    with pytest.raises(rankstore.ChangesGoneError, match="new copy"):
        db.changes(0)


def test_following_waits_for_commits_and_hears_an_interrupt(db, copy):
    feed = db.changes(0, follow=True)
    threading.Timer(0.02, db.table).start()
    assert copy.apply([next(feed)]) == 1
    with interrupted():
        copy.apply(feed)
    readable, writable = os.pipe()
    with open(readable, "rb") as pipe, open(writable, "wb"), interrupted():
        copy.apply_from(pipe)


def test_an_incremental_backup_is_brought_up_to_date(db, tmp_path):
    table = db.table("t", int, int)
    for key in range(3):
        table[key] = key
        assert db.backup(tmp_path / "backup", incremental=True) == db.last_commit
    with rankstore.open(tmp_path / "backup") as backup:
        assert dict(backup.table("t")) == dict(table)


@pytest.mark.parametrize("read_only", [False, True])
def test_a_watcher_hears_of_its_range_and_says_why_it_ends(db, tmp_path, read_only):
    table = db.table("t", int, str)
    watched = rankstore.open(tmp_path / "db", read_only=True) if read_only else db
    watcher = watched.table("t").watch(10, 19, capacity=1)
    assert watcher.get(timeout=0) is None
    for key in 1, 10, 11:
        table[key] = "x"
    commit, changes = next(watcher)
    assert (commit, list(changes)) == (3, [Change("put", "t", 10, "x")])
    assert next(watcher).commit is None
    with interrupted():
        next(watcher)
    db.drop_table("t")
    assert list(watcher) == []
    assert "dropped" in watcher.ending
