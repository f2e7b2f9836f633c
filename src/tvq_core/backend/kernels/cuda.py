"""Run kernels on a GPU, as CUDA C that CuPy compiles and keeps on disk."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..memory import move, to_host
from .cuda_source import PixelCode, looping_code, precision_of, source_of, traced_code
from .gap import Measures
from .grid import SPAN, Grid
from .iteration import kernels_of
from .model import Model
from .unrolling import structure

_MOST_BLOCKS = 4096  # Enough to fill any GPU. More would only lengthen the sums.
_TABLE_BYTES = 2**14  # Host arrays up to this size are kept on the GPU for later kernels.
_OPTIONS = ("--std=c++17",)

# Two threads may fill the same entry, with equal values.
_codes: dict[Hashable, PixelCode] = {}
_kernels: dict[Hashable, Any] = {}


class Launch:
    """A kernel that is bound to a model of CuPy arrays. It runs on CuPy's current stream."""

    def __init__(
        self, pixel: Callable[..., Any], model: Any, xp: Any, rows: int, columns: int
    ) -> None:
        self._xp, key = xp, (pixel, structure(model))
        if key not in _codes:
            _codes[key] = looping_code(pixel) if type(model) is tuple else traced_code(pixel, model)
        code = _codes[key]
        values = [self._argument(field(model)) for field in code.fields.values()]
        typed = key, *((value.dtype, value.ndim, value.shape[1:]) for value in values)
        if typed not in _kernels:
            _kernels[typed] = xp.RawKernel(source_of(code, values), code.name, _OPTIONS)
        threads = 2 * SPAN if columns > SPAN else SPAN
        across = min(max(-(-columns // threads), 1), _MOST_BLOCKS)
        down = min(max(rows, 1), _MOST_BLOCKS // across)
        self._launch = functools.partial(_kernels[typed], (across, down), (threads,))
        self._fixed = *values, np.uint64(max(rows, 0)), np.uint64(max(columns, 0))
        self._real, self._sums = precision_of(values).type, (code.sums, down, across * threads)

    def __call__(self, *options: Any) -> list[float]:
        """Queue the kernel. If it returns anything, wait for the totals over all pixels."""
        arguments = *self._fixed, *map(self._real, options)
        if not self._sums[0]:
            self._launch(arguments)
            return []
        sums = self._xp.zeros(self._sums)  # A launch that fails silently must not leave garbage.
        self._launch((*arguments, sums))
        return [float(total) for total in to_host(sums.sum(axis=(1, 2)))]

    def queue(self, *options: np.floating[Any]) -> None:
        """Queue a kernel that returns nothing, with options that are in its precision already."""
        self._launch(self._fixed + options)

    def _argument(self, value: Any) -> Any:
        """Return a NumPy number, or an array on the GPU. A kernel gets only where that starts."""
        if not getattr(value, "ndim", 0):
            return np.asarray(value)[()]
        if isinstance(value, np.ndarray) and value.nbytes <= _TABLE_BYTES:
            cuda = self._xp.cuda
            place = self._xp, cuda.Device().id, cuda.get_current_stream().ptr
            return _uploaded(value.tobytes(), value.dtype, value.shape, *place)
        array = move(value, self._xp)
        if not array.flags.c_contiguous:
            raise ValueError("A kernel's arrays must be contiguous.")
        return array


@functools.lru_cache(maxsize=512)
def _uploaded(
    table: bytes, dtype: np.dtype[Any], shape: tuple[int, ...], xp: Any, device: int, stream: int
) -> Any:
    """Return a table on the GPU. Another stream gets its own, as it might overtake the copy."""
    return xp.asarray(np.frombuffer(table, dtype).reshape(shape))


class CudaLauncher:
    """Iterates and measures one primal-dual model."""

    def __init__(self, model: Model, grid: Grid) -> None:
        self._kernels, self._dtype = kernels_of(model), grid.dtype
        self._bound = functools.cache(
            lambda function: Launch(function, model, grid.xp, grid.rows, grid.pitch)
        )

    def iterate(self, steps: NDArray[Any]) -> None:
        """Queue an iteration for each ``(dual step, primal step, momentum, relaxation)``."""
        dual_step = self._bound(self._kernels.dual_step).queue
        primal_step = self._bound(self._kernels.primal_step).queue
        for sigma, tau, theta, rho in zip(*steps.astype(self._dtype).T, strict=True):
            dual_step(sigma, rho)
            primal_step(tau, rho, theta)

    def measure(self, holes: bool = True) -> Measures:
        """Return the energy and the parts of the duality gap, with or without missing pixels'."""
        return Measures(*self._bound(self._kernels.measure_pixel)(holes))

    def change(self) -> tuple[float, float]:
        """Return the squared norms of the last extrapolation and of the residual."""
        change, residual = self._bound(self._kernels.change_pixel)()
        return change, residual
