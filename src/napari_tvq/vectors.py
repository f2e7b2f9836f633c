"""Show a field of directions as a Vectors layer, and get a field from one."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from tvq_core import InputError

from .layers.kspace import LayerData

FIELD = "tvq_field"  # The metadata of a thinned layer that holds its data, and the whole field.
_MOST = 100_000  # With more vectors, browsing stutters.
_MOST_IN_A_SLICE = 6000  # With more, the lines merge.
_MOST_CELLS = 2**24


def as_vectors(
    directions: NDArray[Any],
    spacing: Any,
    options: dict[str, Any],
    *,
    axial: bool = True,
    wanted: NDArray[Any] | None = None,
    colours: NDArray[Any] | None = None,
) -> LayerData:
    """Return a layer of unit `directions`, thinned in each slice, where they are `wanted`."""
    known = np.isfinite(directions).all(-1) & directions.any(-1)
    known = known if wanted is None else known & wanted
    for stride in itertools.count(1):
        starts = (min(stride, length) // 2 for length in known.shape[-2:])
        lattice = np.zeros_like(known)
        lattice[(..., *(slice(start, None, stride) for start in starts))] = True
        lattice &= known
        if lattice.sum() <= _MOST and lattice.sum((-2, -1)).max() <= _MOST_IN_A_SLICE:
            break
    sizes = np.asarray(spacing, float)
    lines = 0.9 * stride * sizes[-2:].min() * directions[lattice] / sizes
    lines = np.pad(lines, [(0, 0), (known.ndim - len(sizes), 0)])
    back = lines / 2
    back[:, :-2] = back[:, :-2].clip(-0.45, 0.45)  # A line belongs to the slice that it starts in.
    data = np.stack([np.argwhere(lattice) - back, lines], 1)
    style = {"vector_style": "line" if axial else "triangle", "edge_width": 0.2 * stride}
    colour = "yellow" if colours is None or not len(data) else colours[lattice].clip(0, 1)
    metadata = options.get("metadata", {}) | {FIELD: (data, directions)}
    return (
        data,
        options | style | {"edge_color": colour, "opacity": 1, "metadata": metadata},
        "vectors",
    )


def whole_field(metadata: dict[str, Any], data: Any) -> NDArray[Any] | None:
    """Return the field that a layer's data was thinned from, unless it was edited since."""
    thinned, field = metadata.get(FIELD, (None, None))
    return field if thinned is not None and np.array_equal(thinned, data) else None


class Gridded:
    """The arrows of a Vectors layer, each in the nearest cell of a grid.

    Attributes
    ----------
    field, confidence, spacing
        The arguments of `fields.regularize`. Cells that no arrow starts in have no confidence.
    """

    def __init__(self, vectors: NDArray[Any], scale: Any, axial: bool) -> None:
        self._vectors, self._scale = vectors, scale
        self._known = np.isfinite(vectors).all((1, 2)) & vectors[:, 1].any(-1)
        if self._known.sum() < 2:
            raise InputError("The layer has fewer than two arrows. Choose another.")
        places, arrows = (vectors[self._known] * scale).swapaxes(0, 1)
        places = places - places.min(axis=0)
        self.spacing = tuple(_cell_sizes(places).tolist())
        self._cells = tuple(np.rint(places / self.spacing).astype(int).T)
        shape = tuple(int(indices.max()) + 1 for indices in self._cells)
        self.field = np.zeros((*shape, len(shape)), np.float32)
        self.confidence = np.zeros(shape, np.float32)
        self.field[self._cells] = units = arrows / np.linalg.norm(arrows, axis=1, keepdims=True)
        self._signs = np.where((units * self.field[self._cells]).sum(1) < 0, -1 if axial else 1, 1)
        self.field[:] = 0
        np.add.at(self.field, self._cells, units * self._signs[:, None])
        np.add.at(self.confidence, self._cells, 1)

    def vectors(self, field: NDArray[Any]) -> NDArray[Any]:
        """Return the layer's arrows, with their own lengths and the field's directions."""
        vectors = self._vectors.astype(float)
        lengths = np.linalg.norm(vectors[self._known, 1] * self._scale, axis=1) * self._signs
        vectors[self._known, 1] = field[self._cells] * lengths[:, None] / self._scale
        return vectors


def _cell_sizes(places: NDArray[Any]) -> NDArray[Any]:
    """Return the steps of the lattice that the places lie on, or else their typical distance."""
    span = places.max(axis=0)
    gaps = [np.diff(np.unique(coordinates)) for coordinates in places.T]
    steps = np.array(
        [
            axis_gaps[axis_gaps > 1e-5 * span.max()].min(initial=span.max() or 1)
            for axis_gaps in gaps
        ]
    )
    off = abs(places / steps - np.rint(places / steps)).max()
    if off > 0.05 or math.prod(span / steps + 1) > 200 * len(places):
        distinct = np.unique(places, axis=0)
        steps[:] = np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])
    excess = math.prod(span / steps + 1) / _MOST_CELLS
    return np.asarray(steps * max(excess, 1) ** (1 / max(int(np.count_nonzero(span)), 1)))
