"""From Python's types to the names that the store has for them."""

import json
import re
from types import ModuleType
from typing import TypeAlias

KeySpec: TypeAlias = type | str | tuple["KeySpec", ...]
ValueSpec: TypeAlias = type | str | ModuleType | tuple["ValueSpec", ...]

# The value type of a table that states none.
UNSTATED = "bytes"

_NAMES: dict[object, str] = {int: "i64", float: "f64", str: "str", bytes: "bytes", bool: "bool"}
_ANY_WIDTH: dict[object, str] = {int: r"[iu]\d+", float: r"f\d+"}

# The amount that the values of a summed table start with, in the name of their type.
_AMOUNT = re.compile(r"[\s(]?\s*(i64|decimal\(\s*\d+\s*\))")

_KEYS = "keys are int, float, str, bytes, bool"
_VALUES = 'values are bytes, str, int, float, bool, "json"'


def _name(spec: ValueSpec, choices: str) -> str:
    if isinstance(spec, tuple) and 2 <= len(spec) <= 8:
        return f"({', '.join(_name(part, choices) for part in spec)})"
    if isinstance(spec, str):
        return spec.strip()
    if spec is json:
        return "json"
    if not isinstance(spec, type) or spec not in _NAMES:
        raise TypeError(f"{choices}, a type's name or a tuple of 2 to 8 of those, not {spec!r}")
    return _NAMES[spec]


def _pattern(spec: ValueSpec, choices: str) -> str:
    """Matches the names, without their spaces, of all the types that ``spec`` opens."""
    if isinstance(spec, tuple):
        return rf"\({','.join(_pattern(part, choices) for part in spec)}\)"
    return _ANY_WIDTH.get(spec) or re.escape(_name(spec, choices).replace(" ", ""))


def _resolved(spec: ValueSpec, stored: str | None, choices: str) -> str:
    """``int`` and ``float`` stand for any width that the stored type has in their place."""
    name = _name(spec, choices)
    if stored and re.fullmatch(_pattern(spec, choices), stored.replace(" ", "")):
        return stored
    return name


def key_type(key: KeySpec, stored: str | None) -> str:
    """The key type to open a table with."""
    return _resolved(key, stored, _KEYS)


def key_type_or(default: type, key: KeySpec | None, stored: str | None) -> str:
    """The same, where a key that is left out is the stored one, or else ``default``."""
    return key_type((stored or default) if key is None else key, stored)


def value_types(value: ValueSpec | None, stored: str, is_summed: bool) -> tuple[str, str]:
    """The value type to open a table with, and the one to read its values as.

    The two differ where a summed table is opened as bytes, whose values still start with amounts.
    """
    spec = stored if value is None else value
    name = _name(spec, _VALUES)
    if is_summed and not _AMOUNT.match(name):
        amount = _AMOUNT.match(stored)
        spec = (amount[1] if amount else "i64", spec)
    read_as = _resolved(spec, stored, _VALUES)
    return UNSTATED if name == UNSTATED else read_as, read_as
