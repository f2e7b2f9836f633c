"""Tell which slice, echo and repetition each readout of a Pulseq sequence belongs to.

Labels say so where a sequence has them. Otherwise its pulses and its timing do.
"""

import itertools
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .seq_file import Adc

_SLICE_DIGITS = 2  # Decimals of a millimetre by which slices are told apart.
_TIME_DIGITS = 5  # Decimals of a second by which echoes are.
_SAME_PLACE = 2e-4  # Places closer than this share of the extent of k-space are one.
_CENTRE = 0.05  # The share of that extent within which a readout passes through the centre.
_SHORTEST_SWEEP = 4  # Lines that a frame has, at least.


def navigators(adcs: Sequence[Adc]) -> list[bool]:
    """Return which readouts are labelled as navigators, or are those of EPI without a label.

    These go to and fro along one line: before the train of lines, or in a shot of their own.
    """
    if any(each.labels.get("NAV") for each in adcs):
        return [bool(each.labels.get("NAV")) for each in adcs]
    tolerance = _SAME_PLACE * max(np.ptp(each.points, axis=0).max() for each in adcs)
    shots = [list(shot) for _, shot in itertools.groupby(adcs, lambda each: each.shot)]
    blips = [_blips(shot) for shot in shots]
    moves = [np.linalg.norm(each, axis=1) > tolerance for each in blips]
    has_trains = any(len(each) > 2 and each[-3:].all() for each in moves)
    found = []
    for shot, blip, moved in zip(shots, blips, moves, strict=True):
        count = 0
        if has_trains and len(moved) and not moved[0]:
            count = int(moved.argmax()) + 1 if moved.any() else len(shot)
            if count < len(blip) and np.linalg.norm(blip[count - 1] - blip[count]) < tolerance:
                count -= 1  # The train begins with the last of them.
        found += [index < count for index in range(len(shot))]
    return found


