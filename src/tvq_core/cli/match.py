"""Find which point of one closed surface went where on another."""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..io import meshes, outputs, read_image
from ..jobs import Job
from . import options as shared

if TYPE_CHECKING:
    from ..shapes import Match

_FORMAT = 1  # The format number of the table and of the archive.
_COLUMNS = "vertex,match,x,y,z,matched_x,matched_y,matched_z,strain,growth,format"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("input", type=Path, help="the first surface: a PLY, OBJ or STL file")
    parser.add_argument("second", type=Path, help="the one that it is matched to")
    parser.add_argument(
        "output",
        type=Path,
        help="a .csv table of the vertices, an .npz archive of the whole result, or a PLY, OBJ or "
        "STL file of the first mesh as it lies on the second",
    )
    guides = parser.add_mutually_exclusive_group()
    guides.add_argument(
        "--features",
        nargs=2,
        type=Path,
        metavar=("FIRST", "SECOND"),
        help=".npy files of values at the vertices, which should agree",
    )
    guides.add_argument(
        "--by-colour", action="store_true", help="take the vertices' colours as features"
    )
    parser.add_argument("--feature-weight", type=float, default=1.0, help="2 counts them double")
    parser.add_argument("--bending", type=float, default=1.0, help="how much curvature counts")
    parser.add_argument("--max-faces", type=int, default=2500, help="more are decimated")
    shared.add_running(parser, common_model=False)


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, match and write."""
    from ..shapes import match

    _check_output(options)
    first, second = (meshes.read_mesh(path) for path in (options.input, options.second))
    keywords = shared.keywords(options, "feature_weight", "bending", "max_faces")
    features = _features(options, first, second)
    result = job.solve(partial(match, first, second, features=features), keywords)
    _write(options.output, first, result, options.overwrite)
    return (
        f"{len(result.vertices)} vertices matched, energy {result.energy:.3g} with a lower bound "
        f"of {result.lower_bound:.3g}, median strain {np.median(result.strain):.1%}"
    )


def _check_output(options: argparse.Namespace) -> None:
    output = options.output
    if output.suffix.lower() not in (".csv", ".npz", *meshes.SUFFIXES):
        raise InputError(f"{output} must end in .csv, .npz, .ply, .obj or .stl. Rename it.")
    outputs.check_target(output, options.overwrite)


def _features(options: argparse.Namespace, *records: meshes.MeshRecord) -> Any:
    if options.features:
        return tuple(read_image(path).data for path in options.features)
    if not options.by_colour:
        return None
    for path, record in zip((options.input, options.second), records, strict=True):
        if record.colours is None:
            raise InputError(f"{path} has no colours at its vertices. Leave --by-colour out.")
    return tuple(record.colours for record in records)


def _write(path: Path, first: meshes.MeshRecord, result: "Match", overwrite: bool) -> None:
    from ..tasks.shapes.mesh import at_vertices

    suffix, count = path.suffix.lower(), len(first.vertices)
    if suffix in meshes.SUFFIXES:
        moved = result.positions, first.faces
        meshes.write_mesh(path, *moved, colours=first.colours, overwrite=overwrite)
        return
    with outputs.writing(path, overwrite) as draft, draft.open("wb") as file:
        if suffix == ".npz":
            fields: dict[str, Any] = vars(result) | {"plan": result.plan.to_json()}
            np.savez(file, format=_FORMAT, faces=first.faces, **fields)
            return
        columns = [np.arange(count), result.vertices, first.vertices, result.positions]
        columns += [
            at_vertices(each, first.faces, count) for each in (result.strain, result.growth)
        ]
        table = np.column_stack([*columns, np.full(count, _FORMAT)])
        np.savetxt(file, table, "%.10g", ",", header=_COLUMNS, comments="")
