"""Find the disparity of a rectified pair of pictures."""

import argparse
from pathlib import Path

import numpy as np

from ..io import ImageRecord, read_image
from ..io.writing import check_output
from ..labeling import stereo
from . import lazy_runs
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("input", type=Path, help="the left picture")
    parser.add_argument("right", type=Path, help="the right one")
    shared.add_labeling(parser)
    parser.add_argument("--max-disparity", type=int, required=True, help="in pixels")


def run(options: argparse.Namespace) -> str:
    """Read, match and write."""
    left, right = (read_image(path).data for path in (options.input, options.right))
    like = ImageRecord(np.zeros(left.shape[:2], np.uint16), "YX")
    check_output(options.output, like, np.uint16, options.overwrite)
    with shared.running(options) as running:
        result = stereo(
            left,
            right,
            options.max_disparity,
            isotropic=options.isotropic,
            **shared.model(options),
            **running,
        )
    lazy_runs.write(options, result.labels, like, None, np.uint16)
    return shared.describe(result)
