"""Waiting in short steps, between which Python sees Ctrl-C."""

import math
import time
from collections.abc import Iterator
from datetime import timedelta

_STEP = 0.05


def steps(timeout: float | None) -> Iterator[timedelta]:
    """The lengths of waits that add up to ``timeout`` seconds. There is at least one."""
    if timeout is not None and not timeout >= 0:
        raise ValueError(f"a timeout is 0 seconds or more, or None for no limit, not {timeout}")
    end = time.monotonic() + (math.inf if timeout is None else timeout)
    while True:
        left = max(end - time.monotonic(), 0)
        yield timedelta(seconds=min(left, _STEP))
        if left <= _STEP:
            return
