"""A persistent sorted dict with exact ranks and sums, and a quicker ``searchsorted``.

``rankstore.open(path)`` gives a `Database`, and its ``table(name)`` a `Table`.
"""

from ._database import Database, Snapshot, open
from ._errors import (
    DamagedError,
    DuplicateError,
    ForkedError,
    LockedError,
    NoSuchTableError,
    ReadOnlyError,
)
from ._index import Index
from ._native import VERSION as __version__
from ._range import Range
from ._secondary_index import SecondaryIndex
from ._sorted_set import SortedSet
from ._table import Table

__all__ = [
    "DamagedError",
    "Database",
    "DuplicateError",
    "ForkedError",
    "Index",
    "LockedError",
    "NoSuchTableError",
    "Range",
    "ReadOnlyError",
    "SecondaryIndex",
    "Snapshot",
    "SortedSet",
    "Table",
    "__version__",
    "open",
]
