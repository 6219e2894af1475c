"""A persistent sorted dict with exact ranks and sums, and a quicker ``searchsorted``.

``rankstore.open(path)`` gives a `Database`, and its ``table(name)`` a `Table`.
"""

from ._database import Database, Snapshot, Transaction, open
from ._errors import (
    ChangesGoneError,
    DamagedError,
    DuplicateError,
    FeedMismatchError,
    ForkedError,
    LockedError,
    NoSuchTableError,
    ReadOnlyError,
)
from ._feed import Change, Commit, Feed
from ._index import Index
from ._native import VERSION as __version__
from ._range import Range
from ._secondary_index import SecondaryIndex
from ._sorted_set import SortedSet
from ._table import Table
from ._watcher import Notice, Watcher

__all__ = [
    "Change",
    "ChangesGoneError",
    "Commit",
    "DamagedError",
    "Database",
    "DuplicateError",
    "Feed",
    "FeedMismatchError",
    "ForkedError",
    "Index",
    "LockedError",
    "NoSuchTableError",
    "Notice",
    "Range",
    "ReadOnlyError",
    "SecondaryIndex",
    "Snapshot",
    "SortedSet",
    "Table",
    "Transaction",
    "Watcher",
    "__version__",
    "open",
]
