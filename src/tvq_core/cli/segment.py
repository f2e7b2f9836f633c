"""Split a grey image into classes of intensity, numbered from 0."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..io import read_image
from ..io.record import for_other_values
from ..jobs import Job
from ..labeling import segment
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("input", type=Path, help="a grey image or volume")
    shared.add_labeling(parser)
    shared.add_series(parser)
    parser.add_argument(
        "--levels",
        nargs="+",
        type=float,
        default=[2],
        help="how many classes, or their intensities",
    )
    parser.add_argument("--seeds", type=Path, help="0 where free, and else 1 more than the class")
    parser.add_argument(
        "--robust",
        action=argparse.BooleanOptionalAction,
        help="for impulse noise (default: inferred)",
    )


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, segment and write."""
    record = read_image(options.input, series=options.series)
    layout, first = record.layout, options.levels[0]
    if layout.pop("channel_axis") is not None:
        raise InputError(f"{options.input} has channels, but classes are of grey. Save one alone.")
    is_count = len(options.levels) == 1 and first % 1 == 0
    classes = int(first) if is_count else len(options.levels)
    seeds = options.seeds and read_image(options.seeds).data
    task = partial(
        segment, record.data, levels=classes if is_count else options.levels, seeds=seeds
    )
    keywords = shared.keywords(options, "isotropic", "robust") | layout
    dtype = np.uint8 if classes <= 2**8 else np.uint16 if classes <= 2**16 else np.int32
    like = for_other_values(record)
    result = job.run(task, keywords, like, dtype, lambda result: result.image.astype(dtype))
    levels = ", ".join(f"{level:.4g}" for level in result.levels)
    return f"levels {levels}, {shared.describe(result)}"
