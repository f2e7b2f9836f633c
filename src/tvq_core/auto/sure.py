"""Stein's unbiased risk estimate (SURE): a denoiser's squared error, without the clean image.

This is its Monte Carlo form. A probe, which is distributed like the noise, is added to the data and
taken from it. How much of the probe survives denoising tells how much of the noise does. A finite
step, not a derivative, keeps that true for priors whose results jump.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..backend.arrays import mixed_channels
from ..backend.memory import Array, module_of
from ..model.operators.fourier import transformed
from ..model.priors import VariableTV
from ..solvers.choice import fastest
from ..solvers.problem import Problem, TrialStopping
from .exponents import exponents_of
from .noise import NoiseCurve
from .sampling import Tiles, local_level, seeded_generator
from .search import KeepGoing, best_factor
from .weight_rules import NoiseWeight

_PROBE = 0.25  # The probe's size, as a share of the noise's.
PROBE_NOISE = math.hypot(1, _PROBE)  # The noise with the probe, over that without.
_STOPPING = TrialStopping(tol=1e-3, max_iter=400)


class Probed:
    """Some tiles of an image as (tile, channel, *space), and a probe for them.

    If the channels are `unrelated`, the errors of each count in the unit of its own noise.
    """

    def __init__(self, tiles: Tiles, curves: Sequence[NoiseCurve], unrelated: bool = False) -> None:
        self.data, xp = tiles.data, module_of(tiles.data)
        self._probe = _PROBE * _noise_like(self.data, curves, unrelated)
        shares = xp.asarray(tiles.shares, np.float32).reshape(-1, *[1] * (self.data.ndim - 1))
        self._counts = xp.isfinite(self.data) * shares
        loudest = max(curve.sigma for curve in curves)
        units = np.array(
            [curve.sigma if unrelated and curve.sigma else loudest for curve in curves]
        )
        self._units = xp.asarray(units.astype(self.data.real.dtype)).reshape(
            -1, *[1] * (self.data.ndim - 2)
        )
        # Trials lay the tiles end to end along this axis, which leaves each one's last slice noisy.
        self.axis = 2 + int(np.argmin([n if n > 2 else math.inf for n in self.data.shape[2:]]))
        xp.moveaxis(self._counts, self.axis, 0)[-1] = 0

    def of_channels(self, channels: slice) -> "Probed":
        """Return the probed tiles of some of the channels."""
        some = copy.copy(self)
        some.data, some._probe = self.data[:, channels], self._probe[:, channels]
        some._counts, some._units = self._counts[:, channels], self._units[channels]
        return some

    def with_colours(self, unmix: Array) -> "Probed":
        """Return the tiles with a probe that is this mixture of independent channels."""
        some = copy.copy(self)
        some._probe = mixed_channels(unmix, self._probe)
        return some

    def cropped(self, box: tuple[slice, ...]) -> "Probed":
        """Return a box of each probed tile."""
        some, index = copy.copy(self), (..., *box)
        some.data, some._probe = self.data[index], self._probe[index]
        some._counts = self._counts[index].copy()
        module_of(self.data).moveaxis(some._counts, self.axis, 0)[-1] = 0
        return some

    def raised_and_lowered(self) -> Array:
        """Return the tiles with the probe, followed by those against it."""
        return module_of(self.data).concatenate([self.data + self._probe, self.data - self._probe])

    def error(self, denoised: Array) -> float:
        """Return the squared error, plus the noise's, of what was made of `raised_and_lowered`."""
        xp, probe = module_of(self.data), self._probe / self._units
        changes = denoised.reshape(2, *self.data.shape) - xp.where(self._counts > 0, self.data, 0)
        raised, lowered = changes / self._units
        survived = (xp.conj(probe) * (raised - lowered)).real / _PROBE**2
        error = (abs(raised) ** 2 + abs(lowered) ** 2) / 2 + survived
        return float(xp.sum(self._counts * error, dtype=float))

    def risk(self, error: float) -> float:
        """Turn an `error` into the mean squared error over the variance of the noise."""
        return error / self._noise() - 1

    def kept(self, denoised: Array) -> float:
        """Return the share of the noise that survives in what was made of `raised_and_lowered`."""
        raised, lowered = denoised.reshape(2, *self.data.shape) / self._units
        survived = self._counts * self._probe / self._units * (raised - lowered)
        return float(survived.sum(dtype=float)) / (2 * _PROBE**2 * self._noise())

    def _noise(self) -> float:
        squares = self._counts * abs(self._probe / self._units) ** 2
        return float(squares.sum(dtype=float)) / _PROBE**2 or 1.0


