"""Find the multiple of a weight that gives the least squared error, without the clean image.

The error is estimated by Stein's identity. A probe ``b``, which is distributed like the noise, is
added to the data and taken from it. How much of it survives denoising tells how much of the noise
does. A finite step, not a derivative, keeps that true for priors whose results jump.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..memory import Array, module_of
from ..solvers.choice import fastest
from ..solvers.problem import Problem, Stopping
from .exponents import exponents_of
from .noise import NoiseCurve
from .sampling import Tiles, local_level, seeded_generator

_PROBE = 0.25  # Of the noise's size.
_RATIO = 1.4  # Between the weights that are tried.
_REACH = 6  # The most steps of that ratio.
_STOPPING = Stopping(tol=1e-3, max_iter=400)


def best_factor(
    error: Callable[[float], float], keep_going: Callable[[float], bool], down: int = _REACH
) -> tuple[float, float]:
    """Walk downhill from a factor of one, and return the best and the least error that was met.

    `keep_going` is told the fraction done. The walk lowers the factor `down` times at most.
    """
    errors: dict[int, float] = {}
    best, untried = 0, [0]
    while untried and -down <= untried[0] <= _REACH and keep_going(1 - 0.7 ** len(errors)):
        errors[untried[0]] = error(_RATIO ** untried[0])
        best = min(errors, key=errors.__getitem__)
        untried = [step for step in (best + 1, best - 1) if step not in errors]
    factor = 1.0
    if not untried:
        # The error rises faster below the best weight. Against its inverse, it is a parabola.
        rises = [errors[best + side] - errors[best] for side in (1, 0, -1)]
        square, linear, _ = np.polyfit([1 / _RATIO, 1, _RATIO], rises, 2)
        factor = -2 * square / linear if square > 0 else 1.0
    return float(factor * _RATIO**best), errors.get(best, math.inf)


class Trial:
    """Some tiles of an image, with and against a probe, laid end to end as one small problem."""

    def __init__(
        self,
        problem: Problem,
        tiles: Tiles,
        curves: Sequence[NoiseCurve],
        weight: Array,
    ) -> None:
        data, spatial = tiles.data, problem.ndim
        xp = self._xp = module_of(data)
        known = xp.isfinite(data)
        probe = _PROBE * _noise_like(data, curves)
        self._unit = float(abs(probe).max()) or 1.0
        self._data, self._probe = xp.where(known, data, 0), probe / self._unit
        self._counts = known * xp.asarray(tiles.shares, np.float32).reshape(
            -1, *[1] * (1 + spatial)
        )

        # No weight on a tile's last slice cuts it off from the next, and leaves that slice noisy.
        self._axis = 2 + int(np.argmin([n if n > 2 else math.inf for n in data.shape[2:]]))
        weight = xp.full([1] * data.ndim, weight) if isinstance(weight, float) else weight
        weight = xp.broadcast_to(weight, (len(data), weight.shape[1], *data.shape[2:])).copy()
        xp.moveaxis(weight, self._axis, 0)[-1] = 0
        xp.moveaxis(self._counts, self._axis, 0)[-1] = 0
        laid_out = xp.concatenate([*(data + probe), *(data - probe)], self._axis - 1)
        self._problem = replace(
            problem.with_data_term(data=laid_out, start=None),
            weight=xp.concatenate([*weight, *weight], self._axis - 1),
        )
        if problem.prior._needs_exponents:  # The exponents follow the probe, as they do the noise.
            probed = exponents_of(xp.concatenate([data + probe, data - probe]), spatial)
            self._problem = replace(
                self._problem, exponents=xp.concatenate([*probed], self._axis - 1)
            )

    def best_factor(self, keep_going: Callable[[float], bool]) -> float:
        """Return the best multiple of the weight, allowing for the noise that the probe added."""
        return best_factor(self._error, keep_going)[0] / math.hypot(1, _PROBE)

    def _error(self, factor: float) -> float:
        """Return the squared error at `factor` times the weight, less a constant."""
        xp, problem = self._xp, replace(self._problem, weight=self._problem.weight * factor)
        image = fastest(problem)._solve(problem, _STOPPING, None).image
        image += problem.data_term.fidelity._pedestal
        pieces = xp.stack(xp.split(image, 2 * len(self._data), self._axis - 1))
        raised, lowered = (pieces.reshape(2, *self._data.shape) - self._data) / self._unit
        survived = (xp.conj(self._probe) * (raised - lowered)).real / _PROBE**2
        error = (abs(raised) ** 2 + abs(lowered) ** 2) / 2 + survived
        return float(xp.sum(self._counts * error, dtype=float))


def _noise_like(tiles: Array, curves: Sequence[NoiseCurve]) -> Array:
    """Return the same random numbers each time, with the size and correlation of the noise."""
    xp, generator = module_of(tiles), seeded_generator()
    probe = xp.empty_like(tiles)
    for channel, curve in enumerate(curves):
        data = tiles[:, channel]
        noise = generator.standard_normal(data.shape, np.float32)
        if data.dtype.kind == "c":
            noise = noise + 1j * generator.standard_normal(data.shape, np.float32)
        for axis, correlation in enumerate(curve.correlation, 1):
            if correlation:
                angle = math.asin(2 * correlation) / 2
                noise = math.cos(angle) * noise + math.sin(angle) * np.roll(noise, 1, axis)
        # For shot noise, the identity asks for the variance at each sample's own value. That of
        # its neighbourhood would overlook lone photons, and leave them as speckles.
        size = curve(xp.nan_to_num(data)) if curve.gain else curve.sigma
        probe[:, channel] = xp.asarray(noise) * size * _varies(data)
    return probe


def _varies(tiles: Array) -> Array:
    """Return where there can be noise: not in the middle of a blank or saturated area."""
    xp = module_of(tiles)
    changes = xp.zeros(tiles.shape, np.float32)
    for axis in range(1, tiles.ndim):
        changes += tiles != xp.roll(tiles, 1, axis)
    return local_level(changes, tiles.ndim - 1) > 0
