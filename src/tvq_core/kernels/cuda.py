"""Run the primal-dual kernels on a GPU. This is the only file that imports numba-cuda.

Kernels are always unrolled here, which keeps a pixel's values in registers. Each thread takes
pixels a grid's width and height apart, so any size of grid covers the image. Within one launch no
pixel reads what another writes, so the order of the blocks cannot matter.
"""

import functools
import threading
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import cuda
from numpy.typing import NDArray

from ..memory import move, to_host
from .grid import SPAN, Grid
from .measures import Measures, change_pixel, measure_pixel
from .model import Model, variant
from .primal_dual import dual_step, primal_step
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
    fields: list[Callable[[Model], Any]]
    sums: int


_lock = threading.Lock()
_kernels: dict[Any, Kernel] = {}


def kernel_for(pixel: Callable[..., Any], model: Model) -> Kernel:
    """Return the kernel that runs a function of one pixel, and adds up what it returns."""
    key = pixel, variant(model), structure(model)
    with _lock:
        if key not in _kernels:
            _kernels[key] = _build(pixel, model)
        return _kernels[key]


def _build(pixel: Callable[..., Any], model: Model) -> Kernel:
    code = trace(pixel, model, lanes=False)
    options = [name for name in code.parameters if name not in ("model", "row", "j", "scratch")]
    # Each thread has its own sums, in double precision, so the total is the same in every run.
    sums = list(enumerate(code.results))
    source = _SOURCE.format(
        name=pixel.__name__,
        arguments=", ".join([*code.fields, "rows", "columns", *options, *["sums"] * bool(sums)]),
        start="; ".join(f"sum{n} = np.float64(0)" for n, _ in sums),
        body="\n            ".join([*code.lines, *(f"sum{n} += {own}" for n, own in sums)]),
        end="; ".join(f"sums[{n}, first_row, first_column] = sum{n}" for n, _ in sums),
    )
    helpers = {name: cuda.jit(device=True)(own) for name, own in PRIMITIVES.items()}
    function = cuda.jit(code.define(source, {"cuda": cuda, "np": np, **helpers}))
    fields = [eval(f"lambda model: {path}") for path in code.fields.values()]
    return Kernel(function, fields, len(sums))


class CudaLauncher:
    """Iterates and measures one model whose fields are CuPy arrays, on CuPy's current stream."""

    def __init__(self, model: Model, grid: Grid) -> None:
        self._model, self._grid = model, grid
        self._stream = cuda.external_stream(grid.xp.cuda.get_current_stream().ptr)
        self._threads = SPAN if grid.pitch % (2 * SPAN) else 2 * SPAN
        across = min(grid.pitch // self._threads, _MOST_BLOCKS)
        self._blocks = across, min(grid.rows, _MOST_BLOCKS // across)
        self._bound: dict[Callable[..., Any], tuple[Callable[..., None], int]] = {}

    def iterate(self, steps: NDArray[Any]) -> None:
        """Queue an iteration for each ``(dual step, primal step, momentum, relaxation)``."""
        for sigma, tau, theta, rho in steps.astype(self._grid.dtype):
            self._launch(dual_step, sigma, rho)
            self._launch(primal_step, tau, rho, theta)

    def measure(self, holes: bool = True) -> Measures:
        """Return the energy and the parts of the duality gap, with or without missing pixels'."""
        return Measures(*self._launch(measure_pixel, self._grid.dtype.type(holes)))

    def change(self) -> tuple[float, float]:
        """Return the squared norms of the last extrapolation and of the residual."""
        change, residual = self._launch(change_pixel)
        return change, residual

    def _launch(self, pixel: Callable[..., Any], *options: Any) -> list[float]:
        if pixel not in self._bound:
            self._bound[pixel] = self._bind(kernel_for(pixel, self._model))
        (launch, count), xp = self._bound[pixel], self._grid.xp
        if not count:
            launch(*options)
            return []
        sums = xp.empty((count, self._blocks[1], self._blocks[0] * self._threads))
        launch(*options, self._share(sums))
        return [float(total) for total in to_host(sums.sum(axis=(1, 2)))]

    def _bind(self, kernel: Kernel) -> tuple[Callable[..., None], int]:
        with _lock, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Grid size")  # A small image cannot fill a GPU.
            launch = kernel.function[self._blocks, self._threads, self._stream]
        fields = [self._share(field(self._model)) for field in kernel.fields]
        return functools.partial(launch, *fields, self._grid.rows, self._grid.pitch), kernel.sums

    def _share(self, value: Any) -> Any:
        """Return an array as Numba's view of it on the GPU. All work is on one stream."""
        if not getattr(value, "ndim", 0):
            return value
        return cuda.as_cuda_array(move(value, self._grid.xp), sync=False)
