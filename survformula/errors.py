"""The package's one exception and one warning."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_held: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


class SurvformulaError(ValueError):
    """Input that cannot be used. The message names the cause and says what to do.

    >>> issubclass(SurvformulaError, ValueError)
    True
    """


class SurvformulaWarning(UserWarning):
    """A result that needs care, such as a coefficient that runs to infinity.

    >>> issubclass(SurvformulaWarning, UserWarning)
    True
    """


def user_frame() -> tuple[FrameType, int]:
    """The innermost frame outside this package, and its distance from the calling function."""
    frame, distance = sys._getframe(1), 0
    while frame.f_back is not None and _is_ours(frame):
        frame, distance = frame.f_back, distance + 1
    return frame, distance


def _is_ours(frame: FrameType) -> bool:
    module = str(frame.f_globals.get("__name__", "")).partition(".")[0]
    # A docstring's example runs under its module's name, but it is a user's code.
    is_example = frame.f_code.co_filename.startswith("<doctest")
    # The others lend us decorators, whose frames lie between the user's and ours.
    return module in ("survformula", "functools", "contextlib", "numpy") and not is_example


def warn(message: str) -> None:
    """Issue a SurvformulaWarning that points at the user's own line."""
    held = _held.get()
    if held is None:
        warnings.warn(message, SurvformulaWarning, stacklevel=user_frame()[1] + 1)
    else:
        held.append(message)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the messages of `warn` instead. Unlike `catch_warnings`, it is safe in threads."""
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)
