"""The change feed: a store's commits by their numbers, whole and in order."""

import io
from collections.abc import Iterable, Iterator
from itertools import starmap
from typing import IO, Any, Literal, NamedTuple

from . import _native
from ._waiting import steps


class Change(NamedTuple):
    """One step of a commit.

    The ``key`` of a ``delete_range`` has the arguments of `Table.remove_range`. The ``value`` of an
    ``alter`` is the table's name from then on, and that of a ``compress`` says whether it is on.
    """

    op: Literal["put", "delete", "delete_range", "create", "drop", "alter", "compress"]
    table: str
    key: Any = None
    value: Any = None


class Commit:
    """One commit, across all tables. It iterates its changes, those of the schema first.

    ``bytes(commit)`` is what `Database.apply` takes in another process.
    """

    def __init__(self, commit: _native.Commit) -> None:
        self._commit = commit

    @property
    def number(self) -> int:
        """It is one more than that of the commit before it."""
        return self._commit.number

    def __iter__(self) -> Iterator[Change]:
        return starmap(Change, self._commit.changes())

    def __bytes__(self) -> bytes:
        return b"".join(self._commit.pieces())

    def write_to(self, file: IO[bytes]) -> None:
        """Writes those bytes in bounded memory, for `Database.apply_from`. It does not flush."""
        for piece in self._commit.pieces():
            left = memoryview(piece)
            while left:
                written: int | None = file.write(left)
                if written is None and isinstance(file, io.RawIOBase):
                    raise BlockingIOError("write_to needs a file that blocks")
                # Many objects with a `write` take all that they are given, and return nothing.
                left = left[len(left) if written is None else written :]

    def __repr__(self) -> str:
        return f"<rankstore.Commit {self.number}>"


class Feed(Iterator[Commit]):
    """The synced commits of a store from some number on, from `Database.changes`."""

    def __init__(self, feed: _native.Feed, follow: bool) -> None:
        self._feed, self._timeout = feed, None if follow else 0

    def wait(self, timeout: float | None = None) -> bool:
        """Waits until it has another commit, and says whether it has within ``timeout`` seconds."""
        return any(map(self._feed.wait, steps(timeout)))

    def __next__(self) -> Commit:
        commit = self._feed.take()
        while commit is None:
            if not self.wait(self._timeout):
                raise StopIteration
            commit = self._feed.take()
        return Commit(commit)


def apply(copy: _native.Session, commits: Iterable[Commit | bytes]) -> None:
    """See `Database.apply`."""
    if isinstance(commits, Feed):
        while commits.wait(commits._timeout):
            commits._feed.apply_to(copy)
        return
    for commit in commits:
        if isinstance(commit, Commit):
            commit._commit.apply_to(copy)
        elif isinstance(commit, bytes | bytearray | memoryview):
            _native.Feed.apply_stream(copy, io.BytesIO(commit).read)
        else:
            raise TypeError(f"apply takes commits or their bytes, not {type(commit).__name__}")
