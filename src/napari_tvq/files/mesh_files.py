"""The reader and the writer of surfaces."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tvq_core import io
from tvq_core.io import read_mesh

from ..layers.kspace import LayerData
from ..layers.surfaces import in_world
from .writers import writer


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]]:
    """Offer to read PLY, OBJ and STL files."""

    def read(paths: str | list[str]) -> list[LayerData]:
        return [_surface(Path(file)) for file in ([paths] if isinstance(paths, str) else paths)]

    return read


@writer(".ply", ".obj", ".stl")
def write(path: Path, layers: list[LayerData], overwrite: bool) -> None:
    """Save a Surface layer where it lies in the viewer, with any colours of its vertices."""
    from napari.layers import Surface

    ((data, attributes, _),) = layers
    placing = {
        name: attributes[name] for name in ("scale", "translate", "rotate", "shear", "affine")
    }
    vertices, faces, *_ = data
    if vertices.shape[1] == 3:
        vertices = in_world(Surface((vertices, faces), **placing), vertices)
    colours = attributes["vertex_colors"]
    colours = None if colours is None else np.asarray(colours)[:, :3]
    io.write_mesh(path, vertices, faces, colours=colours, overwrite=overwrite)


def _surface(path: Path) -> LayerData:
    """Keep the file's order of axes, as other readers do. Another order would mirror the shape."""
    record = read_mesh(path)
    options = {"name": path.stem, "vertex_colors": record.colours, "shading": "smooth"}
    return (record.vertices, record.faces), options, "surface"
