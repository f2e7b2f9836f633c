"""What the commands that turn one image file into another share."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..backend.arrays import Axes
from ..errors import InputError, warn
from ..io import ImageRecord
from ..io.kspace.inference import is_kspace
from ..io.record import OTHER, SHORT_AXIS, resized
from ..io.writing import check_output
from ..result import Result
from . import lazy_runs
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the files, the model, the axes and the running."""
    parser.add_argument(
        "input",
        type=Path,
        help="an image: TIFF, OME-Zarr, a microscope's file, HDF5, MRC, PNG, JPEG, NIfTI or .npy",
    )
    parser.add_argument(
        "output", type=Path, help="a .tif, .ome.tif, .ome.zarr, .png, .jpg, .nii or .npy file"
    )
    shared.add_series(parser)
    parser.add_argument(
        "--dtype",
        choices=["uint8", "uint16", "int16", "float32", "float64"],
        help="the type to store, without rescaling (default: floats, but integers for photographs)",
    )
    shared.add_model(parser)
    shared.add_guide(parser)
    shared.add_layout(parser)
    shared.add_running(parser)
    parser.add_argument(
        "--not-kspace",
        action="store_const",
        const=True,
        help="take complex data for an image, though it peaks at its centre as k-space does",
    )


def run(
    options: argparse.Namespace,
    task: Callable[..., Result],
    task_keywords: Callable[[ImageRecord, dict[str, Any]], dict[str, Any]] = lambda *_: {},
) -> str:
    """Read, restore and write. The `task_keywords` come of the record and its layout."""
    model = shared.guided(options, shared.model(options))
    record = lazy_runs.read(options)
    _check_not_kspace(options, record)
    check_output(options.output, record, options.dtype, options.overwrite)
    layout = shared.layout(options, record)
    _warn_of_short_axes(options, record)
    with shared.running(options) as running:
        keywords = task_keywords(record, layout)
        result = task(record.data, **keywords, **model, **layout, **running)
        like = resized(_as_stated(record, layout), result.image.shape)
        is_relabelled = like.axes != record.axes
        lazy_runs.write(
            options, result.image, like, running["callback"], options.dtype, is_relabelled
        )
    if not options.quiet:
        print(f"{options.input}: {_describe_axes(record.data.shape, layout | keywords)}")
    return shared.describe(result)


def _as_stated(record: ImageRecord, layout: dict[str, Any]) -> ImageRecord:
    """Return the record with the axes that the options gave a role. Depth may still be a batch."""
    axes, letters = (
        Axes(record.data.shape, layout["channel_axis"], layout["batch_axes"]),
        list(record.axes),
    )
    for axis in axes.batch:
        if letters[axis] == "Q":
            letters[axis] = OTHER if "T" in letters else "T"
    if not (axes.channel and letters[axes.channel[0]] in "QZT" and record._channel_axis is None):
        return replace(record, axes="".join(letters))
    former, letters[axes.channel[0]] = letters[axes.channel[0]], "C"
    sizes = {name: size for name, size in record.voxel_size.items() if name != former}
    return replace(record, axes="".join(letters), voxel_size=sizes, channels=())


def _check_not_kspace(options: argparse.Namespace, record: ImageRecord) -> None:
    if record.data.dtype.kind == "c" and not options.not_kspace and is_kspace(record.data):
        raise InputError(
            f"{options.input} looks like k-space. Reconstruct it with tvq mri. If it is an image, "
            "pass --not-kspace."
        )


def _warn_of_short_axes(options: argparse.Namespace, record: ImageRecord) -> None:
    """Say so if an axis that may well hold channels is smoothed along, on nobody's word."""
    if options.spacing or options.batch_axes is not None or options.channel_axis is not ...:
        return
    for axis, (name, length) in enumerate(zip(record.axes, record.data.shape, strict=True)):
        if name == "Q" and 1 < length < SHORT_AXIS:
            warn(
                f"{options.input} does not say what its axis {axis} of length {length} holds, and "
                f"it is taken for depth. Pass --channel-axis {axis} for channels, --batch-axes "
                f"{axis} for time, or --channel-axis none if it is depth."
            )


def _describe_axes(shape: tuple[int, ...], layout: dict[str, Any]) -> str:
    axes = Axes(shape, layout["channel_axis"], layout["batch_axes"])
    parts = [" x ".join(str(shape[axis]) for axis in axes.spatial) + " pixels"]
    if layout["spacing"] is not None:
        parts[0] += " of " + " x ".join(f"{size:.4g}" for size in np.ravel(layout["spacing"]))
    parts += [f"{shape[axis]} channels on axis {axis}" for axis in axes.channel]
    time = layout.get("time_axis")
    for axis in axes.batch:
        borrows = time is not None and axis == time % len(shape)
        way = "which borrow from their neighbours" if borrows else "each solved alone"
        parts.append(f"{shape[axis]} items on axis {axis}, {way}")
    return ", ".join(parts)
