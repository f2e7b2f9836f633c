"""Fourier transforms at arbitrary points, through FINUFFT or cuFINUFFT."""

import importlib
import math
import sys
from typing import Any

import numpy as np

from ...backend.forks import fork_safe_lock, in_each_child
from ...backend.kernels.threads import threads_for
from ...backend.memory import Array, module_of, on_gpu
from ...errors import InputError
from .base import Operator

_DENSITY_ITERATIONS = 8
_THREAD_PIXELS = 100_000  # With fewer for each, threads cost more than they save.
_planning = fork_safe_lock()  # FINUFFT holds a lock of its own while it makes a plan.
_may_use_threads = True


def _give_up_threads() -> None:
    """OpenMP waits for ever in a forked child, if it has started threads in the parent."""
    global _may_use_threads
    _may_use_threads = "finufft" not in sys.modules


in_each_child(_give_up_threads)


class Nufft(Operator):
    """The centred, unitary transform of (batch, *shape) at (samples, axes) in cycles per pixel."""

    def __init__(self, points: Array, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self._xp, self._dtype, self.shape = module_of(points), np.dtype(dtype), shape
        self._points, real = points, np.finfo(dtype).dtype
        self._angles = [(2 * np.pi * each).astype(real, "C") for each in points.T]
        self._scale = 1 / math.sqrt(math.prod(shape))
        self._plans: dict[int, Any] = {}

    def forward(self, images: Array) -> Array:
        """Return (batch, samples)."""
        return self._run(2, images)

    def adjoint(self, samples: Array) -> Array:
        """Return (batch, *shape)."""
        return self._run(1, samples)

    def doubled(self) -> "Nufft":
        """Return the transform of twice the field of view, which holds every offset of pixels."""
        return Nufft(self._points, tuple(2 * length for length in self.shape), self._dtype)

    def density_weights(self, taken: Array) -> Array:
        """Return the share of a grid cell that each sample stands for; none, unless it was `taken`.

        Pipe and Menon's iteration, with the kernel sinc², which leaves a Cartesian grid at one.
        """
        xp, doubled, real = self._xp, self.doubled(), np.finfo(self._dtype).dtype
        window = np.full((), 2.0 ** len(self.shape), real)
        for length in self.shape:
            window = np.multiply.outer(
                window, (1 - abs(np.arange(-length, length)) / length).astype(real)
            )
        taper, weights = xp.asarray(window), taken[None].astype(real)
        for _ in range(_DENSITY_ITERATIONS):
            weights /= xp.maximum(abs(doubled.forward(taper * doubled.adjoint(weights))), 1e-6)
        return weights[0]

    def _run(self, kind: int, batch: Array) -> Array:
        if kind not in self._plans:
            library = _cufinufft() if on_gpu(batch) else _finufft()
            # Spreading on several threads adds in an order that changes from run to run.
            is_shared = kind == 2 and _may_use_threads
            worthwhile = math.prod(self.shape) // _THREAD_PIXELS if is_shared else 1
            options = {"nthreads": threads_for(worthwhile)}
            if on_gpu(batch):
                cuda = self._xp.cuda
                options = {
                    "gpu_stream": cuda.get_current_stream().ptr,
                    "gpu_device_id": cuda.Device().id,
                }
            # Rounding the points already costs an error that grows with the grid.
            eps = max(float(np.finfo(self._dtype).eps) * max(*self.shape, 50), 1e-9)
            sign = 1 if kind == 1 else -1
            with _planning:
                plan = library.Plan(
                    kind, self.shape, eps=eps, isign=sign, dtype=self._dtype.name, **options
                )
            plan.setpts(*self._angles)
            self._plans[kind] = plan
        plan, xp = self._plans[kind], self._xp
        return (
            xp.stack([plan.execute(xp.ascontiguousarray(item, self._dtype)) for item in batch])
            * self._scale
        )


def _cufinufft() -> Any:
    """Import it, after two libraries that it links to but does not look for."""
    pathfinder = importlib.import_module("cuda.pathfinder")  # CuPy requires it.
    for library in ("cudart", "cufft"):
        pathfinder.load_nvidia_dynamic_lib(library)
    return importlib.import_module("cufinufft")


def _finufft() -> Any:
    try:
        return importlib.import_module("finufft")
    except ImportError as error:
        raise InputError(
            "A scan along a trajectory needs FINUFFT, which is not installed. Run pip install "
            "finufft. On Windows for ARM it has no wheel, so do that in a Python for x86-64. Scans "
            "on a grid work without it."
        ) from error
