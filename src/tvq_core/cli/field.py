"""Regularize a stored field of angles, directions, rotations, rigid motions or tensors."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..backend.arrays import Axes
from ..errors import InputError
from ..fields import SO, SPD, regularize
from ..io import ImageRecord, outputs, read_image, write_tensors
from ..io.diffusion import tensors
from ..io.diffusion.space import (
    Volume,
    check_name,
    is_volume,
    noting,
    on_voxels_of,
    own_format,
    read_aligned,
    read_volume,
    write_volume,
)
from ..jobs import Job, computed, evident_parameters
from ..model.manifolds import MANIFOLDS, Manifold
from ..tasks.fields import recognition
from . import axis_options, field_maps
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument(
        "input",
        type=Path,
        help="a .npy, NIfTI, .mif, NRRD or TIFF file, with each value in its last axes; an EBSD "
        "map as .ang or .ctf; or a PIV table as .vec, .txt or .csv",
    )
    parser.add_argument("output", type=Path, help="likewise")
    parser.add_argument("--mask", type=Path, help="an image that is not zero where to work")
    parser.add_argument("--confidence", type=Path, help="an image of how much each value counts")
    parser.add_argument(
        "--tensor-format",
        choices=list(tensors.CONVENTIONS),
        help="the convention of NIfTI tensors, in the input and the output (default: inferred)",
    )
    parser.add_argument(
        "--batch-axes", nargs="*", type=int, metavar="AXIS", help="axes to solve item by item"
    )
    parser.add_argument("--spacing", nargs="+", type=float, help="the pixel size along the others")
    shared.add_series(parser)
    shared.add_kinds(parser, "manifold", MANIFOLDS)
    shared.add_model(parser, bounds=False, on_manifold=True)
    shared.add_overlap(parser)
    shared.add_running(parser)


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, regularize and write."""
    planned: Any = getattr(job.plan.options, "manifold", None) if job.plan else None
    manifold = shared.chosen_kind(options, "manifold", MANIFOLDS) or planned
    if options.input.suffix.lower() in field_maps.SUFFIXES:
        # Such a file states its own symmetry, which a plan's is not to replace.
        is_own = manifold is planned and isinstance(planned, SO)
        return field_maps.run(options, job, None if is_own else manifold)
    keywords = shared.keywords(options)
    volume, found = read_volume(options.input) if is_volume(options.input) else None, None
    if volume and tensors.holds_tensors(volume) and manifold in (None, SPD()):
        found = tensors.as_tensors(volume, options.input, options.tensor_format)
        record, manifold = on_voxels_of(found, found.data), SPD()
    elif volume and own_format(options.input):
        record = on_voxels_of(volume, volume.data)
    else:
        record = job.read()
    if manifold is None and volume:
        manifold = recognition.evident_manifold(volume.data)
    if manifold is None or (options.tensor_format and not found):
        raise InputError(
            f"{options.input} is no NIfTI file of tensors. Say what its values are with "
            "--manifold, and leave --tensor-format out."
        )
    if volume and own_format(options.output):
        check_name(options.output)
        outputs.check_target(options.output, options.overwrite)
    else:
        job.check(computed(record))
    order, layout = _layout(options, record, manifold)
    field = record.data.transpose(order)
    grid = field.shape[: field.ndim - manifold._axes]
    if manifold is not planned:
        manifold = _completed(options, manifold, field, layout)
    maps = {name: _map(getattr(options, name), volume, grid) for name in ("mask", "confidence")}
    result = job.solve(partial(regularize, field, manifold), keywords | maps | layout)
    image = result.image.transpose(np.argsort(order).tolist())
    note = job.note(result.plan)
    if found and is_volume(options.output):
        # NIfTI has no place to name the frame of NRRD's tensors.
        is_kept = not own_format(options.output) and found.convention != "nrrd"
        convention = found.convention if is_kept else "nifti"
        write_tensors(
            options.output, image, convention, like=noting(found, note), overwrite=options.overwrite
        )
    elif volume and own_format(options.output):
        write_volume(options.output, np.asarray(image), noting(volume, note), options.overwrite)
    else:
        job.write(image, computed(record), result.plan, image.dtype)
    about = f"{found.convention} tensors" if found else result.manifold
    return f"{about}, {shared.describe(result)}"


def _completed(
    options: argparse.Namespace, manifold: Manifold, field: Any, layout: dict[str, Any]
) -> Manifold:
    """Return the manifold with what the values show, where no option says otherwise."""
    if field.ndim <= manifold._axes:
        return manifold
    grid = field.shape[: field.ndim - manifold._axes]
    found = evident_parameters(
        type(manifold), field, Axes(grid, None, layout["batch_axes"]).spatial
    )
    # Whether lengths are kept changes what the output means, so that takes the user's word.
    unstated = (name for name in ("period", "axial") if getattr(options, name) is None)
    return replace(manifold, **{name: found[name] for name in unstated if name in found})


def _layout(
    options: argparse.Namespace, record: ImageRecord, manifold: Manifold
) -> tuple[list[int], dict[str, Any]]:
    """Return the order that puts a value's axes last, and the keywords for the grid's."""
    order = list(range(record.data.ndim))
    if manifold._axes == 1:  # A microscope's file has the components as its channels.
        order.sort(key=lambda axis: record.axes[axis] in "CS")
    names = "".join(record.axes[axis] for axis in order[: len(order) - manifold._axes])
    if not names:
        return order, {}
    grid = np.broadcast_to(0, [record.data.shape[axis] for axis in order[: len(names)]])
    if record._is_bare:
        names = "Q" * len(names)
    described = ImageRecord(grid, names.replace("C", "T").replace("S", "T"), record.voxel_size)
    layout = axis_options.layout(options, described)
    return order, {name: layout[name] for name in ("batch_axes", "spacing")}


def _map(path: Path | None, volume: Volume | None, grid: tuple[int, ...]) -> Any:
    if path is None:
        return None
    if volume and len(grid) > 2 and is_volume(path):
        return np.broadcast_to(read_aligned(volume, path)[(..., *[None] * (len(grid) - 3))], grid)
    return read_image(path).data
