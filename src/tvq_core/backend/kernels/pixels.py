"""Run a kernel once at every pixel, on either device.

One for `run_pixels` never reads what it writes, so a pixel may be done twice. That lets the last
span of a row step back to end with the row, and rows need no padding.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..memory import module_of
from .grid import SPAN
from .threads import run_together, shares, threads_for

_SAMPLES_PER_THREAD = 500_000


def run_loops(
    pixel: Callable[..., None],
    arguments: tuple[Any, ...],
    rows: int,
    columns: int,
    in_step: bool = False,
    on_threads: bool = True,
) -> None:
    """Call ``pixel(arguments, row, j)``, a kernel that has loops and calls no other.

    It is compiled as it stands, for one pixel at a time, so it may index by what it computes.
    One that does so only by `read_near`, and never reads what it writes, may run `in_step`: a span
    of pixels at a time. Work that is brief, or already shared out, does not go `on_threads`.
    """
    if (xp := module_of(arguments[0])) is not np:
        from .cuda import Launch

        Launch(pixel, arguments, xp, rows, columns)()
        return
    from . import wavefront
    from .jit import compiled

    threads = threads_for(rows if rows * columns > 1000 and on_threads else 1)
    driver = wavefront.each_span if in_step and columns >= SPAN else wavefront.each_pixel
    jobs = [(arguments, *band, 0, columns, arguments[0]) for band in shares(rows, threads)]
    kinds: Any = tuple(getattr(argument, "dtype", type(argument)) for argument in arguments)
    code = compiled(driver, {"pixel": pixel}, False, kinds, *jobs[0])
    run_together(code, jobs)


def run_pixels(pixel: Callable[..., None], model: Any, rows: int, columns: int) -> None:
    """Call ``pixel(model, row, j)``, where the model has flat arrays as its ``targets``."""
    sample = model.targets[0]
    if (xp := module_of(sample)) is not np:
        from .cuda import Launch

        Launch(pixel, model, xp, rows, columns)()
        return
    from . import wavefront
    from .jit import compiled

    driver = wavefront.each_span if columns >= SPAN else wavefront.each_pixel
    threads = threads_for(min(rows * columns // _SAMPLES_PER_THREAD, max(rows, columns // SPAN)))
    if rows > columns // SPAN:
        jobs = [(model, *band, 0, columns, sample) for band in shares(rows, threads)]
    else:
        jobs = [(model, 0, rows, *strip, sample) for strip in shares(columns, threads)]
    run_together(compiled(driver, {"pixel": pixel}, True, sample.dtype, *jobs[0]), jobs)
