"""Cut a map of crystal orientations into grains, and give each grain one setting throughout.

Pixels are counted in flat order here, and all arrays are on the host.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...model.manifolds.symmetry import nearest_settings, neighbour_pairs, rotations_of

_HIGH_ANGLE = 15.0  # In degrees: the usual least misorientation of a boundary between grains.


class Grains(NamedTuple):
    """Each pixel's grain, and the matrix S that takes it to its grain's setting."""

    labels: NDArray[Any]
    settings: NDArray[Any]


def find_grains(
    rotations: NDArray[Any], phases: NDArray[Any], groups: Mapping[int, str], axes: Sequence[int]
) -> Grains:
    """Join the neighbours of one phase, unless a high angle parts them. Phase 0 is left alone."""
    from scipy.sparse import coo_array, csgraph

    flat, phase_of, count = rotations.reshape(-1, 3, 3), phases.ravel(), phases.size
    first, second = neighbour_pairs(phases, axes)
    angles = np.zeros(len(first))
    for phase, group in groups.items():
        pairs = phase_of[first] == phase
        angles[pairs] = nearest_settings(flat[first[pairs]], flat[second[pairs]], group)[1]
    is_low = angles < _HIGH_ANGLE
    # A further node, far from all pixels, is the root of one tree through every grain.
    rows = np.r_[first[is_low], np.arange(count)].astype(np.int32)
    columns = np.r_[second[is_low], np.full(count, count)].astype(np.int32)
    lengths = np.r_[1 + angles[is_low], np.full(count, 2 * _HIGH_ANGLE)]
    tree = csgraph.minimum_spanning_tree(coo_array((lengths, (rows, columns)), (count + 1,) * 2))
    parents = csgraph.breadth_first_order(tree, count, directed=False)[1][:count]
    parents = np.where(parents == count, np.arange(count), parents)

    settings = np.broadcast_to(np.eye(3, dtype=flat.dtype), flat.shape).copy()
    for phase, group in groups.items():
        pixels = phase_of == phase
        settings[pixels] = rotations_of(group)[
            nearest_settings(flat[parents[pixels]], flat[pixels], group)[0]
        ]
    while (moving := np.flatnonzero(parents != parents[parents])).size:
        settings[moving] = settings[moving] @ settings[parents[moving]]
        parents[moving] = parents[parents[moving]]
    labels = np.unique(parents, return_inverse=True)[1]
    return Grains(labels.reshape(phases.shape), settings.reshape(rotations.shape))


def colours_of(labels: NDArray[Any], inside: NDArray[Any], axes: Sequence[int]) -> NDArray[Any]:
    """Return a few numbers from 1 up, of which grains that touch have different ones, or else 0.

    A grain of one pixel needs none, as it has nothing to be smoothed with.
    """
    from scipy.sparse import coo_array

    flat = labels.ravel()
    sizes = np.bincount(flat[inside.ravel()], minlength=flat.max() + 1)
    first, second = (flat[ends] for ends in neighbour_pairs(inside & (sizes[labels] > 1), axes))
    is_boundary = first != second
    ends = np.r_[first[is_boundary], second[is_boundary]]
    touching = coo_array(
        (np.ones(len(ends)), (ends, np.roll(ends, len(ends) // 2))), sizes.shape * 2
    )
    touching, colours = touching.tocsr(), np.zeros(len(sizes), int)
    for grain in np.argsort(-sizes)[: np.count_nonzero(sizes > 1)].tolist():
        neighbours = touching.indices[touching.indptr[grain] : touching.indptr[grain + 1]]
        taken = set(colours[neighbours].tolist())
        colours[grain] = min(set(range(1, len(taken) + 2)) - taken)
    return np.asarray(colours[labels] * inside)
