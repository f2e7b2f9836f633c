"""The tensor fit and a spatial prior, as one problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...auto.weight_rules import TissueWeight
from ...backend.arrays import Axes, as_samples
from ...backend.memory import Array, module_of, move
from ...denoisers.priors import Neighbourhood
from ...errors import InputError, warn
from ...model.priors import TV, Prior
from ...pipeline import arguments, manifold_checks
from ...pipeline.batch import Reporter, solve_batch
from ...pipeline.devices import Device
from ...pipeline.driver import Task, run
from ...pipeline.options import TensorOptions
from ...pipeline.plan import Layout, Plan
from ...pipeline.request import Context, planned
from ...result import Callback, Result
from ...solvers import PrimalDual
from ...solvers.problem import Solution, Solver
from .brain import Brain
from .gradients import design
from .masking import automatic_mask
from .outliers import in_words


@dataclass(frozen=True, eq=False, kw_only=True)
class TensorFit(Result):
    """A `Result` whose ``image`` is the tensors, as (..., 3, 3) in mm²/s.

    Attributes
    ----------
    s0
        The signal without diffusion weighting, as fitted.
    mask
        The voxels that were fitted. Tensors and `s0` are zero in all others.
    residual
        The root mean square by which each voxel's signals are missed, in their own unit.
    dropped
        The slices that a robust fit left out, each as (volume, slice).
    """

    s0: NDArray[Any] = field(repr=False)
    mask: NDArray[np.bool_] = field(repr=False)
    residual: NDArray[Any] | None = field(default=None, repr=False)
    dropped: tuple[tuple[int, int], ...] = field(default=(), repr=False)


def fit(
    dwi: ArrayLike,
    bvals: ArrayLike,
    bvecs: ArrayLike,
    prior: Prior | None = None,
    *,
    mask: ArrayLike | None = None,
    max_b: float | None = None,
    rician: bool | None = None,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    spacing: float | Sequence[float] | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
    exclude: Sequence[int] = (),
    robust: bool = False,
    scale_b: bool | None = None,
    plan: Plan | None = None,
) -> TensorFit:
    """Fit a positive semi-definite diffusion tensor in each voxel, with help from its neighbours.

    This minimizes ``Σ (w (log S - log S0 + b gᵀDg))**2 / 2 + weight * prior(D)`` over the tensors
    and S0, where ``w`` is the signal that an unweighted fit predicts. With ``weight=0`` it is the
    usual weighted least-squares fit.

    Parameters
    ----------
    dwi
        The scan, with the volumes along its last axis. NaN samples are left out.
    bvals
        One b-value for each volume, in s/mm². One above 50 that has no direction is a trace image,
        and is left out.
    bvecs
        The directions, as N x 3 or 3 x N. The tensors are in their frame.
    prior
        `TV`, `TGV`, `Hessian`, `Huber` or `MumfordShah`, of the tensors' entries. ``None`` is
        ``TV()`` for flat tissue or with a `weight` or a `solver`. Else it is learnt from each
        voxel's neighbours, which keeps thin tracts and the FA.
    mask
        True for the voxels to fit. ``None`` leaves out the background, if there is one.
    max_b
        Volumes with a higher b-value are left out.
    rician
        Whether to correct for the noise of magnitude images, which makes fast diffusion seem
        slower. ``w`` and ``log S`` are then those of a step from a first, smooth estimate.
        ``None`` does so unless the weight or the strength is 0.
    weight
        A number or a map. ``None`` makes a map that follows the noise and spares the edges.
    spacing
        The voxel's size along each axis but that of the volumes.
    tol
        How near the minimum to stop: smaller is slower and more exact. ``None`` goes by the model.
    solver
        ``None``, or a `solvers.PrimalDual`: no other solver keeps the tensors positive.
    strength, max_iter, device, callback
        As for `denoise`.
    plan
        As for `denoise`.
    exclude
        The volumes to leave out, counted from 0.
    robust
        Whether to leave out the slices that motion has darkened, and samples far off the fit.
    scale_b
        Whether a direction whose length is not 1 scales its b-value by the square of that.
        ``None`` does so with a warning.

    Examples
    --------
    >>> bvecs = [[0, 0, 0], *np.eye(3), *(1 - np.eye(3)) / 2**0.5]
    >>> dwi = np.tile([1] + [np.exp(-0.8)] * 6, (4, 5, 1))
    >>> fit(dwi, [0] + [1000] * 6, bvecs).image[2, 3].diagonal().round(6)
    array([0.0008, 0.0008, 0.0008])
    """
    scan = as_samples("dwi", dwi)
    if scan.ndim < 2 or scan.dtype.kind == "c":
        raise InputError(
            f"dwi must be real, with the voxels' axes and then one of volumes, not "
            f"{scan.dtype} with shape {scan.shape}. Pass the magnitude, as (x, y, z, volume)."
        )
    layout = Layout(None, (), spacing, scan.ndim)
    options = TensorOptions(max_b, rician, exclude, robust, scale_b)
    asked = Plan(
        "dti.fit",
        prior,
        weight,
        strength,
        solver=solver,
        tol=tol,
        max_iter=max_iter,
        layout=layout,
        options=options,
    )
    plan = planned(asked, plan)
    return run(_TensorTask(scan, bvals, bvecs, mask, plan, Context(plan.layout, device, callback)))


class _Fit(NamedTuple):
    """The voxels to fit, and once a plan is followed, the weight and the problem."""

    brain: Brain
    weight: Array = None
    problem: Any = None


class _TensorTask(Task[_Fit, TensorFit]):
    """The steps of `fit`."""

    def __init__(
        self, scan: Array, bvals: Any, bvecs: Any, mask: Any, plan: Plan, context: Context
    ) -> None:
        super().__init__(scan, plan, context)
        grid, options = Axes(scan.shape[:-1], None, ()), cast(TensorOptions, plan.options)
        self._table = design(
            bvals, bvecs, scan.shape[-1], options.max_b, options.exclude, options.scale_b
        )
        self._is_robust = checks.switch("robust", options.robust)
        self._prior = manifold_checks.check_prior(plan.prior, grid)
        arguments.check_mix(self._prior, 6, 1)
        if mask is not None:
            mask = manifold_checks.check_map("mask", mask, grid.shape) != 0
        self._mask = mask
        is_stated = not (plan.weight is None or isinstance(plan.weight, TissueWeight))
        self._weight = weight = arguments.check_weight(plan.weight, grid) if is_stated else None
        self._spacing = arguments.check_spacing(context.layout.spacing, grid)
        if options.rician not in (None, True, False):
            raise InputError(f"rician must be True, False or None, not {options.rician!r}.")
        is_weighted = plan.strength > 0 and (weight is None or bool(module_of(weight).any(weight)))
        self._is_rician = is_weighted if options.rician is None else options.rician
        self._needs_estimate = self._is_rician or (is_weighted and weight is None)

    def state(self, xp: Any) -> _Fit:
        scan = move(self.data, xp)
        inside = automatic_mask(scan, self._table) if self._mask is None else move(self._mask, xp)
        brain = Brain(scan, inside, self._table, self._spacing, self._is_rician, self._is_robust)
        if brain.dropouts:
            warn(f"Left out as too dark: {in_words(brain.dropouts, brain.slice_axis)}.")
        return _Fit(brain)

    def choose(self, state: _Fit, reporter: Reporter) -> Plan:
        """Make the first estimate, which shows the tissue and which the fit then starts from."""
        brain, plan, prior = state.brain, self.plan, self._prior
        if isinstance(plan.weight, TissueWeight):
            brain.sigma = plan.weight.noise
        if self._needs_estimate:
            with reporter.choosing(lambda: brain.problem(TV()).data.copy(), 0.4) as keep_going:
                is_open = plan._is_open and plan.solver is None
                prior = brain.estimate(None if is_open else prior, keep_going)
        prior = prior if prior._complete else brain.completed(prior)
        weight = brain.rule() if plan.weight is None else plan.weight
        solver = plan.solver or (None if isinstance(prior, Neighbourhood) else PrimalDual())
        return replace(plan, prior=prior, weight=weight, solver=solver)

    def follow(self, state: _Fit, plan: Plan, reporter: Reporter) -> _Fit:
        assert plan.prior is not None
        brain, weight = state.brain, self._weight if plan._has_map else plan.weight
        if isinstance(weight, TissueWeight):
            weight = brain.weight(plan.prior, weight)
        weight = move(weight, module_of(brain.mask)) * plan.strength
        return _Fit(brain, weight, brain.problem(plan.prior, weight))

    def solve(self, state: _Fit, plan: Plan, reporter: Reporter, xp: Any) -> Solution:
        axes = Axes(state.problem.data.shape, 0, ())
        return solve_batch(state.problem, axes, plan.solver, self.stopping, reporter)

    def result(self, state: _Fit, plan: Plan, solution: Solution) -> TensorFit:
        brain = state.brain
        tensors, energy = brain.tensors(solution.image), brain.energy(solution.energy)
        return TensorFit(
            prior=state.problem.prior,
            weight=move(state.weight, self.home),
            plan=plan,
            s0=move(brain.s0(solution.image), self.home),
            mask=move(brain.mask, self.home),
            residual=move(brain.residual(solution.image), self.home),
            dropped=tuple((each.volume, each.slice) for each in brain.dropouts),
            **solution._replace(image=move(tensors, self.home), energy=energy)._asdict(),
        )

    def shown(self, state: _Fit, image: Array) -> Array:
        return state.brain.tensors(image)

    def energy(self, state: _Fit, energy: float) -> float:
        return state.brain.energy(energy)
