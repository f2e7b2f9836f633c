"""Choose ordered labels under any cost."""

import argparse
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..io import ImageRecord, read_image
from ..io.record import guess_axes
from ..jobs import Job, computed
from ..labeling import label
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("input", type=Path, help="the costs, as (label, ...)")
    shared.add_labeling(parser, automatic=False)
    parser.add_argument("--values", nargs="+", type=float, help="each label's (default: 0, 1, ...)")
    parser.add_argument("--spacing", nargs="+", type=float, help="the pixel size along each axis")


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, label and write."""
    if options.weight is None and job.plan is None:
        raise InputError("Costs have no automatic weight. Give --weight, or a --plan.")
    cost = read_image(options.input, lazy=True).data
    like = computed(ImageRecord(cost[0], guess_axes(cost.shape[1:])))
    keywords = shared.keywords(options, "isotropic", "spacing")
    result = job.run(partial(label, cost, options.values), keywords, like)
    return f"{shared.describe(result)}, within {result.gap:.1e} of the least energy"
