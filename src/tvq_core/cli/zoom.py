"""Enlarge an image, with sharp edges."""

import argparse

from ..jobs import Job
from ..tasks.restore.zoom import zoom
from . import image_runs
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    image_runs.add_arguments(parser)
    parser.add_argument(
        "--factor", nargs="+", type=float, required=True, help="for all axes of space, or for each"
    )
    parser.add_argument("--kernel", choices=["box", "dct"], default="box", help="how it was shrunk")
    shared.add_exact(parser, usual=True)


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, enlarge and write."""
    factor = options.factor if len(options.factor) > 1 else options.factor[0]
    return image_runs.run(
        options, job, zoom, lambda *_: {"factor": factor, "kernel": options.kernel}
    )
