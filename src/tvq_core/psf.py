"""Models of the point-spread function, for `deconvolve`. Each has odd sides and a sum of one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checks
from .errors import InputError

__all__ = ["confocal", "disc", "gaussian", "widefield"]

_LEAST_SINE = 1e-6  # Of the half angle of the light that an objective gathers.
_MOST_SAMPLES = 2**27


def gaussian(sigma: float | Sequence[float], ndim: int = 2) -> NDArray[np.float64]:
    """Return a Gaussian whose `sigma` is in pixels: one for each axis, or one for `ndim` axes.

    Examples
    --------
    >>> gaussian((1, 2)).shape
    (9, 17)
    """
    given: Any = [sigma] * checks.count("ndim", ndim) if np.ndim(sigma) == 0 else sigma
    sigmas = [max(checks.number("sigma", width, 0), 1e-3) for width in given]
    axes = _axes([int(4 * width + 0.5) for width in sigmas])
    return _normalized(np.exp(-sum((a / s) ** 2 for a, s in zip(axes, sigmas, strict=True)) / 2))


def disc(radius: float) -> NDArray[np.float64]:
    """Return the blur of a lens out of focus: each pixel's share of a disc of `radius` pixels.

    Examples
    --------
    >>> disc(4.5).shape
    (9, 9)
    """
    radius = checks.positive("radius", radius)
    y, x = _axes([math.ceil(radius - 0.5)] * 2)
    offsets = (np.arange(32) + 0.5) / 32 - 0.5
    # Across each of some lines through a pixel, the covered part is known exactly.
    chords = (
        np.sqrt(np.maximum(radius**2 - (y + offset) ** 2, 0))
        for offset in offsets * min(2 * radius, 1)
    )
    covered = np.asarray(
        sum((np.minimum(x + 0.5, chord) - np.maximum(x - 0.5, -chord)).clip(0) for chord in chords)
    )
    return _normalized(covered + covered.T)


def widefield(
    numerical_aperture: float,
    wavelength: float,
    spacing: Sequence[float],
    *,
    refractive_index: float | None = None,
    shape: Sequence[int] | None = None,
) -> NDArray[np.float64]:
    """Return the PSF of a fluorescence microscope without aberrations, by Richards and Wolf.

    Parameters
    ----------
    numerical_aperture
        That of the objective.
    wavelength
        That of the emission in vacuum, in the unit of `spacing`.
    spacing
        The size of a voxel as (z, y, x), or of a pixel as (y, x) for the plane of focus alone.
    refractive_index
        That of the immersion and the sample. ``None`` is air, water or oil, by the aperture.
    shape
        ``None`` reaches 12 Airy radii across, and 6 times the first zero along the axis.

    Examples
    --------
    >>> widefield(1.4, 0.52, (0.2, 0.065, 0.065)).shape
    (35, 85, 85)
    """
    lens = _Objective(numerical_aperture, wavelength, spacing, refractive_index)
    return lens.on_voxels(lens.intensity(lens.wavelength, lens.sides(shape, 1.0)))


def confocal(
    numerical_aperture: float,
    wavelength: float,
    spacing: Sequence[float],
    *,
    excitation: float | None = None,
    pinhole: float = 1.0,
    refractive_index: float | None = None,
    shape: Sequence[int] | None = None,
) -> NDArray[np.float64]:
    """Return the PSF of a confocal microscope: that of its light times that through its pinhole.

    Parameters
    ----------
    numerical_aperture, wavelength, spacing, refractive_index, shape
        As for `widefield`. The default `shape` reaches half as far.
    excitation
        The wavelength of the light. ``None`` is 0.94 of the emission's.
    pinhole
        Its diameter, in Airy units.
    """
    from scipy.signal import fftconvolve

    lens = _Objective(numerical_aperture, wavelength, spacing, refractive_index)
    light = (
        0.94 * lens.wavelength if excitation is None else checks.positive("excitation", excitation)
    )
    sides, radius = lens.sides(shape, 0.5), checks.number("pinhole", pinhole, 0.01, 20) * lens.airy
    y, x = _axes([math.ceil(radius / step) for step in lens.fine])
    hole = np.clip(
        (radius - np.hypot(y * lens.fine[0], x * lens.fine[1])) / max(lens.fine) + 0.5, 0, 1
    )
    detected = fftconvolve(lens.intensity(lens.wavelength, sides), hole[None], "same")
    return lens.on_voxels(detected.clip(0) * lens.intensity(light, sides))


class _Objective:
    """A lens, and a grid whose pixels are cut so that the `fine` ones resolve its focus."""

    def __init__(self, aperture: Any, wavelength: Any, spacing: Any, index: Any) -> None:
        aperture = checks.positive("numerical_aperture", aperture)
        usual = 1.0 if aperture < 1 else 1.33 if aperture < 1.28 else 1.518
        self._index = usual if index is None else checks.positive("refractive_index", index)
        if aperture >= self._index:
            raise InputError(
                f"numerical_aperture must be below the refractive_index, {self._index:g}, not "
                f"{aperture:g}. Give the index of the immersion."
            )
        if aperture < _LEAST_SINE * self._index:
            raise InputError(
                f"numerical_aperture {aperture:g} with refractive_index {self._index:g} gathers no "
                "light. Check both."
            )
        if np.ndim(spacing) != 1 or len(spacing) not in (2, 3):
            raise InputError(f"spacing must be (z, y, x) or (y, x), not {spacing!r}.")
        self._spacing = [checks.positive("spacing", step) for step in spacing]
        self.wavelength = checks.positive("wavelength", wavelength)
        self._angle, self.airy = math.asin(aperture / self._index), 0.61 * wavelength / aperture
        if not 0.03 < self.airy / self._spacing[-1] < 60:
            raise InputError(
                f"wavelength {wavelength:g} and spacing {self._spacing[-1]:g} give a focus of "
                f"{self.airy / self._spacing[-1]:.3g} pixels. Give both in the same unit."
            )
        self._cuts = [math.ceil(4 * step / self.airy) | 1 for step in self._spacing[-2:]]
        self.fine = [step / cut for step, cut in zip(self._spacing[-2:], self._cuts, strict=True)]

    def sides(self, shape: Any, reach: float) -> tuple[int, ...]:
        """Return the planes, rows and columns."""
        if shape is not None:
            return (1, *checks.shape("shape", shape, len(self._spacing)))[-3:]
        depth = self.wavelength / (self._index * (1 - math.cos(self._angle)))
        lengths = [6 * depth, 12 * self.airy, 12 * self.airy][-len(self._spacing) :]
        pairs = zip(lengths, self._spacing, strict=True)
        return (1, *(2 * math.ceil(reach * length / step) + 1 for length, step in pairs))[-3:]

    def intensity(self, wavelength: float, sides: tuple[int, ...]) -> NDArray[Any]:
        """Return the focus of unpolarized light on the fine grid."""
        from scipy.special import jv

        _check_size(math.prod(sides) * math.prod(self._cuts))
        y, x = (
            (np.arange(side * cut) - side // 2 * cut - cut // 2) * step
            for side, cut, step in zip(sides[1:], self._cuts, self.fine, strict=True)
        )
        distances, k = np.hypot(y[:, None], x), 2 * np.pi * self._index / wavelength
        depths = (np.arange(sides[0]) - sides[0] // 2) * self._spacing[0]
        radii = np.arange(0, distances.max() + self.airy / 8, self.airy / 16)
        count = 32 + int(k * (radii[-1] + abs(depths).max()) * self._angle / 2)
        nodes, shares = np.polynomial.legendre.leggauss(min(count, 1000))
        sin, cos = (function((nodes + 1) * self._angle / 2) for function in (np.sin, np.cos))
        waves = np.exp(1j * k * np.outer(depths, cos)) * shares * np.sqrt(cos) * sin
        table = sum(
            abs((waves * factor) @ jv(order, k * np.outer(sin, radii))) ** 2
            for order, factor in enumerate((1 + cos, math.sqrt(2) * sin, 1 - cos))
        )
        return np.stack([np.interp(distances, radii, profile) for profile in np.asarray(table)])

    def on_voxels(self, fine: NDArray[Any]) -> NDArray[np.float64]:
        """Add up the fine pixels."""
        (planes, rows, _), (down, across) = fine.shape, self._cuts
        voxels = fine.reshape(planes, rows // down, down, -1, across).sum(axis=(2, 4))
        return _normalized(voxels if len(self._spacing) == 3 else voxels[0])


def _axes(reaches: list[int]) -> Sequence[NDArray[Any]]:
    _check_size(math.prod(2 * reach + 1 for reach in reaches))
    return np.meshgrid(*(np.arange(-n, n + 1.0) for n in reaches), indexing="ij", sparse=True)


def _check_size(samples: int) -> None:
    if samples > _MOST_SAMPLES:
        count = f"about 1e{math.log10(samples):.0f}"
        raise InputError(f"The PSF would have {count} samples. Check the units of its sizes.")


def _normalized(kernel: Any) -> NDArray[np.float64]:
    return np.asarray(kernel / kernel.sum(), float)
