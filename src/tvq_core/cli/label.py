"""Choose ordered labels under any cost."""

import argparse
from pathlib import Path

import numpy as np

from ..io import ImageRecord, read_image
from ..io.record import guess_axes
from ..io.writing import check_output
from ..labeling import label
from . import lazy_runs
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("input", type=Path, help="the costs, as (label, ...)")
    shared.add_labeling(parser, automatic=False)
    parser.add_argument("--values", nargs="+", type=float, help="each label's (default: 0, 1, ...)")
    parser.add_argument("--spacing", nargs="+", type=float, help="the pixel size along each axis")


def run(options: argparse.Namespace) -> str:
    """Read, label and write."""
    cost = read_image(options.input, lazy=True).data
    like = ImageRecord(cost[0], guess_axes(cost.shape[1:]))
    check_output(options.output, like, np.float32, options.overwrite)
    grid_keywords = {"isotropic": options.isotropic, "spacing": options.spacing}
    with shared.running(options) as running:
        result = label(cost, options.values, **grid_keywords, **shared.model(options), **running)
    lazy_runs.write(options, result.image, like, None)
    return f"{shared.describe(result)}, within {result.gap:.1e} of the least energy"
