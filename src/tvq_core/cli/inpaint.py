"""Fill in parts of an image from what is around them."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..io import ImageRecord, read_image
from ..jobs import Job
from ..tasks.restore.inpaint import inpaint
from . import image_runs
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    image_runs.add_arguments(parser)
    parser.add_argument(
        "--missing",
        "--mask",
        type=Path,
        help="an image that is not zero where to fill (default: NaN samples)",
    )
    shared.add_exact(parser, usual=True)


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, fill in and write."""

    def own(record: ImageRecord, _: Any) -> dict[str, Any]:
        if options.missing is not None:
            mask = read_image(options.missing)
            return {
                "missing": mask.data.any(mask.axes.index("S")) if "S" in mask.axes else mask.data
            }
        if np.isfinite(record.data).all():
            raise InputError(f"{options.input} has no NaN to fill in. Name a mask with --missing.")
        return {}

    return image_runs.run(options, job, inpaint, own)
