"""Every figure, in the order of a run. One that uses others comes after them."""

from figure import Figure

from . import (
    accounting,
    commits,
    copies,
    headline,
    lookups,
    processes,
    singles,
    stores,
    structures,
    writes,
    ycsb,
)

MODULES = (
    stores,
    singles,
    lookups,
    headline,
    ycsb,
    commits,
    writes,
    processes,
    copies,
    structures,
    accounting,
)
FIGURES: dict[str, Figure] = {
    figure.name: figure for module in MODULES for figure in module.FIGURES
}
