"""The PSFs of fluorescence microscopes, from their optics."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import checks
from .objective import Objective
from .shape import centred_axes


def widefield(
    numerical_aperture: float,
    wavelength: float,
    spacing: Sequence[float],
    *,
    refractive_index: float | None = None,
    shape: Sequence[int] | None = None,
    sample_index: float | None = None,
    depth: float = 0.0,
) -> NDArray[np.float64]:
    """Return the PSF of a fluorescence microscope, by Richards and Wolf, and Gibson and Lanni.

    Parameters
    ----------
    numerical_aperture
        That of the objective.
    wavelength
        That of the emission in vacuum, in the unit of `spacing`.
    spacing
        The size of a voxel as (z, y, x), or of a pixel as (y, x) for the plane of focus alone.
    refractive_index
        That of the immersion. ``None`` is air, water or oil, by the aperture.
    shape
        The PSF's size in voxels. ``None`` reaches 12 Airy radii across, and 6 times the first zero
        along the axis.
    sample_index
        The refractive index of the sample. ``None`` is the immersion's, which has no aberration.
    depth
        How far the point lies beyond the coverslip, in the unit of `spacing`. The PSF is centred
        on its brightest plane, and its planes are in the order of focusing deeper.

    Examples
    --------
    >>> widefield(1.4, 0.52, (0.2, 0.065, 0.065)).shape
    (35, 85, 85)
    """
    lens = Objective(numerical_aperture, wavelength, spacing, refractive_index, sample_index, depth)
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
    sample_index: float | None = None,
    depth: float = 0.0,
) -> NDArray[np.float64]:
    """Return the PSF of a confocal microscope: that of its light times that through its pinhole.

    Parameters
    ----------
    numerical_aperture, wavelength, spacing, refractive_index, sample_index, depth
        As for `widefield`.
    shape
        The PSF's size in voxels. ``None`` reaches 6 Airy radii across, and 3 times the first zero
        along the axis.
    excitation
        The wavelength of the light. ``None`` is 0.94 of the emission's.
    pinhole
        Its diameter, in Airy units.
    """
    from scipy.signal import fftconvolve

    lens = Objective(numerical_aperture, wavelength, spacing, refractive_index, sample_index, depth)
    light = (
        0.94 * lens.wavelength if excitation is None else checks.positive("excitation", excitation)
    )
    sides, radius = lens.sides(shape, 0.5), checks.number("pinhole", pinhole, 0.01, 20) * lens.airy
    y, x = centred_axes([math.ceil(radius / step) for step in lens.fine])
    hole = np.clip(
        (radius - np.hypot(y * lens.fine[0], x * lens.fine[1])) / max(lens.fine) + 0.5, 0, 1
    )
    detected = fftconvolve(lens.intensity(lens.wavelength, sides), hole[None], "same")
    return lens.on_voxels(detected.clip(0) * lens.intensity(light, sides))