class Trial:
    """SURE for multiples of a weight, on probed tiles that are laid end to end as one problem."""

    def __init__(self, problem: Problem, probed: Probed, rule: NoiseWeight) -> None:
        data, items, self._probed = probed.data, probed.raised_and_lowered(), probed
        self._errors: dict[float, float] = {}
        xp, along = module_of(data), probed.axis - 1
        weight = rule.weight(problem.with_data_term(data=data))
        # No weight on a tile's last slice cuts it off from the next.
        weight = xp.full([1] * data.ndim, weight) if isinstance(weight, float) else weight
        weight = xp.broadcast_to(weight, (len(data), weight.shape[1], *data.shape[2:])).copy()
        xp.moveaxis(weight, probed.axis, 0)[-1] = 0
        self._problem = replace(
            problem.with_data_term(data=xp.concatenate([*items], along), start=None),
            weight=xp.concatenate([*weight, *weight], along),
        )
        if problem.prior._holds(VariableTV):  # Its exponents follow the probe, like the noise.
            exponents = xp.concatenate([*exponents_of(items, problem.ndim)], along)
            self._problem = replace(self._problem, exponents=exponents)

    def best_factor(self, keep_going: KeepGoing) -> float:
        """Return the best multiple of the weight, allowing for the noise that the probe added."""
        return best_factor(self.error, keep_going)[0] / PROBE_NOISE

    @property
    def least_error(self) -> float:
        """The least error at the multiples that were tried so far."""
        return min(self._errors.values())

    def error(self, factor: float) -> float:
        """Return the `Probed.error` at a multiple of the weight."""
        if factor not in self._errors:
            self._errors[factor] = self._solved_error(factor)
        return self._errors[factor]

    def _solved_error(self, factor: float) -> float:
        problem = replace(self._problem, weight=self._problem.weight * factor)
        image = fastest(problem)._solve(problem, _STOPPING, None).image
        image += problem.data_term.fidelity._pedestal
        xp, probed = module_of(image), self._probed
        return probed.error(xp.stack(xp.split(image, 2 * len(probed.data), probed.axis - 1)))


def _noise_like(tiles: Array, curves: Sequence[NoiseCurve], unrelated: bool) -> Array:
    """Return the same random numbers each time, with the size and correlation of the noise.

    Channels that are `unrelated` share theirs, so that their order plays no part.
    """
    xp, generator = module_of(tiles), seeded_generator()
    probe = xp.empty_like(tiles)
    for channel, curve in enumerate(curves):
        data, generator = tiles[:, channel], seeded_generator() if unrelated else generator
        noise = generator.standard_normal(data.shape, np.float32)
        if data.dtype.kind == "c":
            noise = noise + 1j * generator.standard_normal(data.shape, np.float32)
        if curve._lags.size > 1:
            noise = _coloured(noise, curve)
        # For shot noise, SURE asks for the variance at each sample's own value. The variance at
        # a local mean would overlook lone photons, and leave them as speckles.
        size = curve(xp.nan_to_num(data)) if curve.gain else curve.sigma
        probe[:, channel] = xp.asarray(noise) * size * _varies(data)
    return probe


def _coloured(white: Array, curve: NoiseCurve) -> Array:
    """Give tiles of white noise the spectrum of a curve."""
    axes = tuple(range(1, white.ndim))
    amplitudes = np.sqrt(curve.spectrum(white.shape[1:])).astype(np.float32)
    noise = transformed("ifftn", transformed("fftn", white, axes=axes) * amplitudes, axes=axes)
    return noise if white.dtype.kind == "c" else noise.real


def _varies(tiles: Array) -> Array:
    """Return where there can be noise: not in the middle of a blank or saturated area."""
    xp = module_of(tiles)
    changes = xp.zeros(tiles.shape, np.float32)
    for axis in range(1, tiles.ndim):
        changes += tiles != xp.roll(tiles, 1, axis)
    return local_level(changes, range(1, tiles.ndim)) > 0
