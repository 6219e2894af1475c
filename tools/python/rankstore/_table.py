"""A table: a sorted dict on disk."""

import random
import re
from collections.abc import Iterable, Iterator, Sized
from contextlib import AbstractContextManager
from itertools import chain
from typing import Any, TypeVar, cast

from . import _native
from ._mapping import Ordered
from ._range import Range

K = TypeVar("K")
V = TypeVar("V")

_BOTH = (True, True)
_CHUNK = 1 << 16

# The key types that keep an array's order, and its keys apart.
_NUMBERS = re.compile(r"[iu]\d+|f64")


def _is_array(items: object) -> bool:
    return type(items).__module__ == "numpy" and getattr(items, "ndim", 0) == 1


def _objects(items: Any) -> Iterable[Any]:
    """Python's own numbers are much quicker to read than NumPy's."""
    if not _is_array(items):
        return cast(Iterable[Any], items)
    starts = range(0, len(items), _CHUNK)
    return chain.from_iterable(items[at : at + _CHUNK].tolist() for at in starts)


class Table(_native.Table[K, V], Ordered[K, V]):
    """A mutable mapping in key order, with the order statistics of ``SortedDict``.

    Each write is one commit, unless a transaction is open. An iterator reads a snapshot, so the
    table may be changed meanwhile. A range includes both its ends, unless ``inclusive`` says
    otherwise, and `None` leaves an end open.
    """

    def between(
        self, minimum: Any = None, maximum: Any = None, inclusive: tuple[bool, bool] = _BOTH
    ) -> Range[K, V]:
        """The entries from one key to another, for their items, quantiles and samples."""
        return Range(self._between(minimum, maximum, inclusive))

    def prefix(self, prefix: Any) -> Range[K, V]:
        """The entries whose keys start with a string, or with some parts of a tuple."""
        return Range(self._starting_with(prefix))

    def __repr__(self) -> str:
        return f"<rankstore.Table {self.name!r} with keys of type {self.key_type}>"

    def _items(self, start: int | None, stop: int | None, reverse: bool) -> Iterator[tuple[K, V]]:
        return self.between().items(start, stop, reverse=reverse)

    def _at(self, moment: _native.Moment) -> "Table[K, V]":
        return Table((self, moment))

    def _atomic(self) -> AbstractContextManager[None]:
        return _native.Transaction(self._session, joins=True)

    def irange(
        self,
        minimum: Any = None,
        maximum: Any = None,
        inclusive: tuple[bool, bool] = _BOTH,
        reverse: bool = False,
    ) -> Iterator[K]:
        """The keys from ``minimum`` to ``maximum``."""
        return self.between(minimum, maximum, inclusive).islice(reverse=reverse)

    def islice(
        self, start: int | None = None, stop: int | None = None, reverse: bool = False
    ) -> Iterator[K]:
        """The keys from index ``start`` up to ``stop``."""
        return self.between().islice(start, stop, reverse)

    def bisect(self, key: Any) -> int:
        """The same as `bisect_right`."""
        return self.bisect_right(key)

    def rank(self, key: Any) -> int:
        """How many keys are at most ``key``, so the least has rank 1."""
        return self.bisect_right(key)

    def index(self, key: K, start: int | None = None, stop: int | None = None) -> int:
        """How many keys come before ``key``, which must lie from ``start`` up to ``stop``."""
        if key in self and (found := self._between(key, key, _BOTH)):
            index = found.start()
            if (start is None and stop is None) or index in range(len(self))[start:stop]:
                return index
        raise ValueError(f"{key!r} is not in the table")

    def count(
        self, minimum: Any = None, maximum: Any = None, inclusive: tuple[bool, bool] = _BOTH
    ) -> int:
        """How many keys lie in a range, in O(log n)."""
        return len(self._between(minimum, maximum, inclusive))

    def sum(
        self, minimum: Any = None, maximum: Any = None, inclusive: tuple[bool, bool] = _BOTH
    ) -> int:
        """The exact sum of the amounts in a range of a summed table, in O(log n)."""
        return self._between(minimum, maximum, inclusive).sum()

    def quantile(self, share: float) -> K:
        """See `Range.quantile`."""
        return self.between().quantile(share)

    def sample(self, k: int, *, replace: bool = False, rng: random.Random | None = None) -> list[K]:
        """See `Range.sample`."""
        return self.between().sample(k, replace=replace, rng=rng)

    def get_many(self, keys: Iterable[Any], default: Any = None) -> list[Any]:
        """The value of each key, or ``default``. It is quicker than a loop, and takes an array."""
        return self._get_many(_objects(keys), default)

    def load(self, keys: Iterable[Any], values: Iterable[Any]) -> None:
        """Writes keys with their values as `update` does. Of repeated keys, the last wins.

        Two NumPy arrays, or an array of keys and a list, go straight into a sorted file.
        """
        given: Any = keys
        is_numbers = _is_array(keys) and given.dtype.kind in "iuf"
        # A generator of values may read the table, and a sorted file cannot be read until it ends.
        is_direct = is_numbers and _NUMBERS.fullmatch(self.key_type) and isinstance(values, Sized)
        if self._session.in_transaction or not is_direct:
            return self.update(zip(_objects(keys), _objects(values), strict=True))
        import numpy as np

        listed: Any = values if _is_array(values) else np.fromiter(values, object)
        if len(listed) != len(given):
            raise ValueError(f"there are {len(given)} keys and {len(listed)} values")
        if not np.all(given[:-1] < given[1:]):
            given, last = np.unique(given[::-1], return_index=True)
            listed = listed[::-1][last]
        self._load(zip(_objects(given), _objects(listed), strict=True))

    def remove_range(
        self, minimum: Any = None, maximum: Any = None, inclusive: tuple[bool, bool] = _BOTH
    ) -> int:
        """Deletes a range, in a time that does not depend on its size. Returns that size."""
        return self._remove_range(minimum, maximum, inclusive)

    def clear(self) -> None:
        self.remove_range()
