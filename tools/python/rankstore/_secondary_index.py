"""A secondary index: a table's rows in another order."""

from typing import Any, TypeVar

from ._view import View

V = TypeVar("V")


class SecondaryIndex(View[tuple[Any, ...], V]):
    """A read-only mapping with the reads of a table, from `Table.create_index`.

    Its keys are tuples: what it takes from a row, and then the row's own key. Its values are those
    of the rows. It changes in the same commit as its table.
    """
