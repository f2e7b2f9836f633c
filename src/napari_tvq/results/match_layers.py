"""The layers that show a match between two shapes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from tvq_core.frontend import at_vertices

from ..layers.kspace import LayerData

_MORPH_STEPS = 11
_MOST_ARROWS = 400


class Shown(NamedTuple):
    """A mesh, its `title`, and any `colours` that its vertices have."""

    vertices: NDArray[Any]
    faces: NDArray[Any]
    title: str
    colours: NDArray[Any] | None = None


def match_layers(
    result: Any, first: Shown, second: Shown, units: tuple[Any, ...]
) -> list[LayerData]:
    """Return the morph, the displacement, both shapes coloured alike, and the strain over those."""
    colours = _colours_by_place(first.vertices) if first.colours is None else first.colours
    # A point that lies between the first mesh's vertices takes the colours of the nearest.
    distances, nearest = KDTree(result.positions).query(second.vertices, k=3)
    shares = 1 / np.maximum(distances, 1e-9 * np.ptp(second.vertices))[..., None] ** 2
    carried = (shares * colours[nearest]).sum(axis=1) / shares.sum(axis=1)
    strain = at_vertices(result.strain, first.faces, len(first.vertices))
    heat = {
        "colormap": "inferno",
        "contrast_limits": (0, max(float(np.nanquantile(strain, 0.98)), 0.1)),
        "visible": False,
    }
    layers = [
        _arrows(result, first, colours),
        _surface(first[:2], f"{first.title} colours", vertex_colors=colours),
        _surface(second[:2], f"{second.title} matched colours", vertex_colors=carried.clip(0, 1)),
        _surface((*first[:2], np.nan_to_num(strain)), f"{first.title} strain", **heat),
    ]
    return [
        _morph(result, first, colours, units),
        *((data, options | {"units": units}, kind) for data, options, kind in layers),
    ]


def _surface(data: tuple[Any, ...], name: str, **options: Any) -> LayerData:
    return data, {"name": name, "shading": "smooth", "blending": "opaque", **options}, "surface"


def _colours_by_place(vertices: NDArray[Any]) -> NDArray[Any]:
    low, high = np.quantile(vertices, (0.02, 0.98), axis=0)
    return np.asarray(0.15 + 0.85 * np.clip((vertices - low) / (high - low), 0, 1))


def _morph(result: Any, first: Shown, colours: NDArray[Any], units: tuple[Any, ...]) -> LayerData:
    """Return one surface with a further axis, whose slider goes from one shape to the other."""
    count, steps = len(first.vertices), np.arange(_MORPH_STEPS)
    shapes = np.concatenate([result.morph(step / steps[-1]) for step in steps])
    vertices = np.column_stack([np.repeat(steps, count), shapes])
    faces = np.concatenate([first.faces + step * count for step in steps])
    look = {"vertex_colors": np.tile(colours, (_MORPH_STEPS, 1)), "visible": False}
    return _surface((vertices, faces), f"{first.title} morph", units=("pixel", *units), **look)


def _arrows(result: Any, first: Shown, colours: NDArray[Any]) -> LayerData:
    some = np.random.default_rng(0).permutation(len(first.vertices))[:_MOST_ARROWS]
    options = {
        "name": f"{first.title} displacement",
        "edge_color": colours[some],
        "edge_width": 0.004 * np.ptp(first.vertices, axis=0).max(),
        "vector_style": "line",
        "visible": False,
    }
    return np.stack([first.vertices[some], result.displacement[some]], axis=1), options, "vectors"
