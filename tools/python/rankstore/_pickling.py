"""Sending a shared database, or a part of one, to another process, which opens it for itself."""

from collections.abc import Callable
from typing import Any, NoReturn

from . import _native
from ._errors import NoSuchTableError

# A worker is sent the same table with each task, so what it has opened stays open.
_sessions: dict[tuple[Any, ...], _native.Session] = {}


def _refusal(it: object, what: str, advice: str) -> TypeError:
    return TypeError(
        f"a {type(it).__name__} cannot be {what}, since its entries are on disk: {advice}"
    )


class Uncopyable:
    """Refuses `copy`, whose result would share the same stored entries."""

    def __copy__(self, _memo: object = None) -> NoReturn:
        raise _refusal(self, "copied", "use dict(table), a snapshot, or backup(path)")

    __deepcopy__ = __copy__


def recipe(
    it: object, session: _native.Session, make: Callable[..., object], *arguments: object
) -> tuple[Any, ...]:
    """What `pickle` needs to call ``make`` with a session of its process, and the ``arguments``."""
    if settings := session.shared_settings:
        return _rebuild, (settings, make, *arguments)
    advice = "to send it to a worker, open its database with shared=True, and take no snapshot"
    raise _refusal(it, "pickled", advice)


def _rebuild(settings: dict[str, Any], make: Callable[..., object], *arguments: object) -> object:
    key = tuple(settings.values())
    if key not in _sessions or _sessions[key].is_spent:
        _sessions[key] = _native.Session(settings)
    return make(_sessions[key], *arguments)


def described(session: _native.Session, name: str) -> _native.Description:
    """What has this name, which must exist."""
    if stored := session.describe(name):
        return stored
    raise NoSuchTableError(f"there is no table named {name!r}")
