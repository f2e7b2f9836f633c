"""What the commands that turn one image file into another share."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..backend.arrays import Axes
from ..io import ImageRecord
from ..jobs import Job
from ..result import Result
from . import axis_options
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
    axis_options.add_arguments(parser)
    shared.add_running(parser)
    parser.add_argument(
        "--not-kspace",
        action="store_const",
        const=True,
        help="take complex data for an image, though it peaks at its centre as k-space does",
    )


def run(
    options: argparse.Namespace,
    job: Job,
    task: Callable[..., Result],
    task_keywords: Callable[[ImageRecord, dict[str, Any]], dict[str, Any]] = lambda *_: {},
) -> str:
    """Read, restore and write. The `task_keywords` come of the record and its layout."""
    keywords = shared.keywords(options)
    remedy = "Reconstruct it with tvq mri. If it is an image, pass --not-kspace."
    record = job.read(if_kspace=None if options.not_kspace else remedy)
    record, layout = axis_options.arranged(options, record, job.plan)
    job.check(record, options.dtype)  # The task's own keywords may take a look at all the data.
    keywords |= shared.guided(options, record.data.shape, layout)
    keywords |= task_keywords(record, layout) | layout
    result = job.run(partial(task, record.data), keywords, record, options.dtype)
    shared.say(options, f"{options.input}: {_describe_axes(record.data.shape, keywords)}")
    return shared.describe(result)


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
