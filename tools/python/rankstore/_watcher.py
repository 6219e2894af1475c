"""Hearing of commits as they are made."""

from collections.abc import Iterator
from itertools import starmap
from typing import NamedTuple

from . import _native
from ._feed import Change
from ._waiting import steps


class Notice(NamedTuple):
    """A commit's number, and its changes in the watched range.

    The number is `None` where the watcher fell behind, and commits are missing. A snapshot from
    then on has them all. Skip the notices up to its ``commit``.
    """

    commit: int | None
    changes: Iterator[Change]


class Watcher(Iterator[Notice]):
    """The commits to a range of a table, from `Table.watch`. As an iterator it waits for each."""

    def __init__(self, watcher: _native.Watcher) -> None:
        self._watcher = watcher

    def get(self, timeout: float | None = None) -> Notice | None:
        """The next notice, unless it has ended or none comes within ``timeout`` seconds."""
        for step in steps(timeout):
            if notice := self._watcher.take(step):
                return Notice(notice[0], starmap(Change, notice[1] or ()))
            if self.ending:
                break
        return None

    @property
    def ending(self) -> str | None:
        """Why it has ended, if it has. Its table may be dropped, or the database closed."""
        return self._watcher.ending

    def __next__(self) -> Notice:
        if notice := self.get():
            return notice
        raise StopIteration
