"""Undo a known blur."""

import argparse
import functools
from pathlib import Path
from typing import Any

import numpy as np

from .. import psf
from ..arrays import Axes
from ..errors import InputError
from ..io import ImageRecord, read_image
from ..io.units import LENGTHS, converted
from ..pipeline.arguments import check_spacing
from ..restore.deconvolve import deconvolve
from . import image_runs
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    image_runs.add_arguments(parser)
    shared.add_overlap(parser)
    group = parser.add_argument_group("point-spread function")
    one = group.add_mutually_exclusive_group(required=True)
    one.add_argument("--psf", type=Path, help="an image of a point, on the same voxels")
    one.add_argument("--gaussian", nargs="+", type=float, metavar="SIGMA", help="in pixels")
    one.add_argument("--disc", type=float, metavar="RADIUS", help="in pixels")
    for kind in ("widefield", "confocal"):
        about = "the emission in nm. Voxels are the file's, or --spacing in micrometres"
        one.add_argument(f"--{kind}", nargs=2, type=float, metavar=("NA", "WAVELENGTH"), help=about)
    group.add_argument(
        "--refractive-index", type=float, help="default: air, water or oil, by the NA"
    )
    group.add_argument("--pinhole", type=float, default=1.0, help="in Airy units, for --confocal")
    group.add_argument(
        "--periodic",
        action=argparse.BooleanOptionalAction,
        help="whether the blur wraps round (default: inferred)",
    )
    parser.add_argument(
        "--ignore-saturated",
        action="store_true",
        help="leave out samples at the least or the greatest value",
    )
    shared.add_exact(parser, usual=False)


def run(options: argparse.Namespace) -> str:
    """Read, deconvolve and write."""
    switches = {name: getattr(options, name) for name in ("periodic", "ignore_saturated")}
    return image_runs.run(
        options, deconvolve, lambda *given: {"psf": _psf(options, *given), **switches}
    )


def _psf(options: argparse.Namespace, record: ImageRecord, layout: dict[str, Any]) -> Any:
    axes = Axes(record.data.shape, layout["channel_axis"], layout["batch_axes"])
    count = len(axes.spatial)
    if options.psf is not None:
        return read_image(options.psf).data
    if options.gaussian is not None:
        return psf.gaussian(
            options.gaussian if options.gaussian[1:] else options.gaussian[0], count
        )
    if options.disc is not None:
        return psf.disc(options.disc)
    voxel, unit = (
        (options.spacing, "µm") if options.spacing else (record._voxel(axes.spatial), record.unit)
    )
    if voxel is None or unit not in LENGTHS:
        raise InputError(f"{options.input} gives no voxel size. Pass --spacing, in micrometres.")
    spacing = np.multiply(check_spacing(np.squeeze(voxel).tolist(), axes), converted(1, unit, "nm"))
    order = slice(None, None, -1 if record.axes.startswith("XYZ") else 1)
    aperture, wavelength = options.widefield or options.confocal
    model = (
        psf.widefield
        if options.widefield
        else functools.partial(psf.confocal, pinhole=options.pinhole)
    )
    kernel = model(
        aperture, wavelength, spacing[order].tolist(), refractive_index=options.refractive_index
    )
    return kernel.transpose(range(count)[order])
