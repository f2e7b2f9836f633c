"""The line integrals of slices, for parallel rays or a fan."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backend.kernels.pixels import run_loops
from ...backend.kernels.rays import back_project_pixel, project_ray
from ...backend.memory import Array, module_of, squared_norm
from .base import Operator, scaled_to_bound
from .fourier import Basis, transformed


class Beam(NamedTuple):
    """The rays, in the image's pixels.

    Attributes
    ----------
    angles
        In radians.
    detectors, centre, pitch
        How many there are, the one that the axis is seen at, and their distance at the axis.
    axis
        The row and the column of the axis.
    convergence
        One over the distance from the source to the axis: zero for parallel rays.
    """

    angles: NDArray[Any]
    detectors: int
    centre: float
    pitch: float
    axis: tuple[float, float]
    convergence: float


class Radon(Operator):
    """Takes images as (channel, ..., y, x) to samples as (channel, ..., detector, angle)."""

    def __init__(self, beam: Beam, shape: tuple[int, ...]) -> None:
        self.shape, self._beam = shape, beam
        cos, sin, (row, column) = np.cos(beam.angles), np.sin(beam.angles), beam.axis
        # Along the detector, and away from the source, as affine functions of (x, y, 1).
        along = np.stack([cos, -sin, sin * row - cos * column], -1)
        away = np.stack([sin, cos, -cos * row - sin * column], -1)
        depth = beam.convergence * away + [0, 0, 1]
        places = (np.arange(beam.detectors) - beam.centre) * beam.pitch
        lines = along[:, None] - places[:, None] * depth[:, None]
        larger = abs(lines[..., :2]).max(axis=-1, keepdims=True)
        lines = lines / larger * [1, 1, -1]
        self._rays = np.concatenate([lines, np.hypot(lines[..., :1], lines[..., 1:2])], -1)
        nearest = 1 - beam.convergence * self.radius
        self._reach = math.ceil(float(larger.max()) / (beam.pitch * max(nearest, 0.02)) - 1e-9)
        self._steepness = np.pad(beam.pitch / larger[..., 0], [(0, 0), (self._reach,) * 2])
        self._views = np.hstack([along / beam.pitch + (beam.centre + self._reach) * depth, depth])
        self._tables: dict[Any, Any] = {}
        self._bounds: dict[Any, Array] = {}

    @property
    def radius(self) -> float:
        """How far the furthest pixel is from the axis."""
        pairs = zip(self._beam.axis, self.shape[-2:], strict=True)
        return math.hypot(*(max(at, length - 1 - at) for at, length in pairs))

    def forward(self, image: Array) -> Array:
        xp = module_of(image)
        rows, columns = self.shape[-2:]
        angles, detectors, _ = self._rays.shape
        slices, side = image.reshape(-1, rows, columns), max(rows, columns)
        both = xp.zeros((len(slices), 2, side, side + 3), image.dtype)
        store_with_transposes(slices, both)
        sinogram = xp.empty(len(slices) * angles * detectors, image.dtype)
        arguments = sinogram, both.ravel(), self._on(image)[0], angles, detectors, side
        run_loops(project_ray, arguments, len(slices) * angles, detectors)
        return sinogram.reshape(*image.shape[:-2], angles, detectors).swapaxes(-2, -1)

    def adjoint(self, samples: Array) -> Array:
        xp = module_of(samples)
        rows, columns = self.shape[-2:]
        angles, detectors, _ = self._rays.shape
        (rays, steepness, views), reach = self._on(samples), self._reach
        slices = samples.swapaxes(-2, -1).reshape(-1, angles, detectors)
        weighted = xp.zeros((len(slices), angles, detectors + 2 * reach), samples.dtype)
        weighted[..., reach:-reach] = slices * rays[3::4].reshape(angles, detectors)
        image = xp.empty(len(weighted) * rows * columns, samples.dtype)
        sizes = angles, weighted.shape[-1], rows, columns, reach
        arguments = image, weighted.ravel(), steepness, views, *sizes
        run_loops(back_project_pixel, arguments, len(weighted) * rows, columns)
        return image.reshape(*samples.shape[:-2], rows, columns)

    def curvature(self, basis: Basis, like: Array) -> Array:
        """Return a multiple of what all views together, and one view alone, amplify a wave by."""
        if (key := (bool(basis.axes), like.dtype, module_of(like))) not in self._bounds:
            plane, side = type(self)(self._beam, self.shape[-2:]), max(self.shape[-2:])
            plane_basis = Basis((1, *plane.shape), (1, 2) if basis.axes else (), True)
            profile = 1 + len(self._views) / (
                np.pi * side * np.maximum(plane_basis.radii, 0.3 / side)
            )
            self._bounds[key] = scaled_to_bound(plane, profile, plane_basis, like)
        bound = self._bounds[key]
        return bound[(None,) * (like.ndim - 3)] if bound.ndim else bound

    def first_guess(self, samples: Array) -> Array:
        """Return the filtered back-projection, at the scale that fits the samples best."""
        xp, detectors = module_of(samples), self._beam.detectors
        frequencies = np.fft.rfftfreq(2 * detectors)
        # Above this frequency, the views are too far apart, and would leave streaks.
        highest = min(1.5 * len(self._views) / detectors, 0.5)
        ramp = np.maximum(frequencies, 0.1 / detectors) / (1 + (frequencies / highest) ** 4)
        spectra = transformed("rfft", samples, n=2 * detectors, axis=-2)
        spectra *= xp.asarray(ramp[:, None], samples.dtype)
        image = self.adjoint(transformed("irfft", spectra, axis=-2)[..., :detectors, :])
        image *= self.adjoint(xp.ones_like(samples)) > 0.9 * self._coverage(samples)
        predicted = self.forward(image)
        fit = float((predicted * samples).sum(dtype=float))
        return image * (fit / (squared_norm(predicted) or 1.0))

    def _coverage(self, like: Array) -> float:
        return len(self._views) / self._beam.pitch * 0.9

    def _on(self, like: Array) -> list[Array]:
        """Return the tables of the kernels. Single precision places a ray well enough."""
        if (xp := module_of(like)) not in self._tables:
            self._tables[xp] = [
                xp.asarray(table.ravel(), np.float32)
                for table in (self._rays, self._steepness, self._views.T)
            ]
        return list(self._tables[xp])


def store_with_transposes(slices: Array, squares: Array) -> None:
    """Put each slice and its transpose into a pair of squares, one column from their left."""
    _, rows, columns = slices.shape
    squares[:, 0, :rows, 1 : 1 + columns] = slices
    squares[:, 1, :columns, 1 : 1 + rows] = slices.swapaxes(1, 2)
