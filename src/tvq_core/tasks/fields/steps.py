"""The steps of regularizing a field that is in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ... import checks
from ...auto.fields import (
    completed,
    guessed_weight,
    has_thin_tracts,
    measure_noise,
    quiet_part,
    tune,
)
from ...auto.tensors import Tissue, keeps_anisotropy, read_tissue
from ...backend.arrays import Axes, as_numbers, axis_numbers, working_dtype
from ...backend.memory import Array, module_of, move
from ...errors import InputError, warn
from ...model.fidelities import Fidelity
from ...model.manifolds import SPD, Manifold
from ...model.priors import TGV, TV, Hessian, Prior
from ...model.priors.neighbourhood import Neighbourhood
from ...pipeline import arguments, manifold_checks
from ...pipeline.batch import Reporter, solve_batch
from ...pipeline.driver import Controls, Task
from ...result import Result
from ...solvers import PrimalDual
from ...solvers.problem import DataTerm, Domain, Problem, Solution, TrialStopping
from .embedding import EmbeddedField

_SHARE_FOR_TISSUE = 0.25  # Of the weight that suits a flat field. More would lower the FA.
_SHARE_OF_VARIANCE = 0.6  # A file does not say which of its tensors are the noisier ones.
_SHARE_FOR_MIXED = (
    0.5  # Of the weight for a flat field, where only a part of the field is coherent.
)
_TRIAL_STOPPING = TrialStopping(4e-3, 100)


@dataclass(frozen=True, eq=False, kw_only=True)
class FieldResult(Result):
    """A `Result` whose ``image`` is a field, and the `manifold` with its parameters filled in."""

    manifold: Manifold


class PosedField(NamedTuple):
    """A `field`, its `problem`, and the `factor` on the caller's weight, or on one."""

    field: EmbeddedField
    problem: Problem
    factor: float


