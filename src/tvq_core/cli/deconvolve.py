"""Undo a known blur."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from .. import psf
from ..backend.arrays import Axes
from ..io import Channel, ImageRecord
from ..io.psfs import measured
from ..io.psfs.blurs import Blurs, Grid, Kernel
from ..io.psfs.optics import Optics, Remedies, modelled
from ..io.record import each_channel
from ..jobs import Job
from ..pipeline.arguments import check_spacing
from ..tasks.restore.deconvolve import deconvolve
from . import image_runs
from . import options as shared

_REMEDIES = Remedies(
    blur="Pass --psf with a recording of beads, or --widefield, --confocal, --gaussian or --disc.",
    aperture="Pass --aperture. It is written on the objective, as in 63x/1.4.",
    emission="Pass --emission in nm: one for all channels, or one for each.",
    voxel="Pass --spacing, in micrometres.",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    image_runs.add_arguments(parser)
    shared.add_overlap(parser)
    group = parser.add_argument_group("point-spread function (default: from the file's optics)")
    one = group.add_mutually_exclusive_group()
    one.add_argument("--psf", type=Path, help="an image of a point, or beads as they were recorded")
    one.add_argument("--gaussian", nargs="+", type=float, metavar="SIGMA", help="in pixels")
    one.add_argument("--disc", type=float, metavar="RADIUS", help="in pixels")
    for kind in ("widefield", "confocal"):
        about = "the emission in nm. Voxels are the file's, or --spacing in micrometres"
        one.add_argument(f"--{kind}", nargs=2, type=float, metavar=("NA", "WAVELENGTH"), help=about)
    group.add_argument(
        "--psf-as-given",
        action="store_const",
        const=True,
        help="keep the background and the centre of a --psf that looks raw",
    )
    group.add_argument("--aperture", type=float, metavar="NA", help="in the place of the file's")
    group.add_argument(
        "--emission", nargs="+", type=float, metavar="NM", help="for all channels, or for each"
    )
    group.add_argument(
        "--refractive-index",
        type=float,
        help="of the immersion (default: the file's, or air, water or oil, by the NA)",
    )
    group.add_argument("--pinhole", type=float, help="in Airy units (default: the file's, or 1)")
    group.add_argument("--sample-index", type=float, help="the sample's refractive index")
    group.add_argument("--depth", type=float, help="beyond the coverslip, in micrometres")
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


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, deconvolve and write."""
    switches = {name: getattr(options, name) for name in ("periodic", "ignore_saturated")}

    def keywords(record: ImageRecord, layout: dict[str, Any]) -> dict[str, Any]:
        blurs = _blurs(options, record, layout)
        if blurs.notes:
            shared.say(options, f"{options.input}: {' '.join(blurs.notes)}")
        return {"psf": blurs.psf, **switches}

    return image_runs.run(options, job, deconvolve, keywords)


def _blurs(options: argparse.Namespace, record: ImageRecord, layout: dict[str, Any]) -> Blurs:
    axes = Axes(record.data.shape, layout["channel_axis"], layout["batch_axes"])
    grid, channels = _grid(options, record, axes), each_channel(record, layout["channel_axis"])
    if options.psf is not None:
        return measured.from_file(options.psf, grid, len(channels), bool(options.psf_as_given))
    if options.gaussian is not None:
        sigma = options.gaussian if options.gaussian[1:] else options.gaussian[0]
        return Blurs([Kernel.modelled(psf.gaussian, grid.letters, sigma, len(grid.letters))])
    if options.disc is not None:
        return Blurs([Kernel.modelled(psf.disc, "YX", options.disc)])

    if stated := options.widefield or options.confocal:
        modality = "widefield" if options.widefield else "confocal"
        channel = Channel(modality=modality, numerical_aperture=stated[0], emission=stated[1])
        channels = (channel,) * len(channels)
    optics = Optics(
        numerical_aperture=options.aperture,
        refractive_index=options.refractive_index,
        pinhole=options.pinhole,
        emissions=options.emission or (),
        sample_index=options.sample_index,
        depth=options.depth,
    )
    blurs = modelled(channels, grid, optics, _REMEDIES)
    blurs.warn_if_coarse()
    return blurs


def _grid(options: argparse.Namespace, record: ImageRecord, axes: Axes) -> Grid:
    if not options.spacing:
        return Grid.of_record(record, axes.spatial)
    letters = "".join(record.axes[axis] for axis in axes.spatial)
    sides = check_spacing(np.squeeze(options.spacing).tolist(), axes)
    return Grid.of(letters, [axes.shape[axis] for axis in axes.spatial], sides, "µm")
