"""NumPy's arrays as arguments, with no import of NumPy."""

from collections.abc import Iterable
from itertools import chain
from typing import Any, cast

_CHUNK = 1 << 16


def is_array(items: object) -> bool:
    return type(items).__module__ == "numpy" and getattr(items, "ndim", 0) == 1


def objects(items: Any) -> Iterable[Any]:
    """Python's own numbers are much quicker to read than NumPy's."""
    if not is_array(items):
        return cast(Iterable[Any], items)
    starts = range(0, len(items), _CHUNK)
    return chain.from_iterable(items[at : at + _CHUNK].tolist() for at in starts)
