"""The conversions of values that the native code leaves to Python: JSON and decimals."""

import json
import operator
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, ROUND_CEILING, Context, Decimal
from typing import Any

dump_json = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode
load_json = json.loads
parse_decimal = Decimal

# The thread's own context would round to 28 digits, or to what the program has chosen.
_EXACT = Context(prec=MAX_PREC, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])

# No sum reaches so many units.
_BEYOND_SUMS = 2**127 - 1


def _units(number: Any, scale: int) -> Decimal:
    """``number`` with its point moved ``scale`` digits to the right."""
    exact = number if isinstance(number, Decimal | float) else operator.index(number)
    units = _EXACT.create_decimal(exact).scaleb(scale, _EXACT)
    if units.is_nan():
        raise ValueError("NaN is no decimal number")
    return units


def exact_units(number: Any, scale: int) -> int:
    """The units that a decimal of this scale stores ``number`` as. It never rounds."""
    units = _units(number, scale)
    if not -(2**63) <= units < 2**63:
        raise OverflowError(f"{number!r} is out of the range of decimal({scale})")
    if units != units.to_integral_value(context=_EXACT):
        raise ValueError(
            f"{number!r} has more than {scale} digits after its point, and is not rounded"
        )
    return int(units)


def units_to_reach(total: Any, scale: int) -> int:
    """The fewest units of a decimal of this scale that are ``total`` or more."""
    units = _units(total, scale).to_integral_value(ROUND_CEILING, _EXACT)
    if units.copy_abs() > _BEYOND_SUMS:
        raise OverflowError(f"{total!r} is out of the range of sums of decimal({scale})")
    return int(units)
