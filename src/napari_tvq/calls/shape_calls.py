"""A shape and its features as arguments of `shapes.match`, with the code that gives them."""

import functools
from typing import Any, NamedTuple

import numpy as np

import tvq_core
from tvq_core import InputError

from ..layers.surfaces import Placement, brightness_at, placement_of, volume_of
from .script import Argument, name_of


class Shape(NamedTuple):
    """A `mesh` in the viewer's coordinates, the `statements` that make it, and a `title`."""

    mesh: Argument
    statements: list[str]
    title: str


def of_surface(variable: str, layer: Any) -> Shape:
    """Return the mesh of a Surface layer."""
    vertices, faces, *_ = layer.data
    statement = f"{variable} = {name_of(layer)}.data[:2]"
    return _placed(variable, lambda: (vertices, faces), statement, placement_of(layer), layer.name)


def of_label(variable: str, layer: Any, label: int, time_point: int, smoothing: float) -> Shape:
    """Return the surface of one label of a Labels layer."""
    volume, index = volume_of(layer, time_point)
    when = f" at time {time_point}" if layer.ndim > 3 else ""
    name = layer.name

    def make() -> Any:
        if not (mask := np.asarray(volume) == label).any():
            raise InputError(
                f"'{name}' has no label {label}{when}. Point at one to see its number."
            )
        return tvq_core.shapes.surface_of(mask, smoothing=smoothing)

    mask = f"np.asarray({name_of(layer)}.data{index}) == {label}"
    statement = f"{variable} = tvq.shapes.surface_of({mask}, smoothing={smoothing})"
    return _placed(variable, make, statement, placement_of(layer), f"{name} {label}{when}")


def values_of(layer: Any) -> Argument:
    """Return the colours of a Surface layer's vertices, or else their values."""
    kind = "vertex_values" if layer.vertex_colors is None else "vertex_colors"
    values = np.asarray(getattr(layer, kind))
    if not np.ptp(values, axis=0).any():
        raise InputError(f"'{layer.name}' is of one colour, which tells nothing. Choose no stain.")
    return Argument(lambda: values, f"{name_of(layer)}.{kind}")


def stain_of(shape: Shape, layer: Any, time_point: int) -> Argument:
    """Return an Image layer's brightness at a shape's vertices."""
    (volume, index), placement = volume_of(layer, time_point), placement_of(layer)
    points = f"{shape.mesh.code}[0]"
    if not placement.is_identity:
        inverse = np.linalg.inv(placement.matrix).tolist()
        points = f"(({points} - {placement.offset.tolist()}) @ np.array({inverse}))"
    values = f"np.asarray({name_of(layer)}.data{index}, np.float32)"
    return Argument(
        lambda: brightness_at(volume, placement, shape.mesh.read()[0]),
        f"ndimage.map_coordinates({values}, {points}.T, float, order=1, mode='nearest')",
    )


def _placed(variable: str, make: Any, statement: str, placement: Placement, title: str) -> Shape:
    @functools.cache
    def read() -> Any:
        vertices, faces = make()
        return vertices @ placement.matrix + placement.offset, faces

    statements = [statement]
    if not placement.is_identity:
        matrix, offset = (each.tolist() for each in placement)
        moved = f"{variable}[0] @ np.array({matrix}) + {offset}"
        statements.append(f"{variable} = {moved}, {variable}[1]")
    return Shape(Argument(read, variable), statements, title)
