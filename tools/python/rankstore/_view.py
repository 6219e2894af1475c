"""The reads that a table and a secondary index share."""

import random
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeVar

from . import _native
from ._arrays import objects
from ._mapping import Ordered
from ._pickling import described, recipe
from ._range import Range

K = TypeVar("K")
V = TypeVar("V")

BOTH = (True, True)


def _open_again(
    session: _native.Session, kind: type[Any], name: str, index: str | None, read_as: str
) -> object:
    stored = described(session, name)
    table = _native.Table._open(session, name, stored.key_type, stored.value_type, read_as, False)
    return kind(table if index is None else table._open_index(index))


class View(_native.View[K, V], Ordered[K, V]):
    """A mapping in key order, with the order statistics of ``SortedDict``.

    An iterator reads a snapshot, so the table may be changed meanwhile. A range includes both its
    ends, unless ``inclusive`` says otherwise, and `None` leaves an end open.
    """

    def between(
        self, minimum: Any = None, maximum: Any = None, inclusive: tuple[bool, bool] = BOTH
    ) -> Range[K, V]:
        """The entries from one key to another, for their items, quantiles and samples."""
        return Range(self._between(minimum, maximum, inclusive))

    def prefix(self, prefix: Any) -> Range[K, V]:
        """The entries whose keys start with a string, or with some parts of a tuple."""
        return Range(self._starting_with(prefix))

    def __repr__(self) -> str:
        return f"<rankstore.{type(self).__name__} {self.name!r} with keys of type {self.key_type}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe(self, self._session, _open_again, type(self), *self._origin)

    def _items(self, start: int | None, stop: int | None, reverse: bool) -> Iterator[tuple[K, V]]:
        return self.between().items(start, stop, reverse=reverse)

    def _at(self, moment: _native.Moment) -> Self:
        return type(self)(self, moment)

    def irange(
        self,
        minimum: Any = None,
        maximum: Any = None,
        inclusive: tuple[bool, bool] = BOTH,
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
        index, is_anywhere = self._index(key), start is None and stop is None
        if index is not None and (is_anywhere or index in range(len(self))[start:stop]):
            return index
        raise ValueError(f"{key!r} is not in the table")

    def count(
        self, minimum: Any = None, maximum: Any = None, inclusive: tuple[bool, bool] = BOTH
    ) -> int:
        """How many keys lie in a range, in O(log n)."""
        return len(self._between(minimum, maximum, inclusive))

    def quantile(self, share: float) -> K:
        """See `Range.quantile`."""
        return self.between().quantile(share)

    def sample(self, k: int, *, replace: bool = False, rng: random.Random | None = None) -> list[K]:
        """See `Range.sample`."""
        return self.between().sample(k, replace=replace, rng=rng)

    def get_many(self, keys: Iterable[Any], default: Any = None) -> list[Any]:
        """The value of each key, or ``default``. It is quicker than a loop, and takes an array."""
        return self._get_many(objects(keys), default)
