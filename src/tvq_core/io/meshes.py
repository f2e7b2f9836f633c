"""Read and write surfaces of triangles: PLY, OBJ and STL."""

import io
import itertools
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..backend.arrays import as_numbers
from ..backend.memory import to_host
from ..errors import InputError
from . import files, outputs
from .text import decoded

SUFFIXES = (".ply", ".obj", ".stl")
_STL_HEADER, _STL_TRIANGLE = 84, 50  # The bytes of each in a binary file.
_MOST_ROUNDING = 1e-3  # As a share of a mesh's extent.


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
    file = files.as_path(path)
    kind = _kind_of(file)
    with files.reading(file, kind.upper()):
        content = file.read_bytes()
        if kind == "obj":
            record = _from_obj(decoded(content), file)
        else:
            record = _from_library(_for_library(content, kind), kind)
    if not len(record.faces):
        raise InputError(f"{file} has no faces. Export a surface, and not only its points.")
    _check(record, str(file))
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

    A surface that such rounding would spoil is refused, and can be written as OBJ.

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

    file = files.as_path(path)
    kind = _kind_of(file)
    points, triangles = _real("vertices", vertices), _real("faces", faces)
    if points.shape[1:] != (3,) or triangles.shape[1:] != (3,):
        raise InputError(
            f"{file.name} takes a surface of triangles in 3D, not vertices of shape {points.shape} "
            f"and faces of shape {triangles.shape}. Save one time point."
        )
    shades = None if colours is None else _real("colours", colours)
    _check(MeshRecord(points, triangles, shades), f"The surface for {file.name}")
    if kind != "obj":
        _check_single_precision(points, file)
    levels = None if shades is None else np.round(255 * shades).astype(np.uint8)
    mesh = trimesh.Trimesh(points, triangles.astype(np.intp), vertex_colors=levels, process=False)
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


def _real(name: str, values: ArrayLike) -> NDArray[Any]:
    array = to_host(as_numbers(name, values))
    if array.dtype.kind == "c":
        raise InputError(f"{name} must be real numbers, not {array.dtype}.")
    return np.asarray(array, float)


def _check(mesh: MeshRecord, subject: str) -> None:
    """Refuse a surface that no program could show."""
    vertices, faces, colours = mesh
    if (is_bad := ~np.isfinite(vertices).all(axis=1)).any():
        raise InputError(
            f"{subject} has a NaN or infinite coordinate, in vertex {is_bad.argmax()} (counted "
            "from 0). Correct or remove that vertex."
        )
    if (is_bad := ~((faces >= 0) & (faces < len(vertices)) & (faces == faces.round()))).any():
        raise InputError(
            f"{subject} has {len(vertices)} vertices, but face {is_bad.any(axis=1).argmax()} "
            "(counted from 0) names one that is not there. Correct or remove that face."
        )
    if colours is not None:
        has_shape = colours.shape[:-1] in ((), (len(vertices),)) and colours.shape[-1:] in (
            (3,),
            (4,),
        )
        # What lies within half a level of the range rounds into it.
        if not (has_shape and (abs(colours - 0.5) < 0.5 + 0.5 / 255).all()):
            raise InputError(
                f"{subject} must have a red, a green and a blue from 0 to 1 for each vertex, or no "
                "colours. Scale them, or leave them out."
            )


def _check_single_precision(points: NDArray[Any], file: Path) -> None:
    with np.errstate(over="ignore"):
        error = abs(points.astype(np.float32) - points).max()
    are_integers = (points == points.round()).all()
    if error > (0 if are_integers else _MOST_ROUNDING * np.ptp(points, axis=0).max()):
        raise InputError(
            f"{file.name} holds single precision, which would move a vertex by {error:.3g}. Write "
            "an .obj file, or move the surface nearer to the origin."
        )


def _for_library(content: bytes, kind: str) -> bytes:
    """Return a PLY or STL file with its text in UTF-8, and any binary part as it is."""
    if kind == "stl":
        count = int.from_bytes(content[_STL_HEADER - 4 : _STL_HEADER], "little")
        if len(content) == _STL_HEADER + _STL_TRIANGLE * count:
            return content
        if "solid" not in (text := decoded(content))[:200].lower():
            files.check_holds(_STL_HEADER + _STL_TRIANGLE * count if content else 0, len(content))
            return content[: _STL_HEADER + _STL_TRIANGLE * count]
        return _tidied(text)
    if re.search(rb"format\s+binary", content[:200]):
        header, end, samples = content.partition(b"end_header")
        return decoded(header).encode() + end + samples
    return _tidied(decoded(content))


def _tidied(text: str) -> bytes:
    """Return text without blank lines and decimal commas, which the library would misread."""
    lines = (line.strip() for line in re.split(r"[\r\n]", re.sub(r"(?<=\d),(?=\d)", ".", text)))
    return "".join(f"{line}\n" for line in lines if line).encode()


def _from_library(content: bytes, kind: str) -> MeshRecord:
    import trimesh

    stream = io.BytesIO(content)
    as_stored = {"process": False, "fix_texture": False, "skip_materials": True}
    with np.errstate(invalid="ignore"):  # The caller refuses infinite vertices by their number.
        mesh = trimesh.load_mesh(stream, kind, **as_stored)
    vertices, faces = np.array(mesh.vertices, float), np.array(mesh.faces, np.intp)
    if kind == "stl" and len(faces):
        _, firsts, places = np.unique(vertices, axis=0, return_index=True, return_inverse=True)
        kept, numbers = np.unique(firsts[places.ravel()], return_inverse=True)
        return MeshRecord(vertices[kept], numbers[faces])
    visual: Any = mesh.visual
    has_colours = visual.kind == "vertex"
    return MeshRecord(vertices, faces, visual.vertex_colors[:, :3] / 255 if has_colours else None)


def _from_obj(text: str, file: Path) -> MeshRecord:
    """Read only the vertices and faces. The library renumbers them for materials and textures."""
    rows: list[list[float]] = []
    faces: list[tuple[int, int, int]] = []
    continued = ""
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = continued + line.partition("#")[0].rstrip()
        if continued := (line[:-1] + " " if line.endswith("\\") else ""):
            continue
        keyword, *words = line.split() or [""]
        try:
            if keyword in ("v", "f") and len(words) < 3:
                raise ValueError
            if keyword == "v":
                # Exporters that follow the system's language write decimal commas.
                rows.append([float(word.replace(",", ".")) for word in words])
            elif keyword == "f":
                given = [int(word.partition("/")[0]) for word in words]
                corners = [index - 1 if index >= 0 else len(rows) + index for index in given]
                faces += [(corners[0], *pair) for pair in itertools.pairwise(corners[1:])]
        except ValueError:
            raise InputError(
                f"{file}, line {number}: there must be 3 numbers or more after the {keyword}, but "
                f"it reads {line.strip()[:60]!r}. Correct or remove that line."
            ) from None
    vertices = np.array([row[:3] for row in rows]).reshape(-1, 3)
    colours = None
    if rows and all(len(row) >= 6 for row in rows):
        colours = np.array([row[3:6] for row in rows])
        colours /= 255 if colours.max() > 1 else 1
    return MeshRecord(vertices, np.array(faces, np.intp).reshape(-1, 3), colours)
