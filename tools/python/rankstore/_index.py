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

    def searchsorted(self, v: ArrayLike, side: Literal["left", "right"] = "left") -> Any:
        """What ``numpy.searchsorted(array, v, side)`` gives.

        Queries that NumPy would compare in another type than the keys', such as floats among
        integers, are left to NumPy. That is exact in the same way, and takes O(n).
        """
        import numpy as np

        if side not in ("left", "right"):
            raise ValueError(f"side must be 'left' or 'right', not {side!r}")
        given = np.asarray(v)
        if not self._can_hold(given):
            keys = np.empty(self._len, self._dtype)
            self._index.copy_keys(keys)
            return np.searchsorted(keys, v, side)
        queries, found = (
            np.require(given, self._dtype, ["C", "A"]).ravel(),
            np.empty(given.size, np.uintp),
        )
        for at in range(0, given.size, _CHUNK):
            self._index.search(queries[at : at + _CHUNK], side == "right", found[at : at + _CHUNK])
        return found.view(np.intp).reshape(given.shape)[()]

    def _can_hold(self, queries: NDArray[Any]) -> bool:
        import numpy as np

        if queries.dtype.kind not in "biuf":
            return False
        common = np.result_type(self._dtype, queries.dtype)
        if common == self._dtype or queries.size == 0:
            return True
        if common.kind == "f":
            return False
        limits = np.iinfo(self._dtype)
        return limits.min <= int(queries.min()) and int(queries.max()) <= limits.max
