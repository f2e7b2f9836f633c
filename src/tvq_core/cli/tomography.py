"""Reconstruct slices from their projections."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ..errors import InputError
from ..io import ImageRecord, SinogramRecord, read_image, read_sinogram
from ..io.sinograms import with_flat, with_frames
from ..io.text_tables import read_table
from ..jobs import Job, computed
from ..tasks.tomography.screening import AngleUnit, in_degrees
from ..tomography import FanBeam, reconstruct
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument(
        "input", type=Path, help="a Data Exchange HDF5 file, or an image as (..., detector, angle)"
    )
    parser.add_argument("output", type=Path, help="a TIFF, NIfTI or .npy file")
    group = parser.add_argument_group("geometry")
    group.add_argument(
        "--angles",
        help="a text file of degrees, or the arc that they span (default: the file's, or 180)",
    )
    group.add_argument(
        "--angle-unit",
        choices=get_args(AngleUnit),
        help="the angles' unit (default: degrees, unless they look like radians)",
    )
    group.add_argument(
        "--center", type=float, help="the detector at which the axis is seen (default: found)"
    )
    group.add_argument(
        "--fan",
        nargs="+",
        type=float,
        metavar="PIXELS",
        help="from the source to the axis, from there to the detector, and between its elements",
    )
    group.add_argument("--shape", nargs=2, type=int, help="the size of a slice")
    group.add_argument("--flat", type=Path, help="counts without a sample, as (..., detector)")
    group.add_argument("--dark", type=Path, help="counts without light")
    group.add_argument("--volume", action="store_true", help="regularize across the slices too")
    shared.add_model(parser)
    shared.add_guide(parser)
    shared.add_exact(parser, usual=False)
    shared.add_running(parser)


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, reconstruct and write."""
    keywords = shared.keywords(options, "center", "shape") | shared.guided(options)
    record = read_sinogram(options.input)
    remedy = "Pass --angle-unit radians, or --angle-unit degrees if the arc really is that small."
    angles = in_degrees(_angles(options.angles, record), options.angle_unit, remedy)
    flat, dark = (path and read_image(path).data for path in (options.flat, options.dark))
    record = with_frames(record, flat, dark)
    layout = with_flat(replace(record, angles=angles), str(options.input)).layout
    layout["batch_axes"] = layout["batch_axes"][: -1 if options.volume else None]
    if len(options.fan or ()) > 3:
        raise InputError("--fan takes two distances and a spacing at most.")
    geometry = options.fan and FanBeam(*options.fan)
    like = computed(ImageRecord(record.data, "TZYX"[-record.data.ndim :]))
    task = partial(reconstruct, job.spread(record.data), geometry=geometry)
    result = job.run(task, keywords | layout, like)
    return f"centre {result.center:g}, {shared.describe(result)}"


def _angles(text: str | None, record: SinogramRecord) -> Any:
    if text is None:
        return record.angles
    try:
        return np.linspace(0, float(text), record.data.shape[-1], endpoint=False)
    except ValueError:
        return read_table(Path(text), "angle").ravel()
