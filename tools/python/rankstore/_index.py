"""The learned index over a sorted array. NumPy is imported only when one is made."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from . import _native

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

_DTYPES = ("int32", "uint32", "int64", "uint64", "float64")

# So many queries and their answers stay in the cache, and Ctrl-C is seen between.
_CHUNK = 1 << 15


class Index:
    """Searches a sorted array of 32- or 64-bit integers or of ``float64``, as NumPy does.

    It keeps its own copy of the keys, so the array may be changed or freed afterwards.
    """

    def __init__(self, array: ArrayLike) -> None:
        import numpy as np

        keys = np.asarray(array)
        if keys.dtype.name not in _DTYPES:
            raise TypeError(f"an index takes {', '.join(_DTYPES)}, not {keys.dtype}")
        if keys.ndim != 1:
            raise ValueError(f"an index takes an array of one dimension, not {keys.ndim}")
        self._dtype, self._len = np.dtype(keys.dtype.name), len(keys)
        self._index = _native.Index(np.require(keys, self._dtype, ["C", "A"]), self._dtype.name)

    def __len__(self) -> int:
        return self._len

    def searchsorted(
        self, v: ArrayLike, side: Literal["left", "right"] = "left", sorter: None = None
    ) -> Any:
        """What ``numpy.searchsorted(array, v, side)`` gives.

        Where NumPy would round integers to compare them as floats, it is left to, which takes O(n).
        """
        import numpy as np

        if side not in ("left", "right"):
            raise ValueError(f"side must be 'left' or 'right', not {side!r}")
        if sorter is not None:
            raise ValueError("the keys of an index are sorted already, and take no sorter")
        queries = np.asarray(v)
        common = (
            np.result_type(self._dtype, queries.dtype) if queries.dtype.kind in "biuf" else None
        )
        if common is not None and common == self._dtype:
            return self._search(queries, side)[()]
        if (
            common is None
            or self._dtype.kind == "f"
            or (common.kind == "f" and not np.all(np.abs(queries.astype(float)) < 2**53))
        ):
            keys = np.empty(self._len, self._dtype)
            self._index.copy_keys(keys)
            return np.searchsorted(keys, v, side)

        if queries.dtype.kind == "f":
            queries = (np.ceil(queries) if side == "left" else np.floor(queries)).astype(np.int64)
        own, theirs = np.iinfo(self._dtype), np.iinfo(queries.dtype)
        least, greatest = max(own.min, theirs.min), min(own.max, theirs.max)
        found = self._search(np.asarray(np.clip(queries, least, greatest)), side)
        found[queries < least], found[queries > greatest] = 0, self._len
        return found[()]

    def _search(self, queries: NDArray[Any], side: str) -> NDArray[Any]:
        import numpy as np

        flat = np.require(queries, self._dtype, ["C", "A"]).ravel()
        found = np.empty(queries.size, np.uintp)
        for at in range(0, queries.size, _CHUNK):
            self._index.search(flat[at : at + _CHUNK], side == "right", found[at : at + _CHUNK])
        return found.view(np.intp).reshape(queries.shape)
