"""Read and write surfaces of triangles: PLY, OBJ and STL."""

import codecs
import io
import itertools
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from . import outputs
from .files import as_path, reading

SUFFIXES = (".ply", ".obj", ".stl")


class MeshRecord(NamedTuple):
    """A surface from a file, which `shapes.match` takes as it is.

    Attributes
    ----------
    vertices
        Their x, y and z, as (n, 3), in the file's order. STL has none, so there they are numbered
        as they first occur.
    faces
        Triangles, as (m, 3) indices from zero. Larger polygons are cut up.
    colours
        The red, green and blue of each vertex, from 0 to 1, or ``None``.
    """

    vertices: NDArray[np.float64]
    faces: NDArray[np.intp]
    colours: NDArray[np.float64] | None = None


def read_mesh(path: str | os.PathLike[str]) -> MeshRecord:
    """Read a PLY, OBJ or STL file, in text or binary."""
    file = as_path(path)
    kind = _kind_of(file)
    with reading(file, kind.upper()):
        content = _in_utf8(file.read_bytes())
        record = _from_obj(content) if kind == "obj" else _from_library(content, kind)
        if not len(record.faces):
            raise InputError(f"{file} has no faces. Export a surface, and not only its points.")
        if not 0 <= record.faces.min() <= record.faces.max() < len(record.vertices):
            raise ValueError("a face names a vertex that is not there")
    return record


def write_mesh(
    path: str | os.PathLike[str],
    vertices: ArrayLike,
    faces: ArrayLike,
    *,
    colours: ArrayLike | None = None,
    overwrite: bool = False,
) -> None:
    """Write a surface as PLY, OBJ or STL. The first and the last round to single precision.

    Parameters
    ----------
    path
        Its suffix gives the format.
    vertices, faces
        Coordinates as (n, 3), and triangles as (m, 3) indices from zero.
    colours
        The red, green and blue of each vertex, from 0 to 1. STL has no place for them.
    overwrite
        Whether an existing file may be replaced.
    """
    import trimesh

    file, points, triangles = as_path(path), np.asarray(vertices, float), np.asarray(faces)
    kind = _kind_of(file)
    if points.shape[1:] != (3,) or triangles.shape[1:] != (3,):
        raise InputError(
            f"{file.name} takes a surface of triangles in 3D, not vertices of shape {points.shape} "
            f"and faces of shape {triangles.shape}. Save one time point."
        )
    levels = None if colours is None else np.round(255 * np.clip(colours, 0, 1)).astype(np.uint8)
    mesh = trimesh.Trimesh(points, triangles, vertex_colors=levels, process=False)
    # OBJ is written with a fixed number of decimals, which must do for metres too.
    decimals = max(0, 12 - int(np.log10(np.ptp(points) or 1)))
    options = {"digits": decimals, "header": None} if kind == "obj" else {}
    content: Any = mesh.export(file_type=kind, **options)
    with outputs.writing(file, overwrite) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def _kind_of(file: Path) -> str:
    if file.suffix.lower() not in SUFFIXES:
        raise InputError(f"{file} is no PLY, OBJ or STL file, by its name. Give one of those.")
    return file.suffix.lower()[1:]


def _in_utf8(content: bytes) -> bytes:
    """Undo what Windows' editors do to text. Anything else stays as it is."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def _from_library(content: bytes, kind: str) -> MeshRecord:
    import trimesh

    stream = io.BytesIO(content)
    as_stored = {"process": False, "fix_texture": False, "skip_materials": True}
    mesh = trimesh.load_mesh(stream, kind, **as_stored)
    vertices, faces = np.array(mesh.vertices, float), np.array(mesh.faces, np.intp)
    if kind == "stl" and len(faces):
        _, firsts, places = np.unique(vertices, axis=0, return_index=True, return_inverse=True)
        kept, numbers = np.unique(firsts[places.ravel()], return_inverse=True)
        return MeshRecord(vertices[kept], numbers[faces])
    visual: Any = mesh.visual
    has_colours = visual.kind == "vertex"
    return MeshRecord(vertices, faces, visual.vertex_colors[:, :3] / 255 if has_colours else None)


def _from_obj(content: bytes) -> MeshRecord:
    """Read only the vertices and faces. The library renumbers them for materials and textures."""
    text = content.decode(errors="replace")
    rows: list[list[float]] = []
    faces: list[tuple[int, int, int]] = []
    for line in "\n".join(text.splitlines()).replace("\\\n", " ").splitlines():
        keyword, *words = line.partition("#")[0].split() or [""]
        if keyword in ("v", "f") and len(words) < 3:
            raise ValueError(f"the line '{line.strip()}' has too few numbers")
        if keyword == "v":
            rows.append([float(word) for word in words])
        elif keyword == "f":
            numbers = [int(word.partition("/")[0]) for word in words]
            corners = [number - 1 if number >= 0 else len(rows) + number for number in numbers]
            faces += [(corners[0], *pair) for pair in itertools.pairwise(corners[1:])]
    vertices = np.array([row[:3] for row in rows]).reshape(-1, 3)
    colours = None
    if rows and all(len(row) >= 6 for row in rows):
        colours = np.array([row[3:6] for row in rows])
        colours /= 255 if colours.max() > 1 else 1
    return MeshRecord(vertices, np.array(faces, np.intp).reshape(-1, 3), colours)
