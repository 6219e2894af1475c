"""A database, and its snapshots."""

import os
from contextlib import AbstractContextManager
from typing import Any, Literal, NoReturn, Self, TypeVar, cast, overload

from . import _native
from ._sorted_set import SortedSet
from ._table import Table
from ._types import KeySpec, ValueSpec, key_type, value_kind

_K = TypeVar("_K")
_V = TypeVar("_V")
_Collection = TypeVar("_Collection", bound=Table[Any, Any] | SortedSet[Any, Any])

_COMPANION_SUFFIXES = ("/order", "/deadlines")


def open(
    path: str | os.PathLike[str],
    *,
    create: bool = True,
    read_only: bool = False,
    sync: bool = False,
    memtable_bytes: int | None = None,
    idle_timeout: float = 10.0,
) -> "Database":
    """Opens the database in the folder at ``path``.

    One process writes, and any number may be ``read_only``. A write that has returned survives
    the process. It survives a power cut within half a second, or at once with ``sync``.

    A write waits for another thread's transaction or load. It raises `TimeoutError` once that has
    made no call on the database for ``idle_timeout`` seconds, which may be `math.inf`.
    """
    options = create, read_only, sync, memtable_bytes, idle_timeout
    return Database(_native.Session(os.fspath(path), *options))


class Snapshot:
    """All tables as they were at one moment. It blocks no writer."""

    def __init__(self, moment: _native.Moment) -> None:
        self._moment = moment

    def view(self, collection: _Collection) -> _Collection:
        """A table or a sorted set as it was then, for reading."""
        return cast(_Collection, collection._at(self._moment))


class Database:
    """A folder of named tables, from `open`. As a context manager, it closes at the end."""

    def __init__(self, session: _native.Session) -> None:
        self._session = session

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

        ``key`` is `int`, `float`, `str`, `bytes`, a tuple of those, or a name such as ``"u64"``.
        Left out, it is what the table has, or `int` for a new one. ``value`` is `bytes`, as it is
        when left out; `str`, `int`, `float` or ``"json"``. It is not stored.

        A ``summed`` table has exact sums. Its values are amounts with ``value=int``, and else
        pairs of an amount and a value.
        """
        stored, companion = self._session.describe(name)
        if companion or (stored and "/" in name and name not in self.tables()):
            raise TypeError(f"{name!r} belongs to a sorted set or an expiring table")
        if not stored and name.endswith(_COMPANION_SUFFIXES):
            raise ValueError(f"names that end as {name!r} does are kept for collections")
        return Table((self._session, name, key_type(key, stored, int), value_kind(value), summed))

    def sorted_set(
        self, name: str, member: type | str | None = None, score: type | str | None = None
    ) -> SortedSet[Any, Any]:
        """Opens a sorted set, and creates it if there is none.

        Members are `str`, `int` or `bytes`, and scores are `float` or `int`. Left out, each is
        what the set has, or the first of those for a new one.
        """
        stored, companion = self._session.describe(name)
        if stored and not companion:
            raise TypeError(f"{name!r} is a table, not a sorted set")
        stored_score = companion and companion.removeprefix("(").partition(",")[0]
        types = key_type(member, stored, str), key_type(score, stored_score, float)
        return SortedSet(_native.SortedSet(self._session, name, *types))

    def tables(self) -> list[str]:
        """The names of all tables and sorted sets."""
        return self._session.names()

    def drop_table(self, name: str) -> bool:
        """Deletes a table or a sorted set, and says whether there was one."""
        return self._session.drop(name)

    def rename_table(self, old: str, new: str) -> None:
        """Renames a table or a sorted set. It has to be opened again by its new name."""
        self._session.rename(old, new)

    def transaction(self) -> AbstractContextManager[None]:
        """Makes a ``with`` block and all that it calls one commit, or none if it raises.

        The block reads its own writes, and everyone else reads what is committed. Writes of other
        threads wait. While the block is suspended at an ``await`` or a ``yield``, other writes of
        its thread raise `RuntimeError`. Transactions do not nest.
        """
        return _native.Transaction(self._session, joins=False)

    def snapshot(self) -> Snapshot:
        """All tables as they were last committed. It takes O(1)."""
        return Snapshot(self._session.snapshot())

    def sync(self) -> None:
        """Makes every commit so far safe from a power cut."""
        self._session.sync()

    def refresh(self) -> None:
        """Lets a read-only database catch up with the writer."""
        self._session.refresh()

    def backup(self, path: str | os.PathLike[str]) -> None:
        """Writes a compacted copy to a missing or empty folder, while writes go on."""
        self._session.backup(os.fspath(path))

    def close(self) -> None:
        """Syncs, and lets another writer in. Later reads and writes raise `ValueError`.

        It rolls back a transaction of this thread, and waits for another thread's as a write does.
        """
        self._session.close()

    def __reduce__(self) -> NoReturn:
        """Refuses `copy` and `pickle`, whose result would write to this database and close it."""
        raise TypeError("a Database cannot be copied or pickled: use backup(path) for a copy")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self.close()
