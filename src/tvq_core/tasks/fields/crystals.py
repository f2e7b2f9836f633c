"""Regularize crystal orientations: each grain by itself, in one setting."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...backend.arrays import Axes, as_numbers, working_dtype
from ...backend.memory import Array, module_of, move, to_host
from ...errors import InputError
from ...model.manifolds import SO
from ...model.priors import TV
from ...model.priors.along_axes import shifted
from ...pipeline import arguments, manifold_checks
from ...pipeline.driver import run
from ...pipeline.options import FieldOptions
from ...pipeline.plan import Plan
from ...pipeline.request import Context
from .grains import colours_of, find_grains
from .steps import FieldResult, FieldTask, grid_of

# The multiple of the weight for a flat field. Cross-validation would find a far larger one, as most
# pixels lie deep in a grain, and would wipe out the boundaries of a few degrees.
_SHARE = 1.2
_PRIOR = TV(q=0.6)  # With q = 1, a boundary of a few degrees loses a third of its angle.


def regularize_crystals(
    values: Array,
    phases: Any,
    groups: Mapping[int, str],
    plan: Plan,
    context: Context,
    mask: Any,
    confidence: Any,
) -> FieldResult:
    """Do as `regularize`, with a Laue group for each phase.

    Grains that do not touch are solved together, inside one mask. So a map is a batch of about five
    masks, and no difference crosses the boundary of a grain or of a phase.
    """
    given = to_host(as_numbers("field", values))
    if given.shape[-2:] != (3, 3):
        raise InputError(f"A crystal's orientation is a 3 x 3 matrix, not {given.shape[-2:]}.")
    given = given.astype(working_dtype(given.dtype), copy=False)
    grid = grid_of(given, SO(), context.layout.batch_axes)
    maps = {
        name: to_host(manifold_checks.check_map(name, value, grid.shape))
        for name, value in (("phases", phases), ("mask", mask), ("confidence", confidence))
        if value is not None
    }
    phase_of = np.asarray(maps.pop("phases", np.ones(grid.shape, int)))
    has_value = np.isfinite(given).all(axis=(-2, -1)) & given.any(axis=(-2, -1))
    trust = maps.get("confidence", np.ones(grid.shape))
    inside = maps["mask"] != 0 if "mask" in maps else has_value | (trust == 0)
    inside = inside & np.isin(phase_of, list(groups))
    known = inside & has_value & (trust != 0)
    filled = np.where(known[..., None, None], given, np.eye(3, dtype=given.dtype))
    SO()._points(filled[known])  # Refuses what is no rotation.

    keys = (np.searchsorted(sorted(groups), phase_of) + 1) * known
    numbered = dict(enumerate(map(groups.__getitem__, sorted(groups)), 1))
    labels, settings = find_grains(filled, keys, numbered, grid.spatial)
    if (inside & ~known).any():
        labels, inside = _grown(labels, known, inside, phase_of, grid)
    colours = colours_of(labels, inside, grid.spatial)
    if not colours.any():
        raise InputError(
            "No two neighbours belong to one grain, so there is nothing to smooth. Check the "
            "symmetry and the mask, and that the matrices lead from the crystal to the sample."
        )

    masks = np.stack([colours == colour for colour in range(1, colours.max() + 1)])
    aligned = np.where(known[..., None, None], filled @ settings, np.nan)
    prior = _PRIOR if plan._is_open else plan.prior
    stacked = replace(plan, prior=prior and shifted(prior, 1), options=FieldOptions(SO()))
    if plan._has_map:
        weights = to_host(arguments.check_weight(plan.weight, grid))
        stacked = replace(stacked, weight=np.broadcast_to(weights, masks.shape))
    context = context.with_layout(batch_axes=(0, *(axis + 1 for axis in grid.batch)))
    batch = np.broadcast_to(aligned, (len(masks), *given.shape))
    confidences = np.broadcast_to(trust, masks.shape) if "confidence" in maps else None

    def unstacked(chosen: Plan) -> Plan:
        prior = chosen.prior and shifted(chosen.prior, -1)
        weight = plan.weight if plan._has_map else chosen.weight
        return replace(chosen, prior=prior, weight=weight, options=plan.options)

    result = run(FieldTask(batch, stacked, context, masks, confidences, _SHARE), unstacked)

    image = given.copy()
    for grains, smooth in zip(masks, result.image, strict=True):
        image[grains] = smooth[grains] @ settings[grains].swapaxes(-2, -1)
    home, weight, prior = module_of(values), result.weight, shifted(result.prior, -1)
    weight = move(np.asarray(weight)[0] if plan._has_map else weight, home)
    return replace(result, image=move(image, home), prior=prior, weight=weight)


def _grown(
    labels: NDArray[Any],
    known: NDArray[Any],
    inside: NDArray[Any],
    phases: NDArray[Any],
    grid: Axes,
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Give each gap to a grain of its own phase beside it. Return that, and what was reached."""
    labels, reached, count = labels.copy(), known.copy(), -1
    while count < reached.sum():
        count = reached.sum()
        for axis in grid.spatial:
            for step in (1, -1):
                lines = (
                    each.swapaxes(0, axis)[::step] for each in (labels, reached, inside, phases)
                )
                label, is_reached, is_inside, phase = lines
                joins = (
                    is_inside[1:] & ~is_reached[1:] & is_reached[:-1] & (phase[1:] == phase[:-1])
                )
                label[1:][joins] = label[:-1][joins]
                is_reached[1:] |= joins
    return labels, reached
