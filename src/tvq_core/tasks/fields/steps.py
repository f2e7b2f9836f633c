"""The steps of regularizing a field that is in memory."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

from ...auto.fields import (
    completed,
    guessed_weight,
    has_thin_tracts,
    measure_noise,
    quiet_part,
    tune,
)
from ...auto.tensors import Tissue, read_tissue
from ...backend.arrays import Axes, as_numbers, axis_numbers, working_dtype
from ...backend.memory import Array, module_of, move
from ...denoisers.priors import Neighbourhood
from ...errors import InputError, warn
from ...model.manifolds import SPD, Manifold
from ...model.priors import TGV, TV, Hessian, Prior
from ...pipeline import arguments, manifold_checks
from ...pipeline.batch import Reporter, solve_batch
from ...pipeline.driver import Task
from ...pipeline.options import FieldOptions
from ...pipeline.plan import Plan
from ...pipeline.request import Context
from ...result import Result
from ...solvers import PrimalDual
from ...solvers.choice import named_solver
from ...solvers.problem import DataTerm, Domain, Problem, Solution, TrialStopping
from .embedding import EmbeddedField

_SHARE_FOR_TISSUE = 0.25  # A greater share of the weight for a flat field would lower the FA.
_SHARE_OF_VARIANCE = 0.6  # Less than all, as a file does not say which tensors are the noisier.
_SHARE_FOR_MIXED = 0.5  # The share of the weight for a flat field that suits a partly random one.
_TRIAL_STOPPING = TrialStopping(4e-3, 100)


@dataclass(frozen=True, eq=False, kw_only=True)
class FieldResult(Result):
    """A `Result` whose ``image`` is a field, and the `manifold` with its parameters filled in."""

    manifold: Manifold


class _Field(NamedTuple):
    """A `field` in its embedding, and its `problem`."""

    field: EmbeddedField
    problem: Problem


class FieldTask(Task[_Field, FieldResult]):
    """The steps of `regularize`, whose `blank` problem has all but the data.

    With a `share`, the weight is that share of the one for flat patches, and none is tried.
    """

    streams = True

    def __init__(
        self,
        values: Array,
        plan: Plan,
        context: Context,
        mask: Any = None,
        confidence: Any = None,
        share: float = 0.0,
    ) -> None:
        super().__init__(values, plan, context)
        manifold = cast(FieldOptions, plan.options).manifold
        assert manifold is not None
        self._manifold, self._share = manifold, share
        self._grid = grid = grid_of(values, manifold, context.layout.batch_axes)
        self.items, value_shape = grid.items, values.shape[len(grid.shape) :]
        prior, fidelity = manifold_checks.check_prior(plan.prior, grid), plan.fidelity
        if not isinstance(fidelity, manifold_checks.FIELD_FIDELITIES):
            raise InputError(f"fidelity {fidelity} cannot be used on a manifold. Use L2() or L1().")
        constraint = manifold._constraint(value_shape)
        self._dimension = manifold._dimension(value_shape)
        weight = 1.0 if plan.weight is None else arguments.check_weight(plan.weight, grid)
        self._weight, spacing = weight, arguments.check_spacing(context.layout.spacing, grid)
        if confidence is not None:
            confidence = grid.arrange(_confidence(confidence, grid))
        if mask is not None:
            mask = grid.arrange(manifold_checks.check_map("mask", mask, grid.shape) != 0)
        self.blank = Problem(
            DataTerm(None, fidelity, precision=confidence),
            prior,
            weight if isinstance(weight, float) else grid.arrange(weight),
            Domain(spacing, constraint=constraint, mask=mask, layout=grid.item_layout),
        )

    def state(self, xp: Any) -> _Field:
        values, blank = move(self.data, xp), self.blank.moved(xp)
        field = EmbeddedField(values, self._manifold, blank, self._grid)
        arguments.check_mix(blank.prior, field.axes.shape[-1], 1)
        return _Field(field, field.problem)

    def choose(self, state: _Field, reporter: Reporter) -> Plan:
        problem, weight = state.problem, self.plan.weight
        if weight is None:
            problem, weight = self._with_weight(problem, reporter)
        elif not problem.prior._complete:
            sigma, _ = measure_noise(problem, self._dimension)
            problem = completed(problem, sigma, self._dimension)
        plan = replace(self.plan, options=FieldOptions(state.field.manifold))
        solver = plan.solver or named_solver(problem)
        return replace(plan, prior=problem.prior, weight=weight, solver=solver)

    def follow(self, state: _Field, plan: Plan, reporter: Reporter) -> _Field:
        assert plan.prior is not None
        weight = state.problem.weight if plan._has_map else plan.weight
        problem = replace(state.problem, prior=plan.prior, weight=weight * plan.strength)
        return state._replace(problem=problem)

    def solve(self, state: _Field, plan: Plan, reporter: Reporter, xp: Any) -> Solution:
        return solve_batch(
            state.problem, state.field.axes, plan.solver, self.stopping, reporter, xp
        )

    def result(self, state: _Field, plan: Plan, solution: Solution) -> FieldResult:
        image = move(state.field.whole(solution.image), self.home)
        weight = self._weight if plan._has_map else plan.weight
        return FieldResult(
            prior=state.problem.prior,
            manifold=state.field.manifold,
            weight=move(weight * plan.strength, self.home),
            plan=plan,
            **solution._replace(image=image)._asdict(),
        )

    def shown(self, state: _Field, image: Array) -> Array:
        return state.field.item(image)

    def _with_weight(self, problem: Problem, reporter: Reporter) -> tuple[Problem, float]:
        """Return the problem with a complete prior, and the weight that suits it."""
        if tissue := self._fine_tissue(problem):
            return self._for_tissue(problem, tissue)
        quiet = quiet_part(problem)
        noise = measure_noise(quiet or problem, self._dimension)
        problem = completed(problem, noise[0], self._dimension)
        if self._share or quiet or has_thin_tracts(problem, noise[1]):
            usual = guessed_weight(problem, noise[0], self._dimension)
            return problem, (self._share or _SHARE_FOR_MIXED) * usual
        first = problem.data[self._grid.each_item()[0]]
        with reporter.choosing(lambda: first, 0.5) as keep_going:
            priors = _candidates(problem) if self.plan.prior is None else [problem.prior]
            best, weight = tune(problem, priors, self._dimension, noise, keep_going)
        return replace(problem, prior=best), weight

    def _fine_tissue(self, problem: Problem) -> Tissue | None:
        """Return what diffusion tensors show, unless they are flat enough to be tuned by trial."""
        if self._manifold != SPD() or self._dimension != 6:
            return None
        tissue = read_tissue(problem)
        if not (sigma := tissue.sigma):
            has_holes = not module_of(problem.data).isfinite(problem.data).all()
            if sigma is None and not has_holes:
                warn("The noise cannot be told from so few tensors, so nothing was smoothed.")
            return None if has_holes else tissue
        first = (0,) * (problem.data.ndim - problem.ndim - 1)
        trial = replace(problem.with_maps(lambda array: array[first]), prior=TV())

        def flatten() -> Array:
            weighted = replace(trial, weight=guessed_weight(trial, sigma, 6) / 2)
            return PrimalDual()._solve(weighted, _TRIAL_STOPPING, None).image

        return None if tissue.is_flat(trial, flatten) else tissue

    def _for_tissue(self, problem: Problem, tissue: Tissue) -> tuple[Problem, float]:
        """Return the problem with its prior, and its weight."""
        sigma = tissue.sigma or 0.0
        is_plain = self.plan.solver is None and not self.plan.fidelity._resists_outliers
        if (self.plan.prior is None and is_plain) or isinstance(problem.prior, Neighbourhood):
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
