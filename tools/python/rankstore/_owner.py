"""Finds what a ``with db.transaction():`` block belongs to, as the block begins.

A block in a plain function runs to its end before its thread does anything else. A block in a
coroutine, a generator or a greenlet can be suspended, and what the thread does meanwhile is no
part of it.
"""

import sys
from opcode import opmap
from types import FrameType

# The flags of a code object, as the module `inspect` names them. That module is slow to import.
_COROUTINE = 0x80 | 0x100  # CO_COROUTINE | CO_ITERABLE_COROUTINE
_GENERATOR = 0x20 | 0x200  # CO_GENERATOR | CO_ASYNC_GENERATOR

# The instruction with which `with` calls `__enter__`. From Python 3.14 on, it is a plain call.
_BEFORE_WITH = opmap.get("BEFORE_WITH")


def owner(can_yield: bool) -> tuple[FrameType | None, object]:
    """The frame that must be running for a call to be in the block, or else the greenlet.

    With neither, the block belongs to its thread. The native code calls this from ``__enter__``.
    """
    if can_yield and (frame := _suspendable(sys._getframe().f_back)):
        return frame, None
    current_greenlet = getattr(sys.modules.get("greenlet"), "getcurrent", None)
    return None, current_greenlet() if current_greenlet else None


def _suspendable(frame: FrameType | None) -> FrameType | None:
    """The coroutine or generator that is suspended whenever the block is.

    Helpers such as `contextlib.ExitStack` enter a block and return, so the search goes up the
    stack. It ends at the ``with`` statement, or else at the outermost coroutine of the task.
    """
    task = None
    while frame:
        code = frame.f_code
        is_entering = code.co_code[frame.f_lasti] == _BEFORE_WITH
        if code.co_flags & _COROUTINE:
            task = frame
            if is_entering and not _is_helper(frame):
                break
        elif code.co_flags & _GENERATOR:
            if not _is_helper(frame):
                return frame
        elif task or is_entering:
            break
        frame = frame.f_back
    return task


def _is_helper(frame: FrameType) -> bool:
    """Whether a frame begins the block for its caller, as those of `contextmanager` do."""
    if frame.f_code.co_name in ("<genexpr>", "__await__"):
        return True
    caller: FrameType | None = frame
    while caller and caller.f_code.co_flags & (_COROUTINE | _GENERATOR):
        if caller.f_code.co_name == "__aenter__":
            return True
        caller = caller.f_back
    return caller is not None and caller.f_code.co_name == "__enter__"
