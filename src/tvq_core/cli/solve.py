"""Find the image behind any linear measurements, such as those of a single-pixel camera."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from .. import checks
from ..backend.arrays import placeholder
from ..io import ImageRecord, files, read_image
from ..io.record import guess_axes
from ..io.text_tables import read_table
from ..jobs import Job, computed
from ..tasks.restore.solve import solve
from . import options as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument(
        "input", type=Path, help="the samples: a .npy file, an image or a text table"
    )
    parser.add_argument("output", type=Path, help="a TIFF, NIfTI or .npy file")
    parser.add_argument(
        "--operator",
        type=Path,
        required=True,
        help="a stack with a pattern for each sample, a matrix, or SciPy's sparse .npz",
    )
    parser.add_argument("--shape", nargs="+", type=int, help="the image's (default: a pattern's)")
    shared.add_model(parser)
    shared.add_exact(parser, usual=False)
    shared.add_running(parser)


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, solve and write."""
    keywords = shared.keywords(options)
    is_text = options.input.suffix.lower() in (".txt", ".csv", ".tsv")
    data = read_table(options.input, "sample") if is_text else read_image(options.input).data
    matrix, shape = _operator(options.operator)
    shape = tuple(options.shape or shape)
    like = computed(
        ImageRecord(placeholder(checks.shape("--shape", shape), data.dtype), guess_axes(shape))
    )
    return shared.describe(job.run(partial(solve, matrix, data, shape=shape), keywords, like))


def _operator(path: Path) -> tuple[Any, tuple[int, ...]]:
    if path.suffix.lower() != ".npz":
        patterns = read_image(path).data
        return patterns.reshape(len(patterns), -1), patterns.shape[1:]
    from scipy import sparse

    with files.reading(path, "sparse matrix"):
        matrix = sparse.load_npz(path).tocsr()
        matrix.check_format()
    return matrix, matrix.shape[1:]
