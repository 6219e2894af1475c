"""A range of a table, with its own order statistics."""

import operator
import random
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Generic, TypeVar, cast

from . import _native

K = TypeVar("K")
V = TypeVar("V")


class Range(Generic[K, V]):
    """Some neighbouring entries of a table, as they were when it was made. It iterates the keys."""

    def __init__(self, entries: _native.Slice) -> None:
        self._entries = entries

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[K]:
        return self.islice()

    def __reversed__(self) -> Iterator[K]:
        return self.islice(reverse=True)

    def __getitem__(self, index: int) -> K:
        """The key at ``index``. A negative one counts from the end."""
        return cast(K, self._entries.select(range(len(self))[operator.index(index)]))

    def islice(
        self, start: int | None = None, stop: int | None = None, reverse: bool = False
    ) -> Iterator[K]:
        """The keys from index ``start`` up to ``stop``. Any start costs what the first does."""
        start, stop, _ = slice(start, stop).indices(len(self))
        return self._entries.keys(start, stop, bool(reverse))

    def items(
        self, start: int | None = None, stop: int | None = None, *, reverse: bool = False
    ) -> Iterator[tuple[K, V]]:
        """The same with their values."""
        start, stop, _ = slice(start, stop).indices(len(self))
        return self._entries.items(start, stop, bool(reverse))

    def quantile(self, share: float) -> K:
        """The first key by which ``share`` of the keys have come. 0.5 gives the lower median."""
        return cast(K, self._entries.quantile(share))

    def sample(self, k: int, *, replace: bool = False, rng: random.Random | None = None) -> list[K]:
        """``k`` keys drawn uniformly, by ``rng`` or else by the module `random`."""
        source, indexes = rng or random, range(len(self))
        if k > 0 and not indexes:
            raise ValueError("there are no keys")
        drawn = source.choices(indexes, k=k) if replace else source.sample(indexes, k)
        return [self[index] for index in drawn]

    def sum(self) -> Any:
        """The exact sum of the amounts, in a summed table: an `int` or a `Decimal`, as they are."""
        return self._entries.sum()

    def key_at_sum(self, total: int | Decimal) -> K:
        """The first key by which the amounts add up to ``total`` or more."""
        return cast(K, self._entries.select_by_sum(total))
