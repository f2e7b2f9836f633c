"""Segmentation into classes of intensity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...auto.outliers import find_outliers
from ...auto.sampling import cut_tiles
from ...backend.arrays import Axes, as_samples, working_dtype
from ...backend.memory import Array, module_of, move, to_host
from ...errors import InputError
from ...model.fidelities import L1, L2
from ...model.priors import TV
from ...pipeline import arguments
from ...pipeline.devices import Device
from ...pipeline.driver import run
from ...pipeline.manifold_checks import check_map
from ...pipeline.options import LabelOptions
from ...pipeline.plan import Layout, Plan
from ...pipeline.request import Context, planned
from ...result import Callback
from ..restore.denoise import denoise
from .task import Labeling, LabelTask, check_room, prior_of

_SAMPLES = 130_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Segmentation(Labeling):
    """A `Labeling` whose ``image`` indexes the `levels`, and whether the cost was `robust`."""

    levels: NDArray[np.float64]
    robust: bool


def segment(
    image: ArrayLike,
    levels: int | ArrayLike = 2,
    *,
    robust: bool | None = None,
    seeds: ArrayLike | None = None,
    weight: float | ArrayLike | None = None,
    strength: float = 1.0,
    isotropic: bool = True,
    batch_axes: int | Sequence[int] = (),
    spacing: float | Sequence[float] | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    device: Device = "auto",
    callback: Callback | None = None,
    plan: Plan | None = None,
) -> Segmentation:
    """Give each pixel of a grey image the class of a near intensity, with short boundaries.

    Parameters
    ----------
    image
        Real numbers. NaN samples take the class around them.
    levels
        The intensity of each class, or how many to find, from the darkest up.
    robust
        Whether a pixel costs 0 in its nearest class and 1 in any other, which withstands impulse
        noise. If not, it costs half its squared distance. ``None`` is true if there are outliers.
    seeds
        Of the image's shape: 0 where free, and else 1 more than the class that a pixel must take.
    weight
        The cost of a boundary between consecutive classes, for each unit of its length: a number,
        or a map with the image's axes. ``None`` goes by the noise.
    strength
        As for `denoise`.
    isotropic, batch_axes, spacing, tol, max_iter, device, callback
        As for `label`.
    plan
        As for `denoise`.

    Examples
    --------
    >>> segment([10, 12, 9, 50, 52, 49]).image
    array([0, 0, 0, 1, 1, 1], dtype=int32)
    """
    data = as_samples("image", image)
    asked = Plan(
        "labeling.segment",
        prior_of(isotropic),
        weight,
        strength,
        tol=tol,
        max_iter=max_iter,
        layout=Layout(None, batch_axes, spacing, data.ndim),
        options=LabelOptions(levels, robust=robust),
    )
    plan = planned(asked, plan)
    xp, context = module_of(data), Context(plan.layout, device, callback)
    if data.dtype.kind == "c" or not xp.isfinite(data).any():
        raise InputError("image must have real, finite samples. Pass its magnitude.")
    is_picture = data.ndim == 3 and data.shape[2] == 3 and min(data.shape[:2]) >= 16
    if is_picture and plan.layout.spacing is None:
        raise InputError(
            "image seems to be in colour. Pass one channel of it, or for a volume a spacing."
        )
    if plan.weight is None or not cast(LabelOptions, plan.options).centres:
        plan = _completed(plan, data, context.axes(data.shape))
    options = cast(LabelOptions, plan.options)
    centres, is_robust = np.array(options.centres), bool(options.robust)
    order = np.argsort(centres)
    check_room((len(centres), *data.shape))
    cost = _cost(data, centres[order], is_robust)
    if seeds is not None:
        _plant(cost, move(check_map("seeds", seeds, data.shape), xp), order)
    found = run(LabelTask(cost, None, plan.weight, plan, context))
    classes = xp.asarray(order, np.int32)[found.labels]
    return Segmentation(
        **vars(found) | {"image": classes, "labels": classes}, levels=centres, robust=is_robust
    )


def _completed(plan: Plan, data: Array, axes: Axes) -> Plan:
    """Return the plan with the classes' intensities, the cost and the weight, from a sample."""
    options = cast(LabelOptions, plan.options)
    levels, robust, weight = options.centres or options.levels, options.robust, plan.weight
    count = checks.count("levels", levels) if np.ndim(levels) == 0 else np.size(levels)
    check_room((count, *data.shape))
    tiles = to_host(cut_tiles(axes.arrange(data), len(axes.spatial), _SAMPLES).data)
    tiles = tiles[:, 0].astype(float)
    is_robust = _has_impulses(tiles) if robust is None else checks.switch("robust", robust)
    fidelity, sample = L1() if is_robust else L2(), tiles.astype(working_dtype(data.dtype))
    pilot = denoise(sample, TV(), fidelity=fidelity, batch_axes=0, spacing=1, tol=0.01).image
    if np.ndim(levels):
        centres = as_samples("levels", levels).real.astype(float)
        if centres.ndim != 1 or len(np.unique(centres[np.isfinite(centres)])) < count:
            raise InputError(
                f"levels must be distinct, finite intensities, or their number, not {levels!r}."
            )
    else:
        centres = _peaks(tiles, pilot, count) if is_robust else _means(pilot, count)
    if weight is None:
        pixel = min(arguments.check_spacing(plan.layout.spacing, axes))
        weight = _weight(tiles, pilot, np.sort(centres), is_robust) * pixel
        weight *= math.sqrt(2 / len(axes.spatial))
    return replace(
        plan, weight=weight, options=replace(options, centres=tuple(centres), robust=is_robust)
    )


