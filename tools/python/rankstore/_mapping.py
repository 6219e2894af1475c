"""What tables, indexes and sorted sets share: views that scan, and atomic compound writes."""

from abc import abstractmethod
from collections.abc import (
    ItemsView,
    Iterable,
    Iterator,
    KeysView,
    Mapping,
    MutableMapping,
    ValuesView,
)
from contextlib import AbstractContextManager
from typing import Any, Generic, TypeVar, overload

from ._pickling import Uncopyable

K = TypeVar("K")
V = TypeVar("V")
T = TypeVar("T")

_NOTHING = object()


def _pairs_of(source: Any) -> Iterator[tuple[Any, Any]]:
    """As `dict.update` does, it lists the keys first, and looks each up just before its write."""
    for key in list(source.keys()):
        yield key, source[key]


class Ordered(Mapping[K, V], Uncopyable):
    """Each method reads one state."""

    @abstractmethod
    def _items(
        self, start: int | None, stop: int | None, reverse: bool
    ) -> Iterator[tuple[K, V]]: ...

    @abstractmethod
    def islice(
        self, start: int | None = None, stop: int | None = None, reverse: bool = False
    ) -> Iterator[K]: ...

    def __iter__(self) -> Iterator[K]:
        return self.islice()

    def __reversed__(self) -> Iterator[K]:
        return self.islice(reverse=True)

    @abstractmethod
    def peekitem(self, index: int = -1) -> tuple[K, V]: ...

    def keys(self) -> "_Keys[K]":
        return _Keys(self)

    def items(self) -> "_Items[K, V]":
        return _Items(self)

    def values(self) -> "_Values[V]":
        return _Values(self)


class MutableOrdered(Ordered[K, V], MutableMapping[K, V]):
    """Each method that writes makes one commit."""

    @abstractmethod
    def _atomic(self) -> AbstractContextManager[object]:
        """The open transaction, or a new one."""

    @abstractmethod
    def _insert_all(self, pairs: Iterator[tuple[K, V]]) -> None: ...

    def pop(self, key: K, default: Any = _NOTHING) -> Any:
        with self._atomic():
            return super().pop(key) if default is _NOTHING else super().pop(key, default)

    def popitem(self, index: int = -1) -> tuple[K, V]:
        """Deletes and returns the item at ``index``: the last, by default."""
        with self._atomic():
            if not self:
                raise KeyError("popitem(): it is empty")
            key, value = self.peekitem(index)
            del self[key]
            return key, value

    def setdefault(self, key: K, default: Any = None, /) -> Any:
        with self._atomic():
            return super().setdefault(key, default)

    def update(self, other: Any = (), /, **named: Any) -> None:
        """Writes all the pairs as one commit, of any size. After an error or Ctrl-C, none.

        As with a dict, the code that makes a pair sees the pairs before it.
        """
        if isinstance(other, Mapping):
            other = other.items()
        elif hasattr(other, "keys"):
            other = _pairs_of(other)
        with self._atomic():
            sources: list[Iterable[Any]] = [other, named.items()]
            for pairs in sources:
                self._insert_all(map(tuple, pairs))


class _Sequence(Generic[T]):
    """A view that can be indexed, sliced and reversed, as those of ``SortedDict`` can."""

    _mapping: Ordered[Any, Any]

    @abstractmethod
    def _entries(self, start: int | None, stop: int | None, reverse: bool) -> Iterator[T]: ...

    def __iter__(self) -> Iterator[T]:
        return self._entries(None, None, False)

    def __reversed__(self) -> Iterator[T]:
        return self._entries(None, None, True)

    @overload
    def __getitem__(self, index: int) -> T: ...

    @overload
    def __getitem__(self, index: slice) -> list[T]: ...

    def __getitem__(self, index: int | slice) -> T | list[T]:
        if not isinstance(index, slice):
            for entry in self._entries(index, index + 1 or None, False):
                return entry
            raise IndexError("index out of range")
        chosen = range(len(self._mapping))[index]
        if chosen.step == 1:
            return list(self._entries(chosen.start, chosen.stop, False))
        return [self[at] for at in chosen]


class _Keys(_Sequence[K], KeysView[K]):
    def _entries(self, start: int | None, stop: int | None, reverse: bool) -> Iterator[K]:
        return self._mapping.islice(start, stop, reverse)


class _Items(_Sequence[tuple[K, V]], ItemsView[K, V]):
    def _entries(self, start: int | None, stop: int | None, reverse: bool) -> Iterator[tuple[K, V]]:
        return self._mapping._items(start, stop, reverse)


class _Values(_Sequence[V], ValuesView[V]):
    def _entries(self, start: int | None, stop: int | None, reverse: bool) -> Iterator[V]:
        return (value for _, value in self._mapping._items(start, stop, reverse))

    def __contains__(self, value: object) -> bool:
        return any(own == value for own in self)
