"""Compress a high dynamic range, so that shadows and highlights both show."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..hdr import compress
from ..io import read_image
from ..io.record import for_other_values
from ..jobs import Job
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("input", type=Path, help="an EXR, TIFF, NIfTI or .npy file of linear light")
    parser.add_argument(
        "output", type=Path, help="a PNG or JPEG file, or any other for values from 0 to 1"
    )
    parser.add_argument("--strength", type=float, default=1.0, help="from 0 to 4")
    parser.add_argument("--saturation", type=float, default=1.0, help="0 is grey")
    shared.add_series(parser)
    shared.add_running(parser, common_model=False)


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, compress and write."""
    record = read_image(options.input, series=options.series)
    layout = record.layout
    if layout.pop("batch_axes"):
        raise InputError(f"{options.input} is a series. Save one image or volume of it alone.")
    is_picture = options.output.suffix.lower() in (".png", ".jpg", ".jpeg")
    result = job.run(
        partial(compress, record.data),
        shared.keywords(options, "saturation") | layout,
        for_other_values(record),
        np.uint8 if is_picture else np.float32,
        lambda result: result.image * (255 if is_picture else 1),
    )
    if options.tol is None and options.max_iter is None:
        return "by the cosine transform"
    return f"{result.iterations} multigrid cycles"
