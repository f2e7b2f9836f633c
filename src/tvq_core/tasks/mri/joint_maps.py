"""Coil maps that are fitted together with a small image, where k-space has no full centre.

This is nonlinear inversion by the iteratively regularized Gauss-Newton method (Uecker, Hohage,
Block and Frahm, 2008). The maps are made of slow waves alone, which is what tells them from the
image.
"""

import math

import numpy as np

from ...backend.memory import Array, module_of, squared_norm
from ...model.operators.coils import Coils
from ...model.operators.fourier import central_block, centred_fft, fft
from ...solvers.engine.conjugate_gradients import conjugate_gradients
from .scans import Scan

_SIDE = 64  # The side of the image that is fitted, in pixels. A volume gets half as many.
# A map's waves are damped by a power of their frequency. Both constants were chosen by trial.
_WAVES = 3.0  # The cycles across the field of view at which the damping sets in.
_ORDER = 3
_NEWTON_STEPS = 13
_LOOSENING = 0.33  # The factor on the regularization at each Newton step.
_INNER_ITERATIONS = 60
_INNER_TOLERANCE = 0.05


def completed_centre(scan: Scan, most: int) -> Array:
    """Return a full block of the centre of k-space, over all frames, as (coil, *block)."""
    small = scan.averaged(scan.sides(_SIDE if len(scan.plane) < 3 else _SIDE // 2))
    model = _Bilinear(small)
    guess = model.first_guess()
    unknowns = guess
    for step in range(_NEWTON_STEPS):
        unknowns = unknowns + model.newton_step(unknowns, guess, _LOOSENING**step)
    kspace = centred_fft(model.maps_of(unknowns) * unknowns[0], model.axes)
    return kspace[central_block(small.plane, small.sides(most))]


class _Bilinear:
    """The product of an image and maps. Its unknowns are that image, then the maps' waves."""

    def __init__(self, scan: Scan) -> None:
        self._xp, self.axes = module_of(scan.kspace), tuple(range(1, 1 + len(scan.plane)))
        encoding, samples = scan.encoded(Coils(None, 1))
        self._gram, measured = encoding.gram, encoding.zero_filled(samples)
        measured /= float(abs(measured).max()) or 1.0
        # At this size, a first regularization of one lets the maps take up the blurred image.
        self._measured = measured / (math.sqrt(squared_norm(measured) / measured[0].size) or 1.0)
        cycles = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in scan.plane), indexing="ij")
        damping = (1 + sum(each**2 for each in cycles) / _WAVES**2) ** -_ORDER
        self._damping = self._xp.asarray(damping, measured.real.dtype)

    def first_guess(self) -> Array:
        """Return an image of ones, and maps of zeros."""
        return self._xp.concatenate([self._xp.ones_like(self._measured[:1]), 0 * self._measured])

    def maps_of(self, unknowns: Array) -> Array:
        """Return the maps."""
        return fft(unknowns[1:] * self._damping, self.axes, inverse=True, overwrite=True)

    def newton_step(self, unknowns: Array, guess: Array, stiffness: float) -> Array:
        """Return the change that fits the linearized product, and stays near the guess."""
        image, maps = unknowns[0], self.maps_of(unknowns)

        def adjoint(coil_images: Array) -> Array:
            of_image = (maps.conj() * coil_images).sum(axis=0, keepdims=True)
            of_waves = fft(image.conj() * coil_images, self.axes, overwrite=True) * self._damping
            return self._xp.concatenate([of_image, of_waves])

        def normal(change: Array) -> Array:
            seen = self._gram.forward(maps * change[0] + self.maps_of(change) * image)
            return adjoint(seen) + stiffness * change

        descent = adjoint(self._measured - self._gram.forward(maps * image))
        descent += stiffness * (guess - unknowns)
        return conjugate_gradients(normal, descent, _INNER_ITERATIONS, _INNER_TOLERANCE)
