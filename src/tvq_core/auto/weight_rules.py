"""The rules by which a plan gives its weight to any data, or to any tile of it."""

from dataclasses import dataclass, replace

import numpy as np

from .. import checks
from ..backend.arrays import working_dtype
from ..backend.memory import Array, module_of
from ..denoisers.plug_and_play import PlugAndPlay
from ..denoisers.priors import Patches
from ..errors import InputError
from ..solvers.problem import Problem
from .noise import NoiseCurve, check_channel_count
from .sampling import local_level


class WeightRule:
    """The base of all rules, which are frozen dataclasses. Each prints as a few words."""


@dataclass(frozen=True)
class NoiseWeight(WeightRule):
    """A weight that follows the noise at each intensity, by the formula in `weights`.

    Attributes
    ----------
    curves, factors
        For each channel: its noise, and the plain number k times the powers of the pixel's size
        and of the prior's mix.
    is_local
        Whether the data's pixels are the image's, so that the weight can differ between them.
    """

    curves: tuple[NoiseCurve, ...]
    factors: tuple[float, ...]
    is_local: bool = True

    def __post_init__(self) -> None:
        if not 0 < len(self.curves) == len(self.factors):
            raise InputError("A weight's rule needs one curve and one factor for each channel.")
        sizes = (*self.factors, *(curve.sigma for curve in self.curves))
        others = [(curve.level, curve.gain) for curve in self.curves]
        if min(sizes) < 0 or np.isinf(sizes).any() or np.isinf(others).any():
            raise InputError("A weight's rule can have no negative or infinite noise or factor.")

    def __str__(self) -> str:
        sigmas = ", ".join(f"{curve.sigma:.4g}" for curve in self.curves)
        varies = any(curve.gain for curve in self.curves)
        factors = ", ".join(dict.fromkeys(f"{factor:.3g}" for factor in self.factors))
        noise = sigmas + " at the mean intensity" * varies
        return f"follows the noise, of {noise}, with a factor of {factors}"

    def times(self, multiple: float) -> "NoiseWeight":
        """Return the rule for a multiple of this weight."""
        return replace(self, factors=tuple(factor * multiple for factor in self.factors))

    def is_map(self, problem: Problem) -> bool:
        """Return whether the weight differs from pixel to pixel."""
        is_counted = problem.data_term.fidelity._floor is not None
        varies = is_counted or any(curve.gain for curve in self.curves)
        return varies and self.is_local and _takes_maps(problem)

    def weight(self, problem: Problem, strength: float = 1.0) -> float | Array:
        """Return a number if one serves everywhere, else a map that broadcasts against the data."""
        arranged, spatial, xp = problem.data, problem.ndim, module_of(problem.data)
        levels = np.array([curve.level for curve in self.curves])
        check_channel_count(self.curves, arranged, spatial)
        typical = strength * self._at(problem, levels.reshape(-1, *[1] * spatial))
        dtype = np.float32 if 1e-25 < typical.max() < 1e25 else np.float64
        if not self.is_map(problem):
            if np.ptp(typical) == 0:
                return float(typical.max())
            return xp.asarray(typical.astype(dtype))[(None,) * (arranged.ndim - typical.ndim)]
        batch = arranged.shape[: -1 - spatial]
        weight = xp.empty((*batch, len(typical), *arranged.shape[-spatial:]), dtype)
        exact = np.result_type(working_dtype(arranged.dtype), dtype)
        prior, shape = problem.prior, arranged.shape[-spatial:]
        averaged = prior._plane_in(shape) if isinstance(prior, Patches) else range(spatial)
        axes = [1 + axis for axis in averaged]
        for index in np.ndindex(batch):
            level = local_level(arranged[index].astype(exact, copy=False), axes)
            xp.multiply(self._at(problem, level), strength, out=weight[index])
        return weight

    def _at(self, problem: Problem, levels: Array) -> Array:
        """Return the weight at these intensities, which have their channels first."""
        prior, fidelity, xp = problem.prior, problem.data_term.fidelity, module_of(levels)
        weights = []
        for curve, level, factor in zip(self.curves, levels, self.factors, strict=True):
            sigma = curve(level)
            weight = fidelity._typical_slope(sigma, level) * factor if curve.sigma else sigma
            if curve.gain and not isinstance(prior, PlugAndPlay):
                weight *= xp.sqrt(curve.sigma / sigma)
            weights.append(weight if prior._degree == 1 else weight * sigma ** (1 - prior._degree))
        sigmas = [curve.sigma for curve in self.curves]
        is_alike = prior.coupling != "separate" and max(sigmas) < 1.5 * min(sigmas)
        if len(weights) == 1 or is_alike or prior._blends_channels or not _takes_maps(problem):
            return (sum(weights[1:], weights[0]) / len(weights))[None]
        return xp.stack(weights)


@dataclass(frozen=True)
class TissueWeight(WeightRule):
    """A weight that follows each tensor's noise, and falls at the edges of a first estimate.

    Attributes
    ----------
    noise
        The signals' standard deviation, as a share of the mean unweighted signal.
    is_flat
        Whether the tissue is even enough to bear the full weight.
    """

    noise: float
    is_flat: bool

    def __post_init__(self) -> None:
        checks.number("noise", self.noise, 0)

    def __str__(self) -> str:
        return f"follows the noise, of {self.noise:.2%} of the signal, and spares edges"


@dataclass(frozen=True)
class EdgeWeight(WeightRule):
    """A weight that falls at the edges of a picture, where its depth is likely to jump."""

    def __str__(self) -> str:
        return "falls at the picture's edges"


def _takes_maps(problem: Problem) -> bool:
    return all(term._takes_maps for term in problem.prior._priors)