class FieldTask(Task[PosedField, FieldResult]):
    """The steps of `regularize`, given its other arguments by name.

    With a `share`, the weight is that share of the one for flat patches, and none is tried.
    """

    streams = True

    def __init__(self, values: Array, given: Mapping[str, Any], share: float = 0.0) -> None:
        self._share = share
        self._manifold: Manifold = given["manifold"]
        self._grid = grid = grid_of(values, self._manifold, given["batch_axes"])
        self.data, self.items = values, grid.items
        self._chooses_prior, self._chooses_weight = given["prior"] is None, given["weight"] is None
        prior = manifold_checks.check_prior(given["prior"], grid)
        fidelity = arguments.check_kind("fidelity", given["fidelity"], Fidelity, "L2()")
        if not isinstance(fidelity, manifold_checks.FIELD_FIDELITIES):
            raise InputError(f"fidelity {fidelity} cannot be used on a manifold. Use L2() or L1().")
        value_shape = values.shape[len(grid.shape) :]
        constraint = self._manifold._constraint(value_shape)
        self._dimension = self._manifold._dimension(value_shape)
        weight = 1.0 if self._chooses_weight else arguments.check_weight(given["weight"], grid)
        self._weight = weight
        spacing = arguments.check_spacing(given["spacing"], grid)
        precision, mask = given["confidence"], given["mask"]
        if precision is not None:
            precision = grid.arrange(_confidence(precision, grid))
        if mask is not None:
            mask = grid.arrange(manifold_checks.check_map("mask", mask, grid.shape) != 0)
        self._blank = Problem(
            DataTerm(None, fidelity, precision=precision),
            prior,
            weight if isinstance(weight, float) else grid.arrange(weight),
            Domain(spacing, constraint=constraint, mask=mask),
        )
        self._strength = checks.number("strength", given["strength"], 0)
        self.controls = Controls.among(given)

    def pose(self, xp: Any) -> PosedField:
        """Embed the field."""
        values, blank = move(self.data, xp), self._blank.moved(xp)
        field = EmbeddedField(values, self._manifold, blank, self._grid)
        arguments.check_mix(blank.prior, field.axes.shape[-1], 1)
        return PosedField(field, field.problem, 1.0)

    def choose(self, posed: PosedField, reporter: Reporter) -> PosedField:
        """Complete the prior from the noise, and tune it and the weight unless they are given."""
        problem, factor = posed.problem, self._strength
        if self._chooses_weight and (tissue := self._fine_tissue(problem)):
            problem, variance = self._for_tissue(problem, tissue)
            factor *= variance
            return PosedField(posed.field, replace(problem, weight=problem.weight * factor), factor)
        quiet = quiet_part(problem) if self._chooses_weight else None
        if self._chooses_weight or not problem.prior._complete:
            noise = measure_noise(quiet or problem, self._dimension)
            problem = completed(problem, noise[0], self._dimension)
        if self._chooses_weight and (self._share or quiet or has_thin_tracts(problem, noise[1])):
            factor *= (self._share or _SHARE_FOR_MIXED) * guessed_weight(
                problem, noise[0], self._dimension
            )
        elif self._chooses_weight:
            first = problem.data[self._grid.each_item()[0]]
            with reporter.choosing(lambda: first, 0.5) as keep_going:
                priors = _candidates(problem) if self._chooses_prior else [problem.prior]
                best, tuned_factor = tune(problem, priors, self._dimension, noise, keep_going)
            problem, factor = replace(problem, prior=best), factor * tuned_factor
        return PosedField(posed.field, replace(problem, weight=problem.weight * factor), factor)

    def solve(self, posed: PosedField, reporter: Reporter, xp: Any) -> Solution:
        """Solve the items one by one."""
        solver, stopping = self.controls.solver, self.controls.stopping
        return solve_batch(posed.problem, posed.field.axes, solver, stopping, reporter, xp)

    def result(self, posed: PosedField, solution: Solution) -> FieldResult:
        """Return the values on the manifold, with the model that reproduces them."""
        image = move(posed.field.whole(solution.image), self.home)
        return FieldResult(**self.model(posed), **solution._replace(image=image)._asdict())

    def model(self, posed: PosedField) -> dict[str, Any]:
        """Return the keywords that state what was chosen."""
        weight = move(self._weight * posed.factor, self.home)
        return {"prior": posed.problem.prior, "manifold": posed.field.manifold, "weight": weight}

    def shown(self, posed: PosedField, image: Array) -> Array:
        """Return the values of an item."""
        return posed.field.item(image)

    def _fine_tissue(self, problem: Problem) -> Tissue | None:
        """Return what diffusion tensors show, unless they are flat enough to be tuned by trial."""
        if self._manifold != SPD() or self._dimension != 6:
            return None
        tissue = read_tissue(problem)
        has_holes = not module_of(problem.data).isfinite(problem.data).all()
        is_unknown = tissue.sigma is None
        if is_unknown and not has_holes:
            warn("The noise cannot be told from so few tensors, so nothing was smoothed.")
        if has_holes and not tissue.sigma:
            return None
        if not tissue.seems_flat or not tissue.sigma:
            return tissue
        first = (0,) * (problem.data.ndim - problem.ndim - 1)
        trial = replace(problem.with_maps(lambda array: array[first]), prior=TV())
        trial = replace(trial, weight=guessed_weight(trial, tissue.sigma, 6) / 2)
        flattened = PrimalDual()._solve(trial, _TRIAL_STOPPING, None).image
        return None if keeps_anisotropy(trial, flattened) else tissue

    def _for_tissue(self, problem: Problem, tissue: Tissue) -> tuple[Problem, float]:
        """Return the problem with its prior, and the factor of its weight."""
        sigma = tissue.sigma or 0.0
        is_plain = self.controls.solver is None and not problem.data_term.fidelity._resists_outliers
        if (self._chooses_prior and is_plain) or problem.prior._is_local:
            local = replace(problem, prior=Neighbourhood(tissue.strides))
            return local, _SHARE_OF_VARIANCE * sigma**2
        problem = completed(problem, sigma, self._dimension)
        return problem, _SHARE_FOR_TISSUE * guessed_weight(problem, sigma, self._dimension)


def _candidates(problem: Problem) -> list[Prior]:
    """Return the priors to choose from. TGV takes too long in a volume, or against outliers."""
    is_flat = sum(length > 1 for length in problem.data.shape[-problem.ndim :]) < 3
    if is_flat and not problem.data_term.fidelity._resists_outliers:
        return [TV(), Hessian(), TGV()]
    return [TV(), Hessian()]


def grid_of(values: Array, manifold: Manifold, batch_axes: Any) -> Axes:
    """Return the axes of a field that are not those of its values."""
    if values.dtype.kind == "c":
        raise InputError("field must be real. For phases, pass np.angle(field) and Circle().")
    if values.ndim <= manifold._axes:
        raise InputError(
            f"field of shape {values.shape} has no grid: each value on {manifold} takes its last "
            f"{manifold._axes} axes. Stack the values along further axes in front."
        )
    shape = values.shape[: values.ndim - manifold._axes]
    return Axes(shape, None, axis_numbers("batch_axes", batch_axes, shape))


def _confidence(confidence: Any, grid: Axes) -> Array:
    """Return the map, with -1 where it is not finite: no value counts there, and none is wanted."""
    given = as_numbers("confidence", confidence)
    checked, xp = manifold_checks.check_map("confidence", given, grid.shape), module_of(given)
    if checked.min() < 0:
        raise InputError("confidence must be at least 0 everywhere. Clip the map.")
    return xp.where(xp.isfinite(given), checked.astype(working_dtype(given.dtype)), -1)
