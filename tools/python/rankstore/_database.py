"""A database, and its snapshots."""

import os
from collections.abc import Iterable
from typing import IO, Any, Literal, Self, TypeVar, cast, overload

from . import _feed, _native
from ._feed import Commit, Feed
from ._native import Transaction as Transaction
from ._pickling import Uncopyable, recipe
from ._secondary_index import SecondaryIndex
from ._sorted_set import SortedSet
from ._table import Table
from ._types import UNSTATED, KeySpec, ValueSpec, key_type_or, value_types
from ._waiting import steps

_K = TypeVar("_K")
_V = TypeVar("_V")
_Collection = TypeVar(
    "_Collection", bound=Table[Any, Any] | SecondaryIndex[Any] | SortedSet[Any, Any]
)


def open(
    path: str | os.PathLike[str],
    *,
    create: bool = True,
    read_only: bool = False,
    shared: bool = False,
    sync: bool = False,
    memtable_bytes: int | None = None,
    idle_timeout: float = 10.0,
    lock_timeout: float = 0.0,
) -> "Database":
    """Opens the database in the folder at ``path``.

    One process writes, and any number may be ``read_only``. Another writer waits ``lock_timeout``
    seconds for it to close, and then raises `LockedError`. Any number may write if all are
    ``shared``. Such a database and its tables also work in a forked child, and can be pickled.

    A write that has returned survives the process. It survives a power cut within half a second, or
    at once with ``sync``.

    A write waits for any other transaction or load. It raises `TimeoutError` once that has
    made no call on the database for ``idle_timeout`` seconds, which may be `math.inf`.
    """
    settings = {
        "path": os.fspath(path),
        "create": create,
        "read_only": read_only,
        "shared": shared,
        "sync": sync,
        "memtable_bytes": memtable_bytes,
        "idle_timeout": idle_timeout,
        "lock_timeout": lock_timeout,
    }
    return Database(_native.Session(settings))


def _value_types(
    name: str, stored: _native.Description | None, value: ValueSpec | None, summed: bool
) -> tuple[str, str]:
    """See `value_types`. ``summed`` counts only for a new table."""
    if not stored:
        return value_types(value, UNSTATED, summed)
    if stored.is_expiring:
        raise TypeError(f"{name!r} is an expiring table, which Python cannot open")
    return value_types(value, stored.value_type, stored.is_summed)


class Snapshot:
    """All tables as they were at one moment. It blocks no writer."""

    def __init__(self, moment: _native.Moment) -> None:
        self._moment = moment

    @property
    def commit(self) -> int:
        """The number of the last commit that it has."""
        return self._moment.commit

    def view(self, collection: _Collection) -> _Collection:
        """A table, a secondary index or a sorted set as it was then, for reading."""
        return cast(_Collection, collection._at(self._moment))


