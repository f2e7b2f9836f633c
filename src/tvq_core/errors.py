"""The exceptions and warnings that the package raises."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the remedy."""


class DeviceError(RuntimeError):
    """A GPU was asked for, but cannot be used. The message names the cause and the remedy."""


def out_of_range() -> InputError:
    """Return the error for a solve whose numbers have left the range of floating point."""
    return InputError(
        "A weight, a bound, a spacing or a parameter is too large or too small for this data, and "
        "the numbers overflowed. Check its value and its unit."
    )


class ConvergenceWarning(UserWarning):
    """A solver ran out of iterations before it reached its tolerance."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning that points at the line which called into the package."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def collecting_warnings(messages: list[str]) -> Iterator[None]:
    """Put this thread's warnings in `messages`. The filters of `warnings` serve every thread."""
    token = _collected.set(messages)
    try:
        yield
    finally:
        _collected.reset(token)
