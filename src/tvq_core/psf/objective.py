"""The focus of an objective, by the vector theory of Richards and Wolf.

A sample whose index is not the immersion's adds the path difference of Gibson and Lanni, and
Fresnel's losses at the coverslip. The coverslip is taken to be the one that the lens was made for.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..errors import InputError
from .shape import check_size, normalized

_LEAST_SINE = 1e-6  # The sine of the half angle of the light that an objective gathers.
_MOST_ANGLES = 1000
_DEEPEST = 2000  # In wavelengths.


class Objective:
    """A lens, and a grid whose pixels are cut so that the `fine` ones resolve its focus."""

    def __init__(
        self, aperture: Any, wavelength: Any, spacing: Any, index: Any, sample: Any, depth: Any
    ) -> None:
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
        self._sample = (
            self._index if sample is None else checks.number("sample_index", sample, 1, 3)
        )
        self._depth = checks.number("depth", depth, 0)
        if self._depth and sample is None:
            raise InputError(
                "depth has no effect without sample_index. Give it too: 1.33 for water, or about "
                "1.38 for cells."
            )
        if self._depth > _DEEPEST * self.wavelength:
            raise InputError(
                f"depth {depth:g} is {depth / self.wavelength:.0f} wavelengths. Give both in the "
                "same unit."
            )
        # How far the first zero along the axis lies from a focus without aberrations.
        self._axial = self.wavelength / (self._index * (1 - math.cos(self._angle)))
        self._focus, self._smear = self._best_focus()

    def sides(self, shape: Any, reach: float) -> tuple[int, ...]:
        """Return the planes, rows and columns."""
        if shape is not None:
            return (1, *checks.shape("shape", shape, len(self._spacing)))[-3:]
        deep = max(6 * self._axial, min(3 * self._smear, 18 * self._axial))
        lengths = [deep, 12 * self.airy, 12 * self.airy][-len(self._spacing) :]
        pairs = zip(lengths, self._spacing, strict=True)
        return (1, *(2 * math.ceil(reach * length / step) + 1 for length, step in pairs))[-3:]

    def intensity(self, wavelength: float, sides: tuple[int, ...]) -> NDArray[Any]:
        """Return the focus of unpolarized light on the fine grid."""
        check_size(math.prod(sides) * math.prod(self._cuts))
        y, x = (
            (np.arange(side * cut) - side // 2 * cut - cut // 2) * step
            for side, cut, step in zip(sides[1:], self._cuts, self.fine, strict=True)
        )
        distances = np.hypot(y[:, None], x)
        stage = self._focus + (np.arange(sides[0]) - sides[0] // 2) * self._spacing[0]
        radii = np.arange(0, distances.max() + self.airy / 8, self.airy / 16)
        table = self._table(wavelength, stage, radii)
        return np.stack([np.interp(distances, radii, profile) for profile in table])

    def _table(self, wavelength: float, stage: NDArray[Any], radii: NDArray[Any]) -> NDArray[Any]:
        """Return the intensity at each position of the stage, and each distance from the axis."""
        from scipy.special import jv

        k, ratio = 2 * np.pi * self._index / wavelength, self._sample / self._index
        longest = radii[-1] + abs(stage).max() + self._depth * (ratio != 1)
        count = 32 + int(k * longest * self._angle / 2) + 200 * (ratio < math.sin(self._angle))
        nodes, shares = np.polynomial.legendre.leggauss(min(count, _MOST_ANGLES))
        sin, cos = (function((nodes + 1) * self._angle / 2) for function in (np.sin, np.cos))
        # In the sample. Beyond the critical angle, the cosine is imaginary and the wave dies away.
        sample_sin = sin / ratio
        sample_cos = np.sqrt(1 - sample_sin**2 + 0j)
        across = 2 * cos / (cos + ratio * sample_cos)  # What passes of each polarization.
        along = 2 * cos / (ratio * cos + sample_cos)
        path = np.outer(stage - self._depth, cos) + self._depth * ratio * sample_cos
        waves = np.exp(1j * k * path) * shares * np.sqrt(cos) * sin
        factors = (
            across + along * sample_cos,
            math.sqrt(2) * along * sample_sin,
            across - along * sample_cos,
        )
        return np.asarray(
            sum(
                abs((waves * factor) @ jv(order, k * np.outer(sin, radii))) ** 2
                for order, factor in enumerate(factors)
            )
        )

    def _best_focus(self) -> tuple[float, float]:
        """Return where the stage is when a point looks brightest, and over how far it is bright."""
        if self._sample == self._index:
            return 0.0, 0.0
        reach = self._depth * max(self._sample / self._index - 1, 1) + 2 * self._axial
        stage = np.linspace(-reach, reach, min(int(40 * reach / self._axial), 8000) | 1)
        on_axis = self._table(self.wavelength, stage, np.zeros(1))[:, 0]
        bright = stage[on_axis > 0.1 * on_axis.max()]
        return float(stage[on_axis.argmax()]), float(np.ptp(bright)) / 2

    def on_voxels(self, fine: NDArray[Any]) -> NDArray[np.float64]:
        """Add up the fine pixels."""
        (planes, rows, _), (down, across) = fine.shape, self._cuts
        voxels = fine.reshape(planes, rows // down, down, -1, across).sum(axis=(2, 4))
        return normalized(voxels if len(self._spacing) == 3 else voxels[0])