def _nearest(values: Array, levels: NDArray[Any]) -> Array:
    xp = module_of(values)
    return xp.searchsorted(xp.asarray((levels[1:] + levels[:-1]) / 2), values.astype(float))


def _cost(data: Array, levels: NDArray[Any], is_robust: bool) -> Array:
    xp, nearest = module_of(data), _nearest(data, levels) if is_robust else None
    cost = xp.empty((len(levels), *data.shape), working_dtype(data.dtype))
    for index, level in enumerate(levels.tolist()):
        misfit = nearest != index if is_robust else (data.astype(float) - level) ** 2 / 2
        cost[index] = xp.where(xp.isfinite(data), misfit, 0)
    return cost


def _plant(cost: Array, seeds: Array, order: NDArray[Any]) -> None:
    if seeds.min() < 0 or seeds.max() > len(order) or (seeds % 1).any():
        raise InputError(
            f"seeds must be whole numbers from 0 (free) to {len(order)}, the number of classes."
        )
    for plane, index in zip(cost, order.tolist(), strict=True):
        plane[(seeds > 0) & (seeds != index + 1)] = math.inf


def _has_impulses(tiles: NDArray[Any]) -> bool:
    """Return whether many samples are far off: from their median, or from neighbours that agree."""
    steps = abs(np.diff(tiles, axis=-1))
    steps = steps[np.isfinite(steps)]
    if steps.size < 200 or not steps.any():
        return False
    # Under normal noise, the least steps are about as common as those of twice the size.
    unit = np.quantile(steps, 0.6) / 12
    is_peaked = (steps < unit).mean() > 1.8 * ((steps > 1.01 * unit) & (steps < 2.01 * unit)).mean()
    span = np.nanmax(tiles) - np.nanmin(tiles)
    # Thin lines stand off their median too, but are not alone.
    apart = [abs(tiles - np.roll(tiles, k, axis)) for axis in range(1, tiles.ndim) for k in (1, -1)]
    is_lone = (np.min(apart, axis=0) > 0.2 * span).mean() > 0.02
    return bool(
        is_lone
        and ((is_peaked and unit > 0.015 * span) or find_outliers(tiles[:, None]).share > 0.04)
    )


def _means(pilot: NDArray[Any], count: int) -> NDArray[Any]:
    """Return the means of the best split of the histogram, by dynamic programming."""
    values = pilot[np.isfinite(pilot)].astype(float)
    if len(np.unique(values)) < count:
        raise InputError(
            f"image has too few intensities for {count} classes. Give fewer, or their levels."
        )
    counts, edges = np.histogram(values, max(256, 4 * count))
    sizes, sums = (
        np.append(0, np.cumsum(per_bin))
        for per_bin in (counts, counts * (edges[1:] + edges[:-1] - 2 * edges[0]) / 2)
    )
    size, total = sizes[:, None] - sizes, sums[:, None] - sums
    gains = np.where(size > 0, total**2 / np.maximum(size, 1), -np.inf)  # For each run of bins.
    best, starts = gains[:, 0], []
    for _ in range(count - 1):
        starts.append((gains + best).argmax(axis=1))
        best = (gains + best).max(axis=1)
    cuts = [len(counts)]
    for best_start in reversed(starts):
        cuts.append(best_start[cuts[-1]])
    ends = np.array([*cuts, 0][::-1])
    if not np.isfinite(best[-1]):
        return np.linspace(edges[0], edges[-1], count)
    return np.asarray(edges[0] + np.diff(sums[ends]) / np.diff(sizes[ends]))


def _peaks(tiles: NDArray[Any], pilot: NDArray[Any], count: int) -> NDArray[Any]:
    """Return the highest peaks of the histogram, but not salt or pepper, which the pilot lacks."""
    from scipy import ndimage, signal

    values = tiles[np.isfinite(tiles)]
    counts, edges = np.histogram(values, 128)
    for end in (0, -1):
        if (abs(pilot - edges[end]) < 0.05 * np.ptp(edges)).mean() < 0.005:
            counts[end] = np.median(counts)
    smooth = ndimage.gaussian_filter1d(np.pad(counts - np.median(counts), 4), 1.5)
    places, about = signal.find_peaks(smooth, prominence=0)
    if len(places) < count:
        return _means(pilot, count)
    highest = np.sort(places[np.argsort(about["prominences"])[-count:]]) - 4
    return np.asarray(edges[0] + (highest.clip(0, 127) + 0.5) * (edges[1] - edges[0]))


def _weight(
    tiles: NDArray[Any], pilot: NDArray[Any], levels: NDArray[Any], is_robust: bool
) -> float:
    known = np.isfinite(tiles)
    if is_robust:  # The more often neighbours disagree, the less a single one says.
        classes = _nearest(np.where(known, tiles, 0), levels)
        differ = classes[..., 1:] != classes[..., :-1]
        return 0.3 + 0.9 * float(differ.mean()) if differ.size else 0.3
    sigma = float(np.sqrt(np.mean((tiles[known] - levels[_nearest(pilot[known], levels)]) ** 2)))
    gap = float(np.diff(levels).mean()) if len(levels) > 1 else 1.0
    return max(min(2.5 * sigma**2, sigma * gap), 1e-3 * gap**2)
