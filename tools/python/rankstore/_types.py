"""From Python's types to the names that the store has for them."""

import json
import re
from collections.abc import Callable
from types import ModuleType
from typing import Any, Literal, TypeAlias

KeySpec: TypeAlias = type | str | tuple["KeySpec", ...]
ValueSpec: TypeAlias = type | Literal["json"] | ModuleType
JsonCodec: TypeAlias = tuple[Callable[[Any], str], Callable[[str], Any]]

_KEY_NAMES: dict[type, str] = {int: "i64", float: "f64", str: "str", bytes: "bytes", bool: "bool"}
_JSON = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def _name(key: KeySpec) -> str:
    if isinstance(key, tuple) and 2 <= len(key) <= 8:
        return f"({', '.join(map(_name, key))})"
    if isinstance(key, str):
        return key
    if not isinstance(key, type) or key not in _KEY_NAMES:
        raise TypeError(
            f"keys are int, float, str, bytes or a tuple of 2 to 8 of those, not {key!r}"
        )
    return _KEY_NAMES[key]


def key_type(key: KeySpec | None, stored: str | None, default: type) -> str:
    """The type to open a table with. ``int`` and ``float`` stand for any width that it has."""
    if key is None:
        return stored or _name(default)
    if stored is None or isinstance(key, str):
        return _name(key)
    widened = re.sub(r"(?<!\[)\b[iu]\d+\b", "i64", stored).replace("f32", "f64")
    return stored if widened == _name(key) else _name(key)


def value_kind(value: ValueSpec | None) -> str | JsonCodec:
    if value is None:
        return "bytes"
    if value is json or value == "json":
        return _JSON.encode, json.loads
    if isinstance(value, type) and value in (bytes, str, int, float):
        return value.__name__
    raise TypeError(f'values are bytes, str, int, float or "json", not {value!r}')