class Database(Uncopyable):
    """A folder of named tables, from `open`. As a context manager, it closes at the end."""

    def __init__(self, session: _native.Session) -> None:
        self._session = session

    def _describe(self, name: str) -> _native.Description | None:
        """What has this name. An index is reached only through its table."""
        stored = self._session.describe(name)
        if stored and stored.is_index:
            raise TypeError(f"{name!r} is an index: use open_index or drop_index of its table")
        return stored

    @overload
    def table(
        self, name: str, key: type[_K], value: type[_V], *, summed: Literal[False] = False
    ) -> Table[_K, _V]: ...

    @overload
    def table(
        self,
        name: str = ...,
        key: KeySpec | None = ...,
        value: ValueSpec | None = ...,
        *,
        summed: bool = ...,
    ) -> Table[Any, Any]: ...

    def table(
        self,
        name: str = "default",
        key: KeySpec | None = None,
        value: ValueSpec | None = None,
        *,
        summed: bool = False,
    ) -> Table[Any, Any]:
        """Opens a table, and creates it if there is none.

        ``key`` is `int`, `float`, `str`, `bytes`, `bool`, a name such as ``"u64"``, or a tuple of
        those. ``value`` is the same, or ``"json"``. Both are stored, and another type raises
        `TypeError`. Left out, each is what the table has. A new one then has `int` keys and `bytes`
        values, which state no type.

        A ``summed`` table has exact sums. Its values are amounts, which are `int` or a decimal such
        as ``"decimal(2)"``, or tuples that start with one. Any other ``value`` comes in a pair
        after an amount.
        """
        stored = self._describe(name)
        keys = key_type_or(int, key, stored.key_type if stored else None)
        values = _value_types(name, stored, value, summed)
        return Table(_native.Table._open(self._session, name, keys, *values, summed))

    def set_value_type(self, name: str, value: ValueSpec) -> None:
        """Stores ``value``, as `table` takes it, in a table that states no value type.

        It reads every value, and changes nothing unless all fit. `bytes` takes a type away. A table
        that is open goes on reading as it did, so open it again.
        """
        if value is None:
            raise TypeError("set_value_type needs a type: bytes takes a table's type away")
        value_type, _ = _value_types(name, self._describe(name), value, summed=False)
        self._session.set_value_type(name, value_type)

    def sorted_set(
        self, name: str, member: KeySpec | None = None, score: type | str | None = None
    ) -> SortedSet[Any, Any]:
        """Opens a sorted set, and creates it if there is none.

        Members have any type that keys can have, and scores are `float` or `int`. Left out, each is
        what the set has, or `str` and `float` for a new one.
        """
        stored = self._describe(name)
        if stored and not stored.is_sorted_set:
            raise TypeError(f"{name!r} is a table, not a sorted set")
        members = key_type_or(str, member, stored.key_type if stored else None)
        scores = key_type_or(float, score, stored.value_type if stored else None)
        return SortedSet(_native.SortedSet(self._session, name, members, scores))

    def tables(self) -> list[str]:
        """The names of all tables and sorted sets."""
        return self._session.names()

    def drop_table(self, name: str) -> bool:
        """Deletes a table with its indexes, or a sorted set, and says whether there was one."""
        self._describe(name)
        return self._session.drop(name)

    def rename_table(self, old: str, new: str) -> None:
        """Renames a table or a sorted set. It has to be opened again by its new name.

        If it takes the name of a table that was dropped, and has the same types, the objects that
        were open on that one go on with it.
        """
        self._session.rename(old, new)

    def transaction(self) -> Transaction:
        """Makes a ``with`` block and all that it calls one commit, or none if it raises.

        The block reads its own writes, and everyone else reads what is committed. Writes of other
        threads wait. While the block is suspended at an ``await`` or a ``yield``, other writes of
        its thread raise `RuntimeError`. Transactions do not nest. After ``with … as tx``, the
        commit's number is ``tx.commit``.
        """
        return Transaction(self._session, joins=False)

    def snapshot(self) -> Snapshot:
        """All tables as they were last committed. It takes O(1)."""
        return Snapshot(self._session.snapshot())

    def sync(self) -> None:
        """Makes every commit so far safe from a power cut."""
        self._session.sync()

    def refresh(self) -> bool:
        """Lets a read-only database catch up with the writer. Says whether anything has changed."""
        return self._session.refresh()

    @property
    def last_commit(self) -> int:
        """The number of the last commit. Each commit has the next, across reopenings too."""
        return self._session.last_commit

    def wait_for_commit(self, number: int, timeout: float | None = None) -> bool:
        """Waits until reads see that commit, and says whether they do within ``timeout`` seconds.

        A read-only database refreshes itself meanwhile.
        """
        return any(self._session.wait_for_commit(number, step) for step in steps(timeout))

    def backup(self, path: str | os.PathLike[str], *, incremental: bool = False) -> int:
        """Writes a compacted copy to a missing or empty folder. Returns its last commit's number.

        If it is ``incremental``, the folder may hold an earlier backup, and only what that lacks is
        copied. Writes go on meanwhile.
        """
        return self._session.backup(os.fspath(path), incremental)

    def checkpoint(self, path: str | os.PathLike[str]) -> int:
        """The same by hard links, in next to no time or space. Damage to a file hits both."""
        return self._session.checkpoint(os.fspath(path))

    def keep_changes(self, size: int) -> None:
        """Lets the store keep about ``size`` bytes of its latest commits for `changes`."""
        self._session.keep_changes(size)

    def changes(self, since: int, *, follow: bool = False) -> Feed:
        """The commits after the one with the number ``since``, as far as they are synced.

        With ``follow`` it waits for more, and never ends. It raises `ChangesGoneError` for commits
        that are no longer kept.
        """
        return Feed(_native.Feed(self._session, since), follow)

    def apply(self, commits: Iterable[Commit | bytes]) -> int:
        """Makes the commits of the store that this is a copy of, and returns `last_commit`.

        Each is made as a whole, and a repeat is skipped. A gap, a commit of another store, or any
        after the copy has made one of its own, raises `FeedMismatchError`.
        """
        _feed.apply(self._session, commits)
        return self.last_commit

    def apply_from(self, file: IO[bytes]) -> int:
        """The same for what `Commit.write_to` has written, until the binary ``file`` ends."""
        return _native.Feed.apply_stream(self._session, getattr(file, "read1", file.read))

    def close(self) -> None:
        """Syncs, and lets another writer in. Later reads and writes raise `ValueError`.

        It rolls back a transaction of this thread, and waits for another thread's as a write does.
        """
        self._session.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe(self, self._session, Database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.close()
