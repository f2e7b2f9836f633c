"""Remove noise from an image or a stack."""

import argparse

from ..jobs import Job
from ..tasks.restore.denoise import denoise
from . import image_runs
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    image_runs.add_arguments(parser)
    shared.add_overlap(parser)
    group = parser.add_argument_group("time-lapses and defects")
    group.add_argument(
        "--time-axis", type=int, metavar="AXIS", help="let its frames borrow from their neighbours"
    )
    group.add_argument(
        "--stripes",
        type=int,
        metavar="AXIS",
        help="remove stripes that run along it: the last spatial axis for horizontal ones",
    )
    group.add_argument(
        "--fill-hot-pixels",
        action=argparse.BooleanOptionalAction,
        help="and dead ones (default: unless there is a prior or a weight)",
    )


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, denoise and write."""
    given = {name: vars(options)[name] for name in ("time_axis", "stripes", "fill_hot_pixels")}
    return image_runs.run(options, job, denoise, lambda *_: given)
