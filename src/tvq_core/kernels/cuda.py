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

    def _argument(self, value: Any) -> Any:
        """Return a NumPy number, or an array on the GPU. A kernel gets only where that starts."""
        if not getattr(value, "ndim", 0):
            return np.asarray(value)[()]
        array = move(value, self._xp)
        if not array.flags.c_contiguous:
            raise ValueError("A kernel's arrays must be contiguous.")
        return array


class CudaLauncher:
    """Iterates and measures one primal-dual model."""

    def __init__(self, model: Model, grid: Grid) -> None:
        self._kernels = kernels_of(model)
        self._bound = functools.cache(
            lambda function: Launch(function, model, grid.xp, grid.rows, grid.pitch)
        )

    def iterate(self, steps: NDArray[Any]) -> None:
        """Queue an iteration for each ``(dual step, primal step, momentum, relaxation)``."""
        dual_step = self._bound(self._kernels.dual_step)
        primal_step = self._bound(self._kernels.primal_step)
        for sigma, tau, theta, rho in steps.tolist():
            dual_step(sigma, rho)
            primal_step(tau, rho, theta)

    def measure(self, holes: bool = True) -> Measures:
        """Return the energy and the parts of the duality gap, with or without missing pixels'."""
        return Measures(*self._bound(self._kernels.measure_pixel)(holes))

    def change(self) -> tuple[float, float]:
        """Return the squared norms of the last extrapolation and of the residual."""
        change, residual = self._bound(self._kernels.change_pixel)()
        return change, residual
