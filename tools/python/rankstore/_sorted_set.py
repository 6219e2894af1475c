"""A sorted set: members in the order of their scores."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

from . import _native
from ._mapping import MutableOrdered
from ._pickling import described, recipe

M = TypeVar("M")
S = TypeVar("S")

_BOTH = (True, True)
_ALL = (None, None, _BOTH)


def _open_again(session: _native.Session, name: str) -> object:
    stored = described(session, name)
    return SortedSet(_native.SortedSet(session, name, stored.key_type, stored.value_type))


class SortedSet(MutableOrdered[M, S]):
    """A mutable mapping from members to scores, in order of score and then of member.

    It behaves as Redis's sorted sets do. A member's index, which Redis calls its rank, is how many
    come before it. With ``descending``, indexes count from the highest score down.
    """

    def __init__(self, native: _native.SortedSet) -> None:
        self._set = native

    def __len__(self) -> int:
        return self._set.count(_ALL)

    def __getitem__(self, member: M) -> S:
        if (score := self._set.score(member)) is None:
            raise KeyError(member)
        return cast(S, score)

    def __setitem__(self, member: M, score: S) -> None:
        self._set.add(member, score)

    def __delitem__(self, member: M) -> None:
        if member not in self or self._set.remove(member) is None:
            raise KeyError(member)

    def _between(
        self, start: int | None, stop: int | None, descending: bool
    ) -> Iterator[tuple[M, S]]:
        is_from_end = min(start or 0, stop or 0) < 0
        start, stop, _ = slice(start, stop).indices(len(self) if is_from_end else sys.maxsize)
        return self._set.items(_ALL, start, stop, bool(descending))

    def _items(self, start: int | None, stop: int | None, reverse: bool) -> Iterator[tuple[M, S]]:
        if not reverse or (start is None and stop is None):
            return self._between(start, stop, reverse)
        return reversed(self.page(start, stop))

    def islice(
        self, start: int | None = None, stop: int | None = None, reverse: bool = False
    ) -> Iterator[M]:
        """The members from index ``start`` up to ``stop``, or the same ones in ``reverse``."""
        return (member for member, _ in self._items(start, stop, reverse))

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe(self, self._set.session, _open_again, self._set.name)

    def _at(self, moment: _native.Moment) -> "SortedSet[M, S]":
        return SortedSet(self._set.at(moment))

    def _atomic(self) -> AbstractContextManager[object]:
        return _native.Transaction(self._set.session, joins=True)

    def _insert_all(self, pairs: Iterator[tuple[M, S]]) -> None:
        for member, score in pairs:
            self[member] = score

    def increment(self, member: M, by: Any = 1) -> S:
        """Adds to a member's score, which is 0 if it is new, and returns the result."""
        return cast(S, self._set.increment(member, by))

    def index(self, member: M, *, descending: bool = False) -> int:
        """How many members come before ``member``."""
        if (index := self._set.index(member, bool(descending))) is None:
            raise ValueError(f"{member!r} is not in the set")
        return index

    def page(
        self, start: int | None, stop: int | None, *, descending: bool = False
    ) -> list[tuple[M, S]]:
        """The members and scores from index ``start`` up to ``stop``, as a slice takes them."""
        return list(self._between(start, stop, descending))

    def peekitem(self, index: int = -1) -> tuple[M, S]:
        """The member and score at ``index``. A negative one counts from the end."""
        start = ~index if index < 0 else index
        for item in self.page(start, start + 1, descending=index < 0):
            return item
        raise IndexError("sorted set index out of range")

    def count(
        self, minimum: Any = None, maximum: Any = None, inclusive: tuple[bool, bool] = _BOTH
    ) -> int:
        """How many members have a score in a range."""
        return self._set.count((minimum, maximum, inclusive))

    def items_between(
        self,
        minimum: Any = None,
        maximum: Any = None,
        inclusive: tuple[bool, bool] = _BOTH,
        *,
        reverse: bool = False,
    ) -> Iterator[tuple[M, S]]:
        """The members that have a score in a range, with those scores."""
        return self._set.items((minimum, maximum, inclusive), 0, sys.maxsize, bool(reverse))

    def remove_by_score(
        self, minimum: Any = None, maximum: Any = None, inclusive: tuple[bool, bool] = _BOTH
    ) -> int:
        """Deletes the members that have a score in a range, and returns how many there were."""
        return self._set.remove_by_score((minimum, maximum, inclusive))

    def remove_by_index(self, start: int | None = None, stop: int | None = None) -> int:
        """Deletes the members in a slice of the indexes, and returns how many there were."""
        with self._atomic():
            start, stop, _ = slice(start, stop).indices(len(self))
            return self._set.remove_by_index(start, stop)

    def clear(self) -> None:
        self._set.clear()
