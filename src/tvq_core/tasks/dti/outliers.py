"""Find the slices whose signal was lost to motion, and resist single samples that are far off."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...backend.memory import Array, module_of, to_host
from ...backend.robust import robust_deviation
from .gradients import Design
from .voxels import Observe, least_squares

_FEWEST_VOXELS = 12  # A slice with fewer voxels cannot be judged.
_LEAST_SHARE = 0.2  # A slice with a smaller share of the largest one's voxels shows only the rim.
_MOST_VOXELS = 300
_LEAST_LOSS = 0.08  # The least loss of a dropout, in the logarithm of the signal.
_SIGNIFICANT = 6.0  # How far a dropout stands out, in deviations of the other slices.
_FAR = 3.5  # A sample that is so many deviations of the noise off is left out.
_TRUST_OF_DARK = 0.25
_SPARE = 3  # The volumes, beyond the seven unknowns, that it takes to tell which one is off.


class Dropout(NamedTuple):
    """A `slice` of a `volume`, and its `loss` in the logarithm of the signal."""

    volume: int
    slice: int
    loss: float


def find_dropouts(dwi: Array, mask: Array, design: Design, axis: int) -> list[Dropout]:
    """Return the dark slices across an axis. A slice's mean signals are near a tensor's too."""
    slices, means = _mean_logs(dwi, mask, design, axis)
    if len(slices) < 3:
        return []
    if len(design.volumes) < 7 + _SPARE:
        losses = _below_the_usual(means, design)
        least = max(_SIGNIFICANT * robust_deviation(losses), 2 * _LEAST_LOSS)
        losses = np.where(losses > least, losses, 0)
    else:
        columns = np.column_stack([design.decay / design.bvals.max(), np.ones(len(design.bvals))])
        scores = np.array([_left_out(columns, row)[1] for row in means])
        # A dropout spoils its whole slice's fit, so the quieter slices set the scale.
        scale = float(np.quantile(np.sqrt((scores**2).mean(axis=1)), 0.3))
        losses = np.array([_losses(columns, row, _SIGNIFICANT * scale) for row in means])
    return sorted(
        Dropout(int(design.volumes[volume]), slices[row], float(losses[row, volume]))
        for row, volume in np.argwhere(losses)
    )


def without(dropouts: list[Dropout], axis: int, design: Design, observe: Observe) -> Observe:
    """Return observations for which some slices are missing.

    With no volume to spare, that would leave a tensor undecided. Such a slice is brightened
    instead, and counts for little.
    """
    columns = np.searchsorted(design.volumes, [each.volume for each in dropouts]).tolist()
    has_spare = len(design.volumes) >= 7 + _SPARE

    def observe_rest(signals: Array, index: tuple[Array, ...]) -> tuple[Array, Array]:
        trust = module_of(signals).ones_like(signals)
        for column, dropout in zip(columns, dropouts, strict=True):
            dark = index[axis] == dropout.slice, column
            signals[dark] *= math.nan if has_spare else math.exp(dropout.loss)
            trust[dark] = _TRUST_OF_DARK * math.exp(-2 * dropout.loss)
        logs, weights = observe(signals, index)
        return logs, weights * trust

    return observe_rest


def resistant(design: Design, sigma: float, observe: Observe) -> Observe:
    """Return observations without each voxel's worst samples, where those are far off."""
    rounds = min(len(design.volumes) - 7 - _SPARE + 1, 1 + len(design.volumes) // 12)

    def observe_near(signals: Array, index: tuple[Array, ...]) -> tuple[Array, Array]:
        xp, (logs, weights) = module_of(signals), observe(signals, index)
        rows, decay = xp.arange(len(logs)), xp.asarray(design.decay)
        for _ in range(rounds):
            predicted = least_squares(logs[rows], weights[rows], decay)[1]
            squares = weights[rows] * (logs[rows] - predicted) ** 2
            is_far = squares.max(axis=1) > (_FAR * sigma) ** 2
            is_far &= (weights[rows] > 0).sum(axis=1) >= 7 + _SPARE
            if not is_far.any():
                break
            rows, worst = rows[is_far], squares.argmax(axis=1)[is_far]
            weights[rows, worst] = 0
        return logs, weights

    return observe_near


def in_words(dropouts: list[Dropout], axis: int) -> str:
    """Name the first few."""
    listed = ", ".join(f"slice {each.slice} of volume {each.volume}" for each in dropouts[:6])
    more = f", and {len(dropouts) - 6} more" if dropouts[6:] else ""
    return f"{listed}{more} (along axis {axis}, counted from 0)"


def _mean_logs(
    dwi: Array, mask: Array, design: Design, axis: int
) -> tuple[list[int], NDArray[Any]]:
    """Return the slices that can be judged, and their log mean signals as (slice, volume)."""
    xp, slices, means = module_of(dwi), [], []
    planes = np.moveaxis(to_host(mask), axis, 0)
    fewest = max(_FEWEST_VOXELS, _LEAST_SHARE * planes.sum(axis=(1, 2)).max())
    for number, inside in enumerate(planes):
        places = np.argwhere(inside)
        if len(places) < fewest:
            continue
        places = np.insert(places[:: 1 + len(places) // _MOST_VOXELS], axis, number, axis=1)
        signals = to_host(dwi[tuple(map(xp.asarray, places.T))])[:, design.volumes].astype(float)
        signals = signals[np.isfinite(signals).all(axis=1)]
        if len(signals) >= _FEWEST_VOXELS and (level := signals.mean()) > 0:
            slices.append(number)
            means.append(np.log(np.maximum(signals.mean(axis=0), 0.01 * level)))
    return slices, np.array(means)


def _left_out(columns: NDArray[Any], logs: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return how far each sample lies below the fit of the others, and that in a common scale."""
    hat = columns @ np.linalg.pinv(columns)
    freedom = 1 - hat.diagonal()
    residuals = np.where(freedom > 0.03, hat @ logs - logs, 0)
    freedom = np.maximum(freedom, 0.03)
    return residuals / freedom, residuals / np.sqrt(freedom)


def _losses(columns: NDArray[Any], logs: NDArray[Any], least_score: float) -> NDArray[Any]:
    """Take out the darkest volume of a slice, for as long as one stands out."""
    losses = np.zeros(len(logs))
    while len(kept := np.flatnonzero(losses == 0)) >= 7 + _SPARE:
        below, scores = _left_out(columns[kept], logs[kept])
        worst = scores.argmax()
        if scores[worst] <= least_score or below[worst] < _LEAST_LOSS:
            break
        losses[kept[worst]] = below[worst]
    return losses


def _below_the_usual(means: NDArray[Any], design: Design) -> NDArray[Any]:
    """Return the losses beside a slice's other weighted volumes, and a volume's other slices."""
    is_weighted = design.bvals > 0.5 * design.bvals.max()
    losses = np.median(means[:, is_weighted], axis=1, keepdims=True) - means
    return np.asarray((losses - np.median(losses, axis=0)) * is_weighted)
