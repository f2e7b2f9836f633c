"""What the commands that turn one image file into another share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Axes
from ..io import ImageRecord
from ..io.images import check_output
from ..result import Result
from . import large
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the files, the model, the axes and the running."""
    parser.add_argument("input", type=Path, help="a TIFF, OME-Zarr, PNG, JPEG, NIfTI or .npy file")
    parser.add_argument("output", type=Path, help="likewise; .ome.tif gives OME-TIFF")
    parser.add_argument("--series", type=int, help="which image of a TIFF file that has several")
    parser.add_argument(
        "--dtype",
        choices=["uint8", "uint16", "int16", "float32", "float64"],
        help="the type to store, without rescaling (default: floats, but integers for photographs)",
    )
    shared.add_model(parser)
    shared.add_guide(parser)
    shared.add_layout(parser)
    shared.add_running(parser)


def run(
    options: argparse.Namespace,
    task: Callable[..., Result],
    own: Callable[[ImageRecord, dict[str, Any]], dict[str, Any]] = lambda *_: {},
) -> str:
    """Read, restore and write. The task's `own` keywords come of the record and its layout."""
    model = shared.guided(options, shared.model(options))
    record = large.read(options)
    check_output(options.output, record, options.dtype, options.overwrite)
    layout = shared.layout(options, record)
    with shared.running(options) as running:
        result = task(record.data, **own(record, layout), **model, **layout, **running)
        large.write(
            options, result.image, record._resized(result.image), running["callback"], options.dtype
        )
    if not options.quiet:
        print(f"{options.input}: {_describe_axes(record.data.shape, layout)}")
    return shared.describe(result)


def _describe_axes(shape: tuple[int, ...], layout: dict[str, Any]) -> str:
    axes = Axes(shape, layout["channel_axis"], layout["batch_axes"])
    parts = [" x ".join(str(shape[axis]) for axis in axes.spatial) + " pixels"]
    if layout["spacing"] is not None:
        parts[0] += " of " + " x ".join(f"{size:.4g}" for size in np.ravel(layout["spacing"]))
    parts += [f"{shape[axis]} channels on axis {axis}" for axis in axes.channel]
    parts += [f"{shape[axis]} items on axis {axis}, each solved alone" for axis in axes.batch]
    return ", ".join(parts)
