"""Remove the bands from an image with too few grey levels."""

import argparse
from typing import Any

from ..io import ImageRecord
from ..jobs import Job
from ..tasks.restore.dequantize import dequantize, usual_step
from . import image_runs
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    image_runs.add_arguments(parser)
    parser.add_argument(
        "--step", type=float, help="the width of a bin (default: the usual gap between levels)"
    )
    shared.add_exact(parser, usual=True)


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, dequantize and write."""

    def own(record: ImageRecord, _: Any) -> dict[str, Any]:
        return {"step": usual_step(record.data) if options.step is None else options.step}

    return image_runs.run(options, job, dequantize, own)