def _blips(shot: Sequence[Adc]) -> NDArray[Any]:
    """Return the steps sideways from readout to readout, or none unless they go to and fro."""
    spans = np.array([each.points[-1] - each.points[0] for each in shot])
    if not ((spans[1:] * spans[:-1]).sum(axis=1) < 0).any() or not spans[0].any():
        return np.zeros((0, 3))
    along = spans[0] / np.linalg.norm(spans[0])
    steps = np.diff([each.points[len(each.points) // 2] for each in shot], axis=0)
    return np.asarray(steps - np.outer(steps @ along, along))


def slices_of(adcs: Sequence[Adc]) -> list[int]:
    """Return each readout's slice."""
    keys = [(*each.position.round(_SLICE_DIGITS), each.labels.get("SLC", 0)) for each in adcs]
    numbers = {key: number for number, key in enumerate(sorted(set(keys)))}
    return [numbers[key] for key in keys]


def paths_of(adcs: Sequence[Adc]) -> list[Hashable]:
    """Return keys that are equal for readouts along the same trajectory."""
    marks = np.array([each.points[[0, len(each.points) // 2, -1]].ravel() for each in adcs])
    keys = np.zeros(marks.shape, int)
    for column, values in enumerate(marks.T):
        order = values.argsort()
        gaps = np.diff(values[order]) > _SAME_PLACE * abs(marks).max() / 10
        keys[order[1:], column] = gaps.cumsum()
    return list(map(tuple, keys.tolist()))


def counters_of(
    adcs: Sequence[Adc], slices: Sequence[int], paths: Sequence[Hashable], are_lines: bool
) -> tuple[list[tuple[int, ...]], tuple[str, ...]]:
    """Return the `COUNTERS` of an image's readouts. `paths` are their lines, or their keys."""
    sets, echoes, repetitions, phases, averages = (
        [each.labels.get(name, 0) for each in adcs] for name in ("SET", "ECO", "REP", "PHS", "AVG")
    )
    notes: tuple[str, ...] = ()
    if len(set(echoes)) == 1:
        keys = list(zip(sets, repetitions, phases, slices, paths, strict=True))
        echoes = _echoes_by_time(adcs, keys)
        if not are_lines and not any(echoes):
            echoes = _echoes_by_order(adcs)
    if len(set(repetitions)) == 1:
        images = list(zip(sets, echoes, phases, slices, averages, strict=True))
        repetitions, notes = _repetitions(images, paths, are_lines)
    return list(zip(sets, echoes, repetitions, phases, slices, strict=True)), notes


def _echoes_by_time(adcs: Sequence[Adc], keys: Sequence[Hashable]) -> list[int]:
    """Return each readout's rank among its line's echo times, if all lines have several."""
    times: dict[Hashable, set[float]] = {}
    for each, key in zip(adcs, keys, strict=True):
        known = times.setdefault(key, set())
        if all(abs(each.time - time) > 10.0**-_TIME_DIGITS for time in known):
            known.add(each.time)
    if min(map(len, times.values())) == 1:  # As when each shot reads the centre once more.
        return [0] * len(adcs)
    return [
        int(abs(np.array(sorted(times[key])) - each.time).argmin())
        for each, key in zip(adcs, keys, strict=True)
    ]


def _echoes_by_order(adcs: Sequence[Adc]) -> list[int]:
    """Return the order of each shot's gradient echoes, whose spokes may all differ."""
    extent = max(np.ptp(each.points, axis=0).max() for each in adcs)
    # The kz of a stack does not change along a readout, and is left out.
    moving = np.max([np.ptp(each.points, axis=0) for each in adcs], axis=0) > _CENTRE * extent
    nearest = [np.linalg.norm(each.points[:, moving], axis=1).min() for each in adcs]
    if max(nearest) > _CENTRE * extent:  # Then they are the pieces of one longer path.
        return [0] * len(adcs)
    return _occurrences([(each.shot, each.refocusings) for each in adcs])


def _repetitions(
    images: Sequence[Hashable], paths: Sequence[Any], are_lines: bool
) -> tuple[list[int], tuple[str, ...]]:
    """Return the repetitions, where no label tells them from averages."""
    keys = list(zip(images, paths, strict=True))
    counts = set(Counter(keys).values())
    if counts == {1}:
        return [0] * len(keys), ()
    if len(counts) == 1:
        note = f"the {max(counts)} readings of each line are repetitions, as no label says averages"
        return _occurrences(keys), (note,)
    if are_lines and (sweeps := _sweeps(images, paths)):
        return sweeps, (f"each of the {max(sweeps) + 1} sweeps over k-space is a repetition",)
    return [0] * len(keys), ("the readouts that are taken more than once are averages",)


def _sweeps(images: Sequence[Hashable], lines: Sequence[Any]) -> list[int]:
    """Return each readout's pass over k-space, if each of several has the central line."""
    for direction in (1, -1):
        latest: dict[Hashable, tuple[int, Any]] = {}
        sweeps = []
        for image, line in zip(images, lines, strict=True):
            place = tuple(direction * offset for offset in line)
            sweep, last = latest.get(image, (-1, place))
            latest[image] = sweep + (place <= last), place
            sweeps.append(latest[image][0])
        frames = list(zip(images, sweeps, strict=True))
        centred = {frame for frame, line in zip(frames, lines, strict=True) if not any(line)}
        sizes = Counter(frames)
        overlap = 1 - len(set(zip(images, lines, strict=True))) / len(lines)
        if centred == set(frames) and min(sizes.values()) >= _SHORTEST_SWEEP and overlap > 0.4:
            return sweeps
    return []


def _occurrences(keys: Sequence[Hashable]) -> list[int]:
    """Return how often each key has come before."""
    seen: Counter[Hashable] = Counter()
    numbers = []
    for key in keys:
        numbers.append(seen[key])
        seen[key] += 1
    return numbers
