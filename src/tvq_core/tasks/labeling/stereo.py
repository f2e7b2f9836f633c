"""Disparity from a rectified pair of pictures."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...auto import fitted
from ...auto.weight_rules import EdgeWeight
from ...backend.arrays import as_samples
from ...backend.memory import Array, module_of, move, ndimage_of
from ...errors import InputError
from ...pipeline.devices import Device
from ...pipeline.driver import run
from ...pipeline.options import LabelOptions
from ...pipeline.plan import Layout, Plan
from ...pipeline.request import Context, planned
from ...result import Callback
from .task import Labeling, LabelTask, check_room, prior_of

_GAP = 0.02  # The usual tolerance, as the relaxed problem's relative gap.
_LEVEL = 3e-4  # The disparities settle long before the relaxed gap closes.
_RADIUS = 2  # The radius of the census transform's window.


def stereo(
    left: ArrayLike,
    right: ArrayLike,
    max_disparity: int,
    *,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    isotropic: bool = True,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
    plan: Plan | None = None,
) -> Labeling:
    """Find the ``d`` at which each ``left[y, x]`` is seen as ``right[y, x - d]``.

    The cost compares the colours, and the order of brightness around a pixel (the census
    transform), which does not depend on the exposure. Both level off for a poor match.

    Parameters
    ----------
    left, right
        Grey pictures, or ones with their colours last, in which a point lies in the same row.
    max_disparity
        The greatest ``d``, which starts from 0.
    weight
        The cost of a step of one pixel in the disparity: a number, or a map of the pictures' rows
        and columns. ``None`` is a map that is lower at the left picture's edges.
    strength
        As for `denoise`.
    tol
        The relaxed problem's relative gap to reach. ``None`` is 0.02, or if not `isotropic`,
        whatever proves the disparities optimal to within rounding. If the `weight` is ``None`` too,
        an isotropic run also ends when the disparities have settled.
    isotropic, max_iter, device, callback
        As for `label`.
    plan
        As for `denoise`.

    Examples
    --------
    >>> scene = np.random.default_rng(0).random((20, 43))
    >>> int(np.median(stereo(scene[:, :-3], scene[:, 3:], 6).image))
    3
    """
    first, second = as_samples("left", left), as_samples("right", right)
    xp, count = module_of(first), checks.count("max_disparity", max_disparity) + 1
    if (
        first.shape != second.shape
        or first.ndim not in (2, 3)
        or "c" in (first.dtype.kind, second.dtype.kind)
    ):
        raise InputError(
            f"left and right must be real pictures of one shape, with any colours last, not "
            f"{first.shape} and {second.shape}."
        )
    if count > first.shape[1]:
        raise InputError(f"max_disparity must be below the pictures' width, {first.shape[1]}.")
    check_room((count, *first.shape[:2]))
    first, second = (_standardized(move(view, xp)) for view in (first, second))
    asked = Plan(
        "labeling.stereo",
        prior_of(isotropic),
        weight,
        strength,
        tol=tol,
        max_iter=max_iter,
        options=LabelOptions(),
    )
    if plan is None and isotropic and tol is None:
        settled = LabelOptions(settled=_LEVEL if weight is None else 0.0)
        asked = replace(asked, tol=_GAP, options=settled)
    plan = planned(asked, plan)
    if plan.weight is None:
        plan = replace(plan, weight=EdgeWeight())
    weights = _edge_weights(first) if isinstance(plan.weight, EdgeWeight) else plan.weight
    cost, disparities = _with_background(_cost(first, second, count)), np.arange(count, dtype="f4")
    return run(LabelTask(cost, disparities, weights, plan, Context(Layout(), device, callback)))


def _standardized(picture: Array) -> Array:
    """Return (colour, y, x) with a mean of zero and a spread of one."""
    xp = module_of(picture)
    planes = xp.moveaxis(picture.reshape(*picture.shape[:2], -1), -1, 0).astype(float)
    if not xp.isfinite(planes).all():
        raise InputError("left and right must be finite. Fill their gaps with inpaint.")
    planes -= planes.mean(axis=(1, 2), keepdims=True)
    return (planes / (float(planes.std()) or 1.0)).astype(np.float32, "C")


def _census(picture: Array) -> Array:
    xp, grey, side = module_of(picture), picture.mean(axis=0), 2 * _RADIUS + 1
    padded, (rows, columns) = xp.pad(grey, _RADIUS, mode="edge"), grey.shape
    return xp.stack(
        [padded[y : y + rows, x : x + columns] > grey for y, x in np.ndindex(side, side)]
    )


def _cost(left: Array, right: Array, count: int) -> Array:
    xp, width, orders = module_of(left), left.shape[2], (_census(left), _census(right))
    cost = xp.empty((count, *left.shape[1:]), np.float32)
    for d, plane in enumerate(cost):
        disorder = (orders[0][..., d:] != orders[1][..., : width - d]).sum(axis=0, dtype=np.uint8)
        difference = abs(left[..., d:] - right[..., : width - d]).mean(axis=0)
        plane[:, d:] = (
            2
            - xp.exp(disorder.astype(np.float32) / -fitted.STEREO_DISORDER)
            - xp.exp(difference / -fitted.STEREO_DIFFERENCE)
        )
        plane[:, :d] = fitted.STEREO_UNSEEN
    return cost


def _with_background(cost: Array) -> Array:
    """Draw the pixels that the right picture does not choose in turn to the farther neighbour's d.

    They are hidden in it, so their own costs mislead.
    """
    xp, (count, rows, width) = module_of(cost), cost.shape
    pooled = ndimage_of(cost).gaussian_filter(cost, (0, fitted.STEREO_POOL, fitted.STEREO_POOL))
    chosen, columns, lines = pooled.argmin(axis=0), xp.arange(width), xp.arange(rows)[:, None]
    for d, plane in enumerate(pooled):
        plane[...] = xp.concatenate([plane[:, d:], xp.full((rows, d), np.inf, np.float32)], 1)
    is_seen = pooled.argmin(axis=0)[lines, (columns - chosen).clip(0)] == chosen
    found, behind = xp.where(is_seen, chosen, count), []
    for order in (slice(None), slice(None, None, -1)):
        ranks = is_seen[:, order].cumsum(axis=1) + lines * (width + 1)
        nearest = xp.searchsorted(ranks.ravel(), ranks.ravel())
        behind.append(found[:, order].ravel()[nearest].reshape(rows, width)[:, order])
    farther = xp.minimum(*behind)
    for d, plane in enumerate(cost):
        astray = fitted.STEREO_STRAY_COST * xp.minimum(abs(farther - d), 4) * (farther < count)
        plane[...] = xp.where(is_seen, plane, astray)
    return cost


def _edge_weights(picture: Array) -> Array:
    xp, steps = module_of(picture), module_of(picture).zeros(picture.shape[1:], np.float32)
    steps[:-1] = abs(xp.diff(picture, axis=1)).max(axis=0)
    steps[:, :-1] = xp.maximum(steps[:, :-1], abs(xp.diff(picture, axis=2)).max(axis=0))
    return fitted.STEREO_WEIGHT * (
        fitted.STEREO_LEAST_SHARE
        + (1 - fitted.STEREO_LEAST_SHARE) * xp.exp(steps / -fitted.STEREO_EDGE)
    )
