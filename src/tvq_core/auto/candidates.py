"""Judge a prior by SURE on probed tiles. Its risk is its squared error over the noise's."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backend.arrays import mixed_channels, working_dtype
from ..backend.memory import Array, module_of
from ..denoisers.base import Noisy
from ..denoisers.priors import Patches
from ..model.priors import Prior
from ..solvers.engine.scaling import fill_holes
from ..solvers.problem import Problem
from .noise import Curves, fit_curves
from .sampling import cut_patches
from .sure import PROBE_NOISE, Probed, Trial
from .weight_rules import NoiseWeight
from .weights import Choice, completed_prior, usual_weight

_COLOUR_SIDE = 64  # The side of the patches in which the noise of mixed channels is measured.
_COLOUR_PATCHES = 48
_QUIETEST_COLOUR = 0.05  # A mixed channel has at least this share of the channels' noise.


class Candidate(NamedTuple):
    """A prior as it was given, what a plan would hold for it, and its risk."""

    prior: Prior
    choice: Choice
    risk: float


class Differences:
    """A prior of differences on trial, at first with a multiple of its usual weight."""

    def __init__(
        self, problem: Problem, probed: Probed, curves: Curves, prior: Prior, multiple: float = 1.0
    ) -> None:
        self._prior, self._probed, self._curves = prior, probed, curves
        self._complete = completed_prior(prior, problem, curves)
        self._factors = np.zeros(len(curves))
        self._trials: list[tuple[slice, Trial]] = []
        for channels, part_prior in self._complete._split(len(curves)):
            if any(curve.sigma for curve in curves[channels]):
                part = replace(problem, prior=part_prior)
                rule = usual_weight(part, curves[channels]).times(multiple)
                self._factors[channels] = rule.factors
                self._trials.append((channels, Trial(part, probed.of_channels(channels), rule)))

    @property
    def first(self) -> Candidate:
        """The prior at the first weight."""
        return self._candidate(self._factors, sum(trial.error(1.0) for _, trial in self._trials))

    def at_best(self) -> Candidate:
        """Search for the best weight."""
        factors = self._factors.copy()
        for channels, trial in self._trials:
            factors[channels] *= trial.best_factor(lambda _: True)
        return self._candidate(factors, sum(trial.least_error for _, trial in self._trials))

    def _candidate(self, factors: Array, error: float) -> Candidate:
        rule = NoiseWeight(self._curves, tuple(factors.tolist()))
        return Candidate(self._prior, Choice(self._complete, rule), self._probed.risk(error))


class TunedPatches(NamedTuple):
    """`Patches` at its best softness, the share of the noise that it keeps, and what it made."""

    prior: Patches
    risk: float
    kept: float
    tiles: Array


def tuned_patches(problem: Problem, probed: Probed, curves: Curves, prior: Patches) -> TunedPatches:
    """Try `Patches` on planes."""
    prior = prior._for_noise([curve._lags for curve in curves])
    tiles = replace(problem, prior=prior).with_data_term(data=probed.data)
    weight = usual_weight(tiles, curves).weight(tiles, PROBE_NOISE)
    xp, items = module_of(probed.data), probed.raised_and_lowered()
    if not isinstance(weight, float) and len(weight) > 1:
        weight = xp.concatenate([weight, weight])
    if not (known := xp.isfinite(items)).all():
        for item, is_known in zip(items, known, strict=True):
            fill_holes(item, is_known)

    # Results are nearly linear in the softness, so the error is a parabola.
    crisp, soft = (
        replace(prior, softness=softness)._denoised(Noisy(items, weight)) for softness in (0, 1)
    )
    errors = [probed.error(images) for images in (crisp, (crisp + soft) / 2, soft)]
    square, linear, constant = np.polyfit([0, 0.5, 1], errors, 2)
    softness = float(np.clip(-linear / (2 * square), 0, 1)) if square > 0 else 0.5
    risk = probed.risk(constant + softness * (linear + softness * square))
    return TunedPatches(replace(prior, softness=softness), risk, probed.kept(soft), crisp)


def patches_in_colour(mix: Array, planes: Array, curves: Curves) -> Patches:
    """Return the prior for brightness and chroma, each scaled to the channels' mean noise.

    Their noise is measured anew, because a colour camera's is correlated between the channels.
    """
    directions = mix / np.linalg.norm(mix, axis=1, keepdims=True)
    size = len(curves), *(min(length, _COLOUR_SIDE) for length in planes.shape[-2:])
    some = cut_patches(planes, size, size, _COLOUR_PATCHES).astype(working_dtype(planes.dtype))
    mixed_curves = fit_curves(mixed_channels(directions, some), 2)
    usual = np.mean([curve.sigma for curve in curves])
    sigmas = np.maximum([curve.sigma for curve in mixed_curves], _QUIETEST_COLOUR * usual)
    scaled = directions * (usual / sigmas)[:, None]
    return Patches(mix=tuple(scaled))._for_noise([curve._lags for curve in mixed_curves])
