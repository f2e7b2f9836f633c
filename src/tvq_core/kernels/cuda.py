"""Run kernels on a GPU. This is the only file that imports numba-cuda.

Kernels without loops of their own are unrolled here, which keeps a pixel's values in registers.
Each thread takes pixels a grid's width and height apart, so any size of grid covers the image.
Within one launch no pixel reads what another writes, so the order of the blocks cannot matter.
"""

import functools
import operator
import threading
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import cuda
from numpy.typing import NDArray

from ..memory import move, to_host
from .gap import Measures
from .grid import SPAN, Grid
from .iteration import kernels_of
from .model import Model
from .unrolling import PRIMITIVES, structure, trace

_MOST_BLOCKS = 4096  # Enough to fill any GPU. More would only lengthen the sums.

_SOURCE = """
def {name}({arguments}):
    first_column, first_row = cuda.grid(2)
    columns_apart, rows_apart = cuda.gridsize(2)
    {start}
    for y in range(first_row, rows, rows_apart):
        for x in range(first_column, columns, columns_apart):
            row, j = np.uint64(y), np.uint64(x)
            {body}
    {end}
"""


class Kernel(NamedTuple):
    """A CUDA kernel, the `fields` of a model that it takes first, and how many `sums` it gives."""

    function: Any
    fields: list[Callable[[Any], Any]]
    sums: int


_lock = threading.Lock()
_kernels: dict[Any, Kernel] = {}


def kernel_for(pixel: Callable[..., Any], model: Any) -> Kernel:
    """Return the kernel that runs a function of one pixel, and adds up what it returns."""
    key, has_loops = (pixel, structure(model)), type(model) is tuple
    with _lock:
        if key not in _kernels:
            _kernels[key] = _wrap(pixel, len(model)) if has_loops else _build(pixel, model)
        return _kernels[key]


def _wrap(pixel: Callable[..., Any], count: int) -> Kernel:
    """Return the kernel for a function with loops, which takes a plain tuple as it is."""
    names = ", ".join(f"argument{n}" for n in range(count))
    parts = {"name": "launched", "start": "", "body": f"pixel(({names}), row, j)", "end": ""}
    scope = {"__name__": __name__, "cuda": cuda, "np": np, "pixel": cuda.jit(device=True)(pixel)}
    exec(_SOURCE.format(arguments=f"{names}, rows, columns", **parts), scope)
    return Kernel(cuda.jit(scope["launched"]), [operator.itemgetter(n) for n in range(count)], 0)


def _build(pixel: Callable[..., Any], model: Any) -> Kernel:
    code = trace(pixel, model, lanes=False)
    options = [name for name in code.parameters if name not in ("model", "row", "j", "scratch")]
    # Each thread has its own sums, in double precision, so the total is the same in every run.
    sums = list(enumerate(code.results))
    source = _SOURCE.format(
        name=pixel.__name__,
        arguments=", ".join(
            [*code.fields, "rows", "columns", *options, *(["sums"] if sums else [])]
        ),
        start="; ".join(f"sum{n} = np.float64(0)" for n, _ in sums),
        body="\n            ".join(
            [*code.lines, *(f"sum{n} += {expression}" for n, expression in sums)]
        ),
        end="; ".join(f"sums[{n}, first_row, first_column] = sum{n}" for n, _ in sums),
    )
    helpers = {name: cuda.jit(device=True)(primitive) for name, primitive in PRIMITIVES.items()}
    function = cuda.jit(code.define(source, {"cuda": cuda, "np": np, **helpers}))
    fields = [eval(f"lambda model: {path}") for path in code.fields.values()]
    return Kernel(function, fields, len(sums))


class Launch:
    """A kernel that is bound to a model of CuPy arrays, and to CuPy's current stream."""

    def __init__(
        self, pixel: Callable[..., Any], model: Any, xp: Any, rows: int, columns: int
    ) -> None:
        kernel, self._xp = kernel_for(pixel, model), xp
        threads = 2 * SPAN if columns > SPAN else SPAN
        across = min(-(-columns // threads), _MOST_BLOCKS)
        blocks = across, min(rows, _MOST_BLOCKS // across)
        self._sums = kernel.sums, blocks[1], across * threads
        stream = cuda.external_stream(xp.cuda.get_current_stream().ptr)
        with _lock, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Grid size")  # A small image cannot fill a GPU.
            self._launch = kernel.function[blocks, threads, stream]
        self._fixed = [*(self._share(field(model)) for field in kernel.fields), rows, columns]

    def __call__(self, *options: Any) -> list[float]:
        """Queue the kernel. If it returns anything, wait for the totals over all pixels."""
        if not self._sums[0]:
            self._launch(*self._fixed, *options)
            return []
        sums = self._xp.zeros(self._sums)  # A launch that fails silently must not leave garbage.
        self._launch(*self._fixed, *options, self._share(sums))
        return [float(total) for total in to_host(sums.sum(axis=(1, 2)))]

    def _share(self, value: Any) -> Any:
        """Return an array as Numba's view of it on the GPU. All work is on one stream."""
        if not getattr(value, "ndim", 0):
            return value
        return cuda.as_cuda_array(move(value, self._xp), sync=False)


class CudaLauncher:
    """Iterates and measures one primal-dual model."""

    def __init__(self, model: Model, grid: Grid) -> None:
        self._dtype, self._kernels = grid.dtype, kernels_of(model)
        self._bound = functools.cache(
            lambda function: Launch(function, model, grid.xp, grid.rows, grid.pitch)
        )

    def iterate(self, steps: NDArray[Any]) -> None:
        """Queue an iteration for each ``(dual step, primal step, momentum, relaxation)``."""
        for sigma, tau, theta, rho in steps.astype(self._dtype):
            self._bound(self._kernels.dual_step)(sigma, rho)
            self._bound(self._kernels.primal_step)(tau, rho, theta)

    def measure(self, holes: bool = True) -> Measures:
        """Return the energy and the parts of the duality gap, with or without missing pixels'."""
        return Measures(*self._bound(self._kernels.measure_pixel)(self._dtype.type(holes)))

    def change(self) -> tuple[float, float]:
        """Return the squared norms of the last extrapolation and of the residual."""
        change, residual = self._bound(self._kernels.change_pixel)()
        return change, residual
