"""Regularization of a field: denoising, with each value held to a manifold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from numpy.typing import ArrayLike

from ...backend.arrays import as_samples
from ...errors import InputError
from ...model.fidelities import Fidelity
from ...model.manifolds import SO, Manifold
from ...model.manifolds.symmetry import laue_group
from ...model.priors import Prior
from ...pipeline import arguments
from ...pipeline.devices import Device
from ...pipeline.options import FieldOptions
from ...pipeline.plan import LEAST_SQUARES, Layout, Plan
from ...pipeline.request import Context, agrees, planned
from ...result import Callback
from ...solvers.problem import Solver
from .crystals import regularize_crystals
from .recognition import warn_of_misuse
from .steps import FieldResult, grid_of
from .tiles import FieldCall


def regularize(
    field: ArrayLike,
    manifold: Manifold,
    prior: Prior | None = None,
    *,
    mask: ArrayLike | None = None,
    confidence: ArrayLike | None = None,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    fidelity: Fidelity = LEAST_SQUARES,
    batch_axes: int | Sequence[int] = (),
    spacing: float | Sequence[float] | None = None,
    solver: Solver | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    overlap: int | Sequence[int] | None = None,
    callback: Callback | None = None,
    plan: Plan | None = None,
) -> FieldResult:
    """Remove noise from a field whose values lie on a manifold, and fill in its gaps.

    This minimizes ``confidence * fidelity(u, field) + weight * prior(u)`` with `u` on the
    manifold. Both terms measure the Euclidean distance of the manifold's embedding.

    Parameters
    ----------
    field
        The axes of the grid, then those of each value: none for angles, one for vectors and two
        for matrices. Values may be slightly off the manifold.
    manifold
        ``Circle(period)``, ``Sphere(axial)``, ``SO(symmetry)``, ``SE()``, ``SPD()``
        or ``Stiefel()``.
    prior
        `TV`, `TGV`, `Hessian`, `Huber` or `MumfordShah`. ``None`` takes whichever of the first
        three predicts the field best, or is ``TV()`` if a `weight` is given. For diffusion tensors
        with thin tracts, it is learnt from each voxel's neighbours.
    mask
        True where the field is wanted. Inside, NaN is filled in. What is outside comes back as it
        is, and has no effect. By default, pixels without a value (NaN, or a vector or matrix of
        zeros) are outside, unless their `confidence` is 0.
    confidence
        How much each pixel's value counts, from 0 up: ideally, the inverse of its variance.
        Pixels with 0 are filled in from the others.
    fidelity
        `L2`, or `L1` for outliers.
    weight
        How much the prior counts against the data: larger smooths more. A number, or a map with the
        axes of the grid. ``None`` chooses it from the noise.
    batch_axes
        Axes of the grid, such as time, whose items are solved one by one with one prior and weight.
    spacing
        The pixel size along each of the grid's other axes.
    solver
        ``None``, or a `solvers.PrimalDual`: no other solver keeps values on a manifold.
    strength, max_iter, device, overlap, callback
        As for `denoise`.
    plan
        As for `denoise`.
    tol
        How far from stationary the result may be, as a share of its energy.

    Returns
    -------
    FieldResult
        Its ``image`` has the shape of `field`. A part of the mask that is cut off from all values
        comes back as it is.

    Examples
    --------
    >>> from tvq_core.fields import Circle
    >>> regularize([179, -179, 179, -179], Circle(360), weight=1).image.round() % 360
    array([180., 180., 180., 180.], dtype=float32)
    """
    values = as_samples("field", field, lazy=True)
    arguments.check_kind("manifold", manifold, Manifold, "fields.Sphere()")
    layout = Layout(None, batch_axes, spacing, values.ndim)
    asked = Plan(
        "fields.regularize",
        prior,
        weight,
        strength,
        fidelity,
        solver=solver,
        tol=tol,
        max_iter=max_iter,
        layout=layout,
        options=FieldOptions(),
    )
    plan = planned(asked, plan)
    context = Context(plan.layout, device, callback, overlap)
    completed = cast(FieldOptions, plan.options).manifold or manifold
    has_symmetry = isinstance(manifold, _Phases) or getattr(manifold, "symmetry", None)
    if has_symmetry and isinstance(completed, SO):  # A stated symmetry describes the data.
        completed = manifold
    elif not agrees(manifold, completed):
        stated = "crystal orientations" if has_symmetry else manifold
        raise InputError(
            f"The plan is for values on {completed}, and not for {stated}. Give the plan's "
            "manifold, or choose a plan for this field."
        )
    plan = replace(
        plan, options=FieldOptions(SO() if isinstance(completed, _Phases) else completed)
    )
    if isinstance(completed, _Phases):
        return regularize_crystals(
            values, completed.numbers, completed.groups, plan, context, mask, confidence
        )
    if isinstance(completed, SO) and completed.symmetry:
        result = regularize_crystals(
            values, None, {1: completed.symmetry}, plan, context, mask, confidence
        )
        return replace(result, manifold=completed)
    grid = grid_of(values, completed, plan.layout.batch_axes)
    warn_of_misuse(values, completed, grid.spatial)
    return cast(FieldResult, FieldCall(values, grid, plan, context, mask, confidence).run())


@dataclass(frozen=True, eq=False, kw_only=True)
class _Phases(SO):
    """Rotations whose symmetry is that of each pixel's phase: its number's Laue group."""

    numbers: ArrayLike
    groups: Mapping[int, str]


def regularize_phases(
    rotations: ArrayLike, phases: ArrayLike, symmetries: Mapping[int, str], **keywords: Any
) -> FieldResult:
    """Remove noise from a map of crystal orientations that has several phases. They never mix.

    Parameters
    ----------
    rotations
        From each crystal's frame to the sample's, as (*grid, 3, 3).
    phases
        The number of each pixel's phase. A pixel whose number has no symmetry stays as it is.
    symmetries
        The point group of each phase, by its number.
    keywords
        ``prior``, ``mask``, ``confidence``, ``weight``, ``strength``, ``spacing`` and any other
        keywords are passed on to `regularize`.

    Examples
    --------
    >>> import numpy as np
    >>> regularize_phases(np.tile(np.eye(3), (4, 1, 1)), [1, 1, 2, 2], {1: "m-3m"}).image.shape
    (4, 3, 3)
    """
    if not isinstance(symmetries, Mapping) or not symmetries:
        raise InputError(f"symmetries must be such as {{1: 'm-3m'}}, not {symmetries!r}.")
    groups = {number: laue_group(symmetry) for number, symmetry in symmetries.items()}
    return regularize(rotations, _Phases(numbers=phases, groups=groups), **keywords)
