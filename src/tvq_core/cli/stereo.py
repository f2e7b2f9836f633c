"""Find the disparity of a rectified pair of pictures."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from ..io import ImageRecord, read_image
from ..jobs import Job
from ..labeling import stereo
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("input", type=Path, help="the left picture")
    parser.add_argument("right", type=Path, help="the right one")
    shared.add_labeling(parser)
    parser.add_argument("--max-disparity", type=int, required=True, help="in pixels")


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, match and write."""
    left, right = (read_image(path).data for path in (options.input, options.right))
    like = ImageRecord(np.zeros(left.shape[:2], np.uint16), "YX")
    task = partial(stereo, left, right, options.max_disparity)
    keywords = shared.keywords(options, "isotropic")
    return shared.describe(job.run(task, keywords, like, np.uint16, lambda result: result.labels))
