"""Fit diffusion tensors to a scan, and write them with FA, MD and their other maps."""

import argparse
import contextlib
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..dti import fit
from ..errors import InputError, warn
from ..io import files, outputs, read_dwi, write_tensors
from ..io.diffusion.space import noting, read_aligned, read_volume, write_volume
from ..io.diffusion.tensors import CONVENTIONS, convention_for, directions_for
from ..io.inputs import is_same, sparing
from ..io.writing import claimed
from ..jobs import Job
from ..tasks.dti.measures import Spectrum
from . import batches
from . import options as shared

_MAIN = "tensor", "fa", "md", "v1"
_FURTHER = "ad", "rd", "color_fa", "s0", "mask", "residual"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("input", type=Path, help="a 4D NIfTI, .mif or NRRD file")
    parser.add_argument("output", type=Path, help=f"a folder for {', '.join(_MAIN + _FURTHER)}")
    parser.add_argument(
        "--tensor-format",
        choices=list(CONVENTIONS),
        default="nifti",
        help="the order of the tensor's components, and its frame and v1's (default: nifti)",
    )
    parser.add_argument("--mask", type=Path, help="the voxels to fit (default: the brain)")
    parser.add_argument("--max-b", type=float, help="leave out volumes with a higher b-value")
    parser.add_argument(
        "--rician",
        action=argparse.BooleanOptionalAction,
        help="correct for the noise of magnitudes (default: unless the weight is 0)",
    )
    parser.add_argument(
        "--exclude", nargs="+", type=int, default=(), metavar="VOLUME", help="counted from 0"
    )
    parser.add_argument(
        "--robust", action="store_true", help="leave out dropped slices and samples far off the fit"
    )
    group = parser.add_argument_group(
        "gradient table (default: in the scan's header, or beside it)"
    )
    group.add_argument(
        "--scale-b",
        action=argparse.BooleanOptionalAction,
        help="by the squared length of each direction (default: yes, with a warning)",
    )
    group.add_argument("--bval", type=Path, help="FSL's b-values")
    group.add_argument("--bvec", type=Path, help="FSL's directions")
    group.add_argument("--grad", type=Path, help="MRtrix's table, instead of those")
    shared.add_model(parser, fidelity=False, bounds=False, on_manifold=True)
    shared.add_running(parser)


def run(options: argparse.Namespace, job: Job) -> str:
    """Read, fit and write."""
    keywords = shared.keywords(options, "max_b", "rician", "exclude", "robust", "scale_b")
    overwrite = options.overwrite
    record = read_dwi(options.input, bval=options.bval, bvec=options.bvec, grad=options.grad)
    mask = None if options.mask is None else read_aligned(record, options.mask)
    paths = paths_of(options)
    convention = convention_for(paths["tensor"], options.tensor_format)
    is_finished = all(files.as_path(path).exists() for path in paths.values())
    with outputs.folder(options.output), contextlib.ExitStack() as claims:
        for path in paths.values():
            claims.enter_context(claimed(path))
            # What an unfinished run left is compared with the result, once there is one.
            outputs.check_target(path, overwrite or not is_finished)
        result = job.solve(partial(fit, record.data, mask=mask), record.layout | keywords)
        spectrum = Spectrum(result.image, directions=True)
        maps: dict[str, Any] = {
            "fa": spectrum.anisotropy(),
            "md": spectrum.mean(slice(None)),
            "v1": directions_for(convention, spectrum.direction(), record),
            "ad": spectrum.mean(slice(2, None)),
            "rd": spectrum.mean(slice(2)),
            "color_fa": spectrum.colours(),
            **{name: getattr(result, name) for name in ("s0", "mask", "residual")},
        }
        like = noting(record, job.note(result.plan))
        with outputs.drafting(options.output) as folder:
            drafts = {name: folder / path.name for name, path in paths.items()}
            write_tensors(drafts["tensor"], result.image, convention, like=like)
            for name in maps.keys() & drafts.keys():
                write_volume(drafts[name], maps[name], like, overwrite=False)
            due = [name for name in paths if overwrite or _is_due(name, paths[name], drafts[name])]
            with outputs.writing_all([paths[name] for name in due], overwrite) as partials:
                for name, place in zip(due, partials, strict=True):
                    shutil.move(drafts[name], place)
    return f"{result.mask.sum()} voxels, {shared.describe(result)}"


def paths_of(options: argparse.Namespace) -> dict[str, Path]:
    """Return the outputs. A further one gives way to an input of its name, such as a mask."""
    suffix = batches.suffix_of_volumes(options) or ".nii.gz"
    paths = {name: options.output / f"{name}{suffix}" for name in _MAIN + _FURTHER}
    read = [path for paths in shared.named_files(options).values() for path in paths]
    return {
        name: path
        for name, path in paths.items()
        if name in _MAIN or not any(is_same(path, each) for each in read)
    }


def _is_due(name: str, path: Path, draft: Path) -> bool:
    """Return whether a map is still to be written, by a run that may replace nothing."""
    if not path.exists():
        return True
    with contextlib.suppress(InputError), sparing():  # Looking at it makes it no input.
        old, new = read_volume(path).data, read_volume(draft).data
        # Another processor rounds differently, which may also turn a direction round.
        if old.shape == new.shape and np.mean(~np.isclose(abs(old), abs(new), 1e-2, 0)) < 0.01:
            return False
    if name in _FURTHER:  # It may well be the user's own, such as a mask.
        warn(f"{path} exists, and is left as it is.")
    return name in _MAIN
