"""A scanner's readouts, for the formats that store them one by one."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

COUNTERS = ("set", "contrast", "repetition", "phase", "slice")


class Readout(NamedTuple):
    """One line of samples, as (coil, sample).

    Attributes
    ----------
    counters
        Its value of each of `COUNTERS`. Averages are not told apart.
    offsets
        Its partition and its line, counted from the centre.
    centre, discards
        The sample at the centre of k-space, and how many to drop at the start and at the end.
    is_reversed
        Whether it was read backwards. `forwards` turns the samples of such a line round.
    geometry
        The slice's centre, then the directions of readout, phase and slice, in LPS millimetres.
    trajectory
        Off the grid, its samples' places as (sample, axis), along x, y and perhaps z.
    is_navigator
        Whether it only serves to correct the ghost of EPI.
    """

    samples: NDArray[Any]
    counters: tuple[int, ...]
    offsets: tuple[int, int]
    centre: int
    discards: tuple[int, int]
    is_reversed: bool
    is_image: bool
    is_calibration: bool
    geometry: NDArray[Any]
    trajectory: NDArray[Any] | None = None
    is_navigator: bool = False


def forwards(readouts: Sequence[Readout], width: int) -> list[Readout]:
    """Return lines as a scanner stored them with their samples in the order of a grid's columns."""
    centres = {each.samples.shape[1]: each.centre for each in readouts if not each.is_reversed}
    turned = []
    for each in readouts:
        length, centre = each.samples.shape[1], each.centre
        if each.is_reversed:
            each = each._replace(samples=each.samples[:, ::-1], discards=each.discards[::-1])
            # Writers differ on whether the centre is counted before or after the reversal.
            if length - 1 - centre == centres.get(length, length // 2):
                centre = length - 1 - centre
        if centre == 0 and length > width - width // 2:  # It was left unset.
            centre = length // 2
        turned.append(each._replace(centre=centre))
    return turned


def commonest_paths(readouts: Sequence[Readout]) -> NDArray[Any]:
    """Return the trajectories that have the commonest length, as (readout, sample, axis)."""
    paths = [np.asarray(each.trajectory) for each in readouts]
    shape = Counter(path.shape for path in paths).most_common(1)[0][0]
    return np.array([path for path in paths if path.shape == shape], float)
