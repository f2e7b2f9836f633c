"""The line integrals of slices along parallel rays, by kernels that are made for those."""

from typing import Any, NamedTuple

import numpy as np

from ...backend.kernels.arithmetic import NEARBY
from ...backend.kernels.parallel_rays import back_project_parallel_pixel, project_parallel_ray
from ...backend.kernels.pixels import run_loops
from ...backend.memory import Array, module_of
from .radon import Radon, store_with_transposes


class _Tables(NamedTuple):
    """What the kernels of `parallel_rays` know by these names."""

    is_transposed: Array
    starts: Array
    slopes: Array
    lengths: Array
    columns: Array
    across: Array
    down: Array
    offsets: Array


class ParallelRadon(Radon):
    """A `Radon` whose beam has a pitch of one, and does not converge."""

    def forward(self, image: Array) -> Array:
        xp, tables = module_of(image), self._on(image)
        views, detectors, _ = self._rays.shape
        slices, side = image.reshape(-1, *self.shape[-2:]), max(self.shape[-2:])
        flat, squares = _with_spare((len(slices), 2, side, side + 3), image)
        store_with_transposes(slices, squares)
        sinogram = xp.empty(len(slices) * views * detectors, image.dtype)
        rays = tables.starts, tables.slopes, tables.lengths, tables.is_transposed
        arguments = sinogram, flat, *rays, *map(np.uint64, (detectors, side, side + 3))
        run_loops(project_parallel_ray, arguments, len(slices) * views, detectors, in_step=True)
        return sinogram.reshape(*image.shape[:-2], views, detectors).swapaxes(-2, -1)

    def adjoint(self, samples: Array) -> Array:
        xp, tables, (rows, columns) = module_of(samples), self._on(samples), self.shape[-2:]
        views, detectors, _ = self._rays.shape
        slices = samples.swapaxes(-2, -1).reshape(-1, views, detectors)
        flat, weighted = _with_spare((len(slices), views, detectors + 2), samples)
        weighted[..., 1:-1] = slices * tables.lengths[:, None]
        image = xp.empty(len(slices) * rows * columns, samples.dtype)
        shadows = tables.columns, tables.across, tables.down, tables.offsets, tables.lengths
        arguments = image, flat, *shadows, np.uint64(rows), np.uint64(detectors + 2)
        run_loops(back_project_parallel_pixel, arguments, len(slices) * rows, columns, in_step=True)
        return image.reshape(*samples.shape[:-2], rows, columns)

    def _on(self, like: Array) -> Any:
        xp = module_of(like)
        if (key := (xp, like.dtype)) not in self._tables:
            across, down, _, lengths = self._rays[:, 0].T
            is_transposed = abs(down) > abs(across)
            main, minor = np.where(is_transposed, [down, across], [across, down])
            starts = self._rays[..., 2] * main[:, None] + 1
            columns = np.arange(self.shape[-1])
            reals = starts.ravel(), -minor * main, lengths, columns, *self._views.T[:3]
            tables = [xp.asarray(np.ascontiguousarray(table, like.dtype)) for table in reals]
            self._tables[key] = _Tables(xp.asarray(is_transposed.astype(np.uint64)), *tables)
        return self._tables[key]


def _with_spare(shape: tuple[int, ...], like: Array) -> tuple[Array, Array]:
    """Return flat zeros with room for a kernel to read on, and a view of them in a shape."""
    size = int(np.prod(shape))
    flat = module_of(like).zeros(size + NEARBY + 1, like.dtype)
    return flat, flat[:size].reshape(shape)
