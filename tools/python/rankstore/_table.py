"""A table: a sorted dict on disk."""

import re
from collections.abc import Iterable, Sequence, Sized
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from . import _native
from ._arrays import is_array, objects
from ._mapping import MutableOrdered
from ._secondary_index import SecondaryIndex
from ._types import KeySpec, key_type
from ._view import BOTH, View
from ._watcher import Watcher

K = TypeVar("K")
V = TypeVar("V")

# The key types that keep an array's order, and its keys apart.
_NUMBERS = re.compile(r"[iu]\d+|f64")


def _source(on: object) -> list[Any] | None:
    """What an index is on, as a list of members or one of parts."""
    if on is None:
        return None
    listed = list(on) if isinstance(on, list | tuple) else [on]
    are_members = all(isinstance(member, str) for member in listed)
    if are_members or all(type(part) is int and part >= 0 for part in listed):
        return listed
    raise TypeError(
        "an index is on members of JSON by their names, on parts of a tuple by their positions "
        f"from 0, or with None on the value, not on {on!r}"
    )


class Table(_native.Table[K, V], View[K, V], MutableOrdered[K, V]):
    """A mutable mapping in key order, with the order statistics of ``SortedDict``.

    Each write is one commit, unless a transaction is open. An iterator reads a snapshot, so the
    table may be changed meanwhile. A range includes both its ends, unless ``inclusive`` says
    otherwise, and `None` leaves an end open.
    """

    def _atomic(self) -> AbstractContextManager[object]:
        return _native.Transaction(self._session, joins=True)

    def sum(
        self, minimum: Any = None, maximum: Any = None, inclusive: tuple[bool, bool] = BOTH
    ) -> Any:
        """The exact sum of the amounts in a range of a summed table, in O(log n)."""
        return self._between(minimum, maximum, inclusive).sum()

    def load(self, keys: Iterable[Any], values: Iterable[Any]) -> None:
        """Writes keys with their values as `update` does. Of repeated keys, the last wins.

        Two NumPy arrays, or an array of keys and a list, go straight into a sorted file.
        """
        given: Any = keys
        is_numbers = is_array(keys) and given.dtype.kind in "iuf"
        # A generator of values may read the table, and a sorted file cannot be read until it ends.
        is_direct = is_numbers and _NUMBERS.fullmatch(self.key_type) and isinstance(values, Sized)
        if self._session.in_transaction or not is_direct:
            return self.update(zip(objects(keys), objects(values), strict=True))
        import numpy as np

        listed: Any = values if is_array(values) else np.fromiter(values, object)
        if len(listed) != len(given):
            raise ValueError(f"there are {len(given)} keys and {len(listed)} values")
        if not np.all(given[:-1] < given[1:]):
            given, last = np.unique(given[::-1], return_index=True)
            listed = listed[::-1][last]
        self._load(zip(objects(given), objects(listed), strict=True))

    def remove_range(
        self, minimum: Any = None, maximum: Any = None, inclusive: tuple[bool, bool] = BOTH
    ) -> int:
        """Deletes a range, and returns its size. With no index, the time does not depend on it."""
        return self._remove_range(minimum, maximum, inclusive)

    def clear(self) -> None:
        self.remove_range()

    def watch(
        self,
        minimum: Any = None,
        maximum: Any = None,
        inclusive: tuple[bool, bool] = BOTH,
        *,
        capacity: int = 1024,
    ) -> Watcher:
        """Subscribes to the commits that touch a range, from now on, until the result is dropped.

        Up to ``capacity`` of them wait. No writer is held up: a slower watcher falls behind. In a
        read-only database, a watcher that waits refreshes that.
        """
        return Watcher(self._watch(minimum, maximum, inclusive, capacity))

    def create_index(
        self,
        name: str,
        on: str | int | Sequence[str] | Sequence[int] | None = None,
        *,
        key: KeySpec,
        unique: bool = False,
    ) -> SecondaryIndex[V]:
        """Opens a secondary index, and creates it from the rows if there is none.

        It is ``on`` one or more members of JSON values, such as ``"owner.name"``; on parts of
        tuples, by their positions; or with `None` on the whole value. ``key`` has a type for each
        of those. A ``unique`` index refuses a row that gives the same as another.
        """
        derived = key_type(key, self._indexes().get(name))
        return SecondaryIndex(self._create_index(name, derived, _source(on), bool(unique)))

    def open_index(self, name: str) -> SecondaryIndex[V]:
        """Opens a secondary index that exists, whichever program created it."""
        return SecondaryIndex(self._open_index(name))

    def indexes(self) -> list[str]:
        """The names of its secondary indexes, in order."""
        return list(self._indexes())
