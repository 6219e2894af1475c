"""What tables and sorted sets share as mappings: views that scan, and atomic compound writes."""

from abc import abstractmethod
from collections.abc import ItemsView, Iterable, Iterator, Mapping, MutableMapping, ValuesView
from contextlib import AbstractContextManager
from typing import Any, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Ordered(MutableMapping[K, V]):
    """Each method reads one state, or makes one commit."""

    @abstractmethod
    def _items(self, reverse: bool) -> Iterator[tuple[K, V]]: ...

    @abstractmethod
    def _atomic(self) -> AbstractContextManager[None]:
        """The open transaction, or a new one."""

    @abstractmethod
    def _insert_all(self, pairs: Iterator[tuple[K, V]]) -> None: ...

    @abstractmethod
    def peekitem(self, index: int = -1) -> tuple[K, V]: ...

    def items(self) -> "_Items[K, V]":
        return _Items(self)

    def values(self) -> "_Values[V]":
        return _Values(self)

    def pop(self, key: K, /, *default: Any) -> Any:
        with self._atomic():
            return super().pop(key, *default)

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
        """Writes all the pairs as one commit, of any size. After an error or Ctrl-C, none."""
        if isinstance(other, Mapping):
            other = other.items()
        elif hasattr(other, "keys"):
            other = [(key, other[key]) for key in other.keys()]  # noqa: SIM118
        with self._atomic():
            sources: list[Iterable[Any]] = [other, named.items()]
            for pairs in sources:
                self._insert_all(map(tuple, pairs))


class _Items(ItemsView[K, V]):
    _mapping: Ordered[K, V]

    def __iter__(self) -> Iterator[tuple[K, V]]:
        return self._mapping._items(False)

    def __reversed__(self) -> Iterator[tuple[K, V]]:
        return self._mapping._items(True)


class _Values(ValuesView[V]):
    _mapping: Ordered[Any, V]

    def __iter__(self) -> Iterator[V]:
        return (value for _, value in self._mapping._items(False))

    def __reversed__(self) -> Iterator[V]:
        return (value for _, value in self._mapping._items(True))

    def __contains__(self, value: object) -> bool:
        return any(own == value for own in self)
