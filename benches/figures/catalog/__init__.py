"""Every figure, in the order of a run. One that uses others comes after them."""

from figure import Figure

from . import (
    accounting,
    commits,
    copies,
    headline,
    lookups,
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
    copies,
    structures,
    accounting,
)
FIGURES: dict[str, Figure] = {
    figure.name: figure for module in MODULES for figure in module.FIGURES
}
