"""Solve the items of an acquisition one by one, with one prior and one weight."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Axes, ItemLayout
from ..fidelities import L2
from ..memory import Array, module_of, move
from ..operators.coils import Coils
from ..priors import TV, Prior, Wavelet
from ..solvers.choice import fastest
from ..solvers.problem import Problem, Solution, Solver, Stopping
from ..tasks import arguments
from ..tasks.batch import Reporter, gather
from ..tuning.exponents import exponents_of
from .acquisition import Acquisition
from .channels import transformed
from .layout import item_of
from .scans import Scan
from .sensitivities import Sensitivities
from .weight import MEASURED_ITEMS, measure_levels

# Haar's steps suit edges, and the other's slopes suit shading.
_DEFAULT = Wavelet("haar", levels=2) + Wavelet("db2", levels=2)


class WeightedPrior(NamedTuple):
    """A complete prior, and its weight with the strength included."""

    prior: Prior
    weight: float | Array


@dataclass(frozen=True, eq=False)
class ItemSolver:
    """The checked keywords of `reconstruct` that say what to minimize, and how."""

    prior: Prior | None
    weight: float | Array | None
    spacing: tuple[float, ...]
    strength: float
    exact: bool
    solver: Solver | None
    stopping: Stopping
    reporter: Reporter

    def run(
        self, acquisition: Acquisition, sensitivities: Sensitivities, transform: NDArray[Any] | None
    ) -> tuple[Solution, WeightedPrior, Array | None]:
        """Return the arranged image with its diagnostics, the model, and the sets of maps."""
        xp, items, layout = module_of(acquisition.kspace), acquisition.items, acquisition.images
        batch, shape = layout.lengths(layout.batch), layout.lengths(layout.frames + layout.encoded)
        image, outcomes, found = xp.zeros((*batch, *shape), acquisition.dtype), [], []
        model = None
        for done, index in enumerate(items):
            scan = acquisition.scan(index, transform)
            scan.check_centred()
            maps = sensitivities.of(scan, index, transform)
            coils = Coils(maps, math.prod(shape))
            if model is None:
                spread = np.unique(
                    np.linspace(0, len(items) - 1, MEASURED_ITEMS).round().astype(int)
                )
                scans = (acquisition.scan(items[n], transform) if n else scan for n in spread)
                model = self._model(scans, coils.gain, shape, xp)
                order = tuple(np.argsort(layout.frames + layout.encoded).tolist())
                model = model._replace(prior=model.prior._laid_out(ItemLayout(order=order)))
            solution = self._solve(scan, coils, model, index, (done / len(items), 1 / len(items)))
            image[index] = combined(solution.image)
            outcomes.append(solution._replace(image=None))
            found.append(maps)
            if self.reporter.cancelled:
                break
        assert model is not None
        whole = gather(image, outcomes, max)
        whole = whole._replace(converged=whole.converged and len(outcomes) == len(items))
        return whole, model, _stacked(found, batch, transform)

    def _model(
        self, scans: Iterable[Scan], gain: float, shape: tuple[int, ...], xp: Any
    ) -> WeightedPrior:
        prior = self.prior or (TV() if self.exact else _DEFAULT)
        pixel = min((h for h, n in zip(self.spacing, shape, strict=True) if n > 1), default=1.0)
        weight = 1.0 if self.exact else self.weight
        if weight is None or not prior._complete:
            levels = measure_levels(scans)
            scale = math.sqrt(gain) or 1.0  # Maps that are not normalized change the image's unit.
            prior = prior._completed((levels.step / scale or 1.0) / pixel, shape)
            weight = levels.weight(prior, scale, pixel) if weight is None else weight
        return WeightedPrior(prior, weight if self.exact else move(weight, xp) * self.strength)

    def _solve(
        self,
        scan: Scan,
        coils: Coils,
        model: WeightedPrior,
        index: tuple[int, ...],
        span: tuple[float, float],
    ) -> Solution:
        observation = scan.observation(coils)
        data, weight = observation.encoding.back_projection(observation.kspace), model.weight
        weight = weight if isinstance(weight, float) else item_of(weight, index)[None]
        arguments.check_mix(model.prior, len(data), 1)
        free = -math.inf, math.inf
        problem = Problem(
            data, model.prior, weight, L2(), self.spacing, free, observation, self.exact
        )

        problem = replace(
            problem,
            exponents=arguments.check_exponents(model.prior, Axes(data.shape[1:], None, ())),
        )
        if problem.exponents is None and model.prior._needs_exponents:
            problem = replace(problem, exponents=exponents_of(abs(data), len(self.spacing)))
        problem = problem.moved(module_of(data))

        def watcher(fraction: float, state: Solution) -> bool:
            return self.reporter(span[0] + span[1] * fraction, state)

        solver = self.solver or fastest(problem)
        solution = solver._solve(
            problem, self.stopping, watcher if self.reporter.listening else None
        )
        watcher(1.0, solution)
        return solution


def combined(sets: Array) -> Array:
    """Return the root sum of squares over the sets of maps, with the phase of the first."""
    xp, image = module_of(sets), sets[0]
    for other in sets[1:]:
        image = xp.hypot(abs(image), abs(other)) * xp.exp(1j * xp.angle(image))
    return image


def _stacked(
    found: list[Any], batch: tuple[int, ...], transform: NDArray[Any] | None
) -> Array | None:
    """Return the items' maps for the real coils, as (set, *batch, coil, *space)."""
    if found[0] is None:
        return None
    if transform is not None:
        found = [transformed(np.linalg.pinv(transform), each, 1) for each in found]
    if not batch:
        return found[0]
    xp, sets = module_of(found[0]), max(map(len, found))
    stacked = xp.zeros((sets, math.prod(batch), *found[0].shape[1:]), found[0].dtype)
    for item, maps in enumerate(found):
        stacked[: len(maps), item] = maps
    return stacked.reshape(sets, *batch, *stacked.shape[2:])
