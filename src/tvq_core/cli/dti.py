"""Fit diffusion tensors to a scan, and write them with FA, MD and the principal direction."""

import argparse
import contextlib
from pathlib import Path

from ..dti import fit
from ..dti.measures import Spectrum
from ..io import outputs, read_dwi, write_image, write_tensors
from ..io.diffusion.tensors import CONVENTIONS, directions_for
from ..io.writing import claimed
from . import options as shared

_OUTPUTS = ("tensor", "fa", "md", "v1")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.add_argument("input", type=Path, help="a 4D NIfTI file")
    parser.add_argument("output", type=Path, help="a folder for tensor, fa, md and v1.nii.gz")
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
    group = parser.add_argument_group("gradient table (found beside the scan by default)")
    group.add_argument("--bval", type=Path, help="FSL's b-values")
    group.add_argument("--bvec", type=Path, help="FSL's directions")
    group.add_argument("--grad", type=Path, help="MRtrix's table, instead of those")
    shared.add_model(parser, fidelity=False, bounds=False, on_manifold=True)
    shared.add_running(parser)


def run(options: argparse.Namespace) -> str:
    """Read, fit and write."""
    model, overwrite = shared.model(options), options.overwrite
    record = read_dwi(options.input, bval=options.bval, bvec=options.bvec, grad=options.grad)
    mask = None if options.mask is None else record._aligned(options.mask)
    paths = [options.output / f"{name}.nii.gz" for name in _OUTPUTS]
    with outputs.folder(options.output), contextlib.ExitStack() as claims:
        for path in paths:
            claims.enter_context(claimed(path))
            outputs.check_target(path, overwrite)
        fit_keywords = {"mask": mask, "max_b": options.max_b, "rician": options.rician}
        with shared.running(options) as running:
            result = fit(record.data, **record.layout, **fit_keywords, **model, **running)
        spectrum, convention = Spectrum(result.image, directions=True), options.tensor_format
        directions = directions_for(convention, spectrum.direction(), record)
        maps = spectrum.anisotropy(), spectrum.mean(slice(None)), directions
        write_tensors(paths[0], result.image, convention, like=record, overwrite=overwrite)
        for path, image in zip(paths[1:], maps, strict=True):
            write_image(path, image, like=record, overwrite=overwrite)
    return f"{result.mask.sum()} voxels, {shared.describe(result)}"
