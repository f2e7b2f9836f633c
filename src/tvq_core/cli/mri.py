"""Reconstruct an image from k-space."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..io import read_image, read_kspace
from ..io.kspace.bart import aligned
from ..io.kspace.record import amended, coil_image_axes, reconstructed
from ..jobs import Job
from ..mri import reconstruct, zero_filled
from ..tasks.mri.trajectories import UNITS
from . import options as shared

_KEEP_PHASE = (".npy", ".cfl", ".hdr")
_MAP_SETS = 4  # The dimension that BART keeps sets of coil maps along.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("input", type=Path, help="BART, ISMRMRD, fastMRI, MATLAB, NumPy or twix")
    parser.add_argument(
        "output",
        type=Path,
        help=".nii, .nii.gz or .tif for the magnitude; .npy or .cfl for complex",
    )
    parser.add_argument("--complex", action="store_true", help="keep the phase in any format")
    parser.add_argument(
        "--zero-filled",
        action="store_true",
        help="write the plain inverse transform; a magnitude, with coils",
    )
    parser.add_argument("--exact", action="store_true", help="meet the data exactly: for no noise")

    group = parser.add_argument_group("k-space (taken from the file, or inferred, by default)")
    group.add_argument("--variable", help="the array that holds the k-space")
    group.add_argument("--trajectory", help="the array or the file that holds it, or none")
    group.add_argument("--trajectory-units", choices=UNITS)
    group.add_argument("--mask", type=Path, help="an image that is not zero where to take samples")
    group.add_argument(
        "--coil-axis", type=shared.or_none(int), default=..., metavar="AXIS", help="or none"
    )
    for name, about in (("batch", "solved item by item"), ("fft", "encoded; others are time")):
        group.add_argument(f"--{name}-axes", nargs="*", type=int, metavar="AXIS", help=about)
    group.add_argument(
        "--shared-axes", nargs="*", type=int, metavar="AXIS", help="batch axes of one slice: echoes"
    )
    group.add_argument(
        "--spokes-per-frame", type=int, metavar="N", help="bin a golden-angle scan into frames"
    )
    group.add_argument("--shape", nargs="+", type=int, metavar="N", help="the size of the image")
    group.add_argument("--spacing", nargs="+", type=float, help="the pixel size along each axis")

    group = parser.add_argument_group("coils")
    group.add_argument("--maps", type=Path, help="a file of coil maps (default: estimated)")
    group.add_argument("--map-sets", type=int, help="2 if the object exceeds the field of view")
    group.add_argument("--calibration", help="the width of the centre, or a reference scan's file")
    group.add_argument("--noise", type=Path, help="a file of noise samples, to whiten the coils")
    group.add_argument("--virtual-coils", type=int, help="compress to this many coils")
    shared.add_model(parser, fidelity=False, bounds=False)
    shared.add_running(parser)


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, reconstruct and write."""
    model = shared.keywords(options)
    if options.zero_filled and job.plan:
        raise InputError("--zero-filled has no model, and follows no plan. Leave either out.")
    record = read_kspace(
        options.input,
        variable=options.variable,
        trajectory=options.trajectory,
        trajectory_units=options.trajectory_units,
        coil_axis="auto" if options.coil_axis is ... else options.coil_axis,
        batch_axes=() if options.fft_axes and options.batch_axes is None else options.batch_axes,
    )
    mask = None if options.mask is None else aligned(read_image(options.mask), record)
    changes = {"mask": mask, "shape": options.shape, "fft_axes": options.fft_axes}
    record = amended(
        record, **{name: value for name, value in changes.items() if value is not None}
    )
    shared_axes = options.shared_axes
    if options.spokes_per_frame is not None:
        shared_axes = shared_axes and [axis + 1 if axis >= 0 else axis for axis in shared_axes]
        record = record.binned(options.spokes_per_frame)
    blank = np.empty((1,) * len(coil_image_axes(record).image_axes), np.float32)
    job.check(reconstructed(record, blank))
    if record.notes:
        shared.say(options, f"{options.input}: inferred that {'; '.join(record.notes)}")

    if options.zero_filled:
        image, plan, about = zero_filled(record.data, **record.sampling), None, "zero-filled"
        if options.complex and image.dtype.kind != "c":
            warn("The zero-filled image of several coils is a root sum of squares, with no phase.")
    else:
        keywords = record.layout | model | _coils(options)
        keywords |= {} if shared_axes is None else {"shared_axes": shared_axes}
        result = job.solve(partial(reconstruct, job.spread(record.data)), keywords)
        image, plan, about = result.image, result.plan, shared.describe(result)
    if not options.complex and options.output.suffix.lower() not in _KEEP_PHASE:
        image = abs(image)
    job.write(image, reconstructed(record, image), plan)
    return f"{' x '.join(map(str, image.shape))}, {about}"


def _coils(options: argparse.Namespace) -> dict[str, Any]:
    keywords = {name: getattr(options, name) for name in ("map_sets", "virtual_coils", "spacing")}
    if options.spacing and len(options.spacing) == 1:
        keywords["spacing"] = options.spacing[0]
    if options.calibration:
        is_width = options.calibration.isdecimal()
        keywords["calibration"] = (
            int(options.calibration) if is_width else read_image(options.calibration).data
        )
    if options.noise:
        keywords["noise"] = read_image(options.noise).data
    if options.maps:
        maps = read_image(options.maps)
        dimensions = maps.metadata.bart_dimensions
        has_sets = _MAP_SETS in dimensions
        keywords["maps"] = (
            np.moveaxis(maps.data, dimensions.index(_MAP_SETS), 0) if has_sets else maps.data
        )
    return {name: value for name, value in keywords.items() if value is not None}
