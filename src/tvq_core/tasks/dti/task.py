"""The tensor fit and a spatial prior, as one problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...backend.arrays import Axes, as_samples
from ...backend.memory import Array, module_of, move
from ...errors import InputError, warn
from ...model.priors import TV, Prior
from ...pipeline import arguments, manifold_checks
from ...pipeline.batch import Reporter, solve_batch
from ...pipeline.devices import Device
from ...pipeline.driver import Controls, Task, run
from ...result import Callback, Result
from ...solvers.problem import Solution, Solver
from .brain import Brain
from .gradients import design
from .masking import automatic_mask
from .outliers import in_words

_CHOICES = "max_b", "exclude", "scale_b"  # The arguments that shape the design.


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
    return run(_TensorTask(locals()))


class _PosedBrain(NamedTuple):
    """The voxels to fit, and once they are chosen, the weight and the problem."""

    brain: Brain
    weight: Array = None
    problem: Any = None


class _TensorTask(Task[_PosedBrain, TensorFit]):
    """The steps of `fit`, given its arguments by name."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.data = scan = as_samples("dwi", given["dwi"])
        if scan.ndim < 2 or scan.dtype.kind == "c":
            raise InputError(
                f"dwi must be real, with the voxels' axes and then one of volumes, not "
                f"{scan.dtype} with shape {scan.shape}. Pass the magnitude, as (x, y, z, volume)."
            )
        grid = Axes(scan.shape[:-1], None, ())
        self._table = design(
            given["bvals"], given["bvecs"], scan.shape[-1], *(given[name] for name in _CHOICES)
        )
        self._is_robust = checks.switch("robust", given["robust"])
        self._chooses_prior = all(given[name] is None for name in ("prior", "weight", "solver"))
        self._prior = manifold_checks.check_prior(given["prior"], grid)
        arguments.check_mix(self._prior, 6, 1)
        mask, weight, rician = given["mask"], given["weight"], given["rician"]
        if mask is not None:
            mask = manifold_checks.check_map("mask", mask, grid.shape) != 0
        if weight is not None:
            weight = arguments.check_weight(weight, grid)
        self._mask, self._weight = mask, weight
        self._spacing = arguments.check_spacing(given["spacing"], grid)
        self._strength = checks.number("strength", given["strength"], 0)
        self.controls = Controls.among(given)
        if rician not in (None, True, False):
            raise InputError(f"rician must be True, False or None, not {rician!r}.")
        is_weighted = self._strength > 0 and (weight is None or bool(module_of(weight).any(weight)))
        self._is_rician = is_weighted if rician is None else rician
        self._needs_estimate = self._is_rician or (is_weighted and weight is None)

    def pose(self, xp: Any) -> _PosedBrain:
        scan = move(self.data, xp)
        inside = automatic_mask(scan, self._table) if self._mask is None else move(self._mask, xp)
        brain = Brain(scan, inside, self._table, self._spacing, self._is_rician, self._is_robust)
        if brain.dropouts:
            warn(f"Left out as too dark: {in_words(brain.dropouts, brain.slice_axis)}.")
        return _PosedBrain(brain)

    def choose(self, posed: _PosedBrain, reporter: Reporter) -> _PosedBrain:
        brain, prior = posed.brain, self._prior
        if self._needs_estimate:
            with reporter.choosing(lambda: brain.pose(TV()).data.copy(), 0.4) as keep_going:
                prior = brain.estimate(None if self._chooses_prior else prior, keep_going)
        weight = brain.weight(prior) if self._weight is None else self._weight
        weight = move(weight, module_of(brain.mask)) * self._strength
        return _PosedBrain(brain, weight, brain.pose(prior, weight))

    def solve(self, posed: _PosedBrain, reporter: Reporter, xp: Any) -> Solution:
        axes, controls = Axes(posed.problem.data.shape, 0, ()), self.controls
        return solve_batch(posed.problem, axes, controls.solver, controls.stopping, reporter)

    def result(self, posed: _PosedBrain, solution: Solution) -> TensorFit:
        brain = posed.brain
        tensors, energy = brain.tensors(solution.image), brain.energy(solution.energy)
        return TensorFit(
            prior=posed.problem.prior,
            weight=move(posed.weight, self.home),
            s0=move(brain.s0(solution.image), self.home),
            mask=move(brain.mask, self.home),
            residual=move(brain.residual(solution.image), self.home),
            dropped=tuple((each.volume, each.slice) for each in brain.dropouts),
            **solution._replace(image=move(tensors, self.home), energy=energy)._asdict(),
        )

    def shown(self, posed: _PosedBrain, image: Array) -> Array:
        return posed.brain.tensors(image)

    def energy(self, posed: _PosedBrain, energy: float) -> float:
        return posed.brain.energy(energy)
