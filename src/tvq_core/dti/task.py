"""The tensor fit and a spatial prior, as one problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..arrays import Axes, as_numbers
from ..errors import InputError
from ..memory import module_of, move
from ..priors import Prior
from ..result import Callback, Result
from ..solvers.problem import Solver
from ..tasks import arguments, manifold_checks
from ..tasks.batch import Reporter, solve_batch, warn_unless_converged
from ..tasks.devices import Device, run_on
from .brain import Brain
from .gradients import design
from .masking import automatic_mask


@dataclass(frozen=True, eq=False, kw_only=True)
class TensorFit(Result):
    """A `Result` whose ``image`` is the tensors, as (..., 3, 3) in mm²/s.

    Attributes
    ----------
    s0
        The signal without diffusion weighting, as fitted.
    mask
        The voxels that were fitted. Tensors and `s0` are zero in all others.
    """

    s0: NDArray[Any] = field(repr=False)
    mask: NDArray[np.bool_] = field(repr=False)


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
        One b-value for each volume, in s/mm². Up to 50 counts as unweighted.
    bvecs
        The directions, as N x 3 or 3 x N. The tensors are in their frame.
    prior
        `TV`, `TGV`, `Hessian`, `Huber` or `MumfordShah`, of the tensors' entries. ``None`` is
        ``TV()``. ``TGV()`` takes longer, and follows curved bundles more closely.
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
    strength, spacing, solver, tol, max_iter, device, callback
        As for `fields.regularize`.

    Examples
    --------
    >>> bvecs = [[0, 0, 0], *np.eye(3), *(1 - np.eye(3)) / 2**0.5]
    >>> dwi = np.tile([1] + [np.exp(-0.8)] * 6, (4, 5, 1))
    >>> fit(dwi, [0] + [1000] * 6, bvecs).image[2, 3].diagonal().round(6)
    array([0.0008, 0.0008, 0.0008])
    """
    scan = as_numbers("dwi", dwi)
    if scan.ndim < 2 or scan.dtype.kind == "c":
        raise InputError(
            f"dwi must be real, with the voxels' axes and then one of volumes, not {scan.dtype} "
            f"with shape {scan.shape}. Pass the magnitude, as (x, y, z, volume)."
        )
    grid, table = Axes(scan.shape[:-1], None, ()), design(bvals, bvecs, scan.shape[-1], max_b)
    prior = manifold_checks.check_prior(prior)
    arguments.check_mix(prior, 6, 1)
    chosen = None if mask is None else manifold_checks.check_map("mask", mask, grid.shape) != 0
    given = None if weight is None else arguments.check_weight(weight, grid)
    steps, strength = arguments.check_spacing(spacing, grid), checks.number("strength", strength, 0)
    stopping, method = arguments.check_stopping(tol, max_iter), arguments.check_solver(solver)
    arguments.check_callback(callback)
    if rician not in (None, True, False):
        raise InputError(f"rician must be True, False or None, not {rician!r}.")
    is_weighted = strength > 0 and (given is None or bool(module_of(given).any(given)))
    is_rician, home = is_weighted if rician is None else rician, module_of(scan)
    reporter = Reporter(callback, home=home)

    def work(xp: Any) -> TensorFit:
        data = move(scan, xp)
        inside = automatic_mask(data, table) if mask is None else move(chosen, xp)
        brain = Brain(data, inside, table, steps, is_rician)
        reporter.restore, reporter.energy = brain.tensors, brain.energy
        if is_rician or (is_weighted and given is None):
            with reporter.choosing(lambda: brain.pose(prior).data.copy(), 0.4) as keep_going:
                brain.estimate(keep_going)
        used = (brain.weight(prior) if given is None else move(given, xp)) * strength
        problem = brain.pose(prior, used)
        solution = solve_batch(problem, Axes(problem.data.shape, 0, ()), method, stopping, reporter)
        if not reporter.cancelled:
            warn_unless_converged(solution)
        tensors, energy = brain.tensors(solution.image), brain.energy(solution.energy)
        return TensorFit(
            prior=problem.prior,
            weight=move(used, home),
            s0=move(brain.s0(solution.image), home),
            mask=move(brain.mask, home),
            **solution._replace(image=move(tensors, home), energy=energy)._asdict(),
        )

    return run_on(device, scan, 1, work)
