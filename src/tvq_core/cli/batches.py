"""Run a command on each file of a folder or a pattern."""

import argparse
import copy
import glob
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError, warn
from ..io import files, ome_zarr
from ..io.images import SUFFIXES, suffix_of

_RAW = (".h5", ".hdf5", ".mrd", ".dat", ".mat", ".npz")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the option for the outputs' format."""
    parser.add_argument(
        "--format",
        metavar="SUFFIX",
        help="that of the outputs, such as ome.zarr, if the input is a folder or a quoted pattern "
        "and the output a folder (default: each input's)",
    )


def is_batch(path: Path) -> bool:
    """Return whether an input stands for several."""
    is_pattern = not path.exists() and any(sign in str(path) for sign in "*?[")
    return is_pattern or (path.is_dir() and not ome_zarr.is_store(path))


def each_file(options: argparse.Namespace) -> Iterator[argparse.Namespace]:
    """Yield the options of each input, but for those whose output is there already."""
    matches = glob.glob(str(options.input), recursive=True)  # noqa: PTH207
    found = options.input.iterdir() if options.input.is_dir() else map(Path, matches)
    known = tuple(own for own in (*SUFFIXES, *_RAW) if own != ".hdr")
    inputs = sorted(own for own in found if own.name.lower().endswith(known) and own.name[0] != ".")
    if not inputs:
        raise InputError(f"{options.input} has no file of a known format. Check the path.")
    outputs = [options.output / _name(own, options) for own in inputs]
    taken = {str(own.resolve()).lower() for own in inputs}
    for output in outputs:
        if (name := str(output.resolve()).lower()) in taken:
            raise InputError(
                f"{output} would be both an input and an output, or two outputs. Choose "
                "another folder, or rename one."
            )
        taken.add(name)
    with files.folder(options.output):
        for source, output in zip(inputs, outputs, strict=True):
            if output.exists() and not options.overwrite:
                warn(f"{output} exists, so {source} is skipped. --overwrite would replace it.")
                continue
            own = copy.copy(options)
            own.input, own.output = source, output
            yield own


def _name(source: Path, options: argparse.Namespace) -> str:
    is_raw = source.name.lower().endswith(_RAW)
    suffix = source.suffix if is_raw else suffix_of(source)
    stem, usual = source.name[: -len(suffix)], ".tif" if is_raw else source.name[-len(suffix) :]
    if options.command == "dti":  # Its output is a folder.
        return stem
    return stem + (f".{options.format.lstrip('.')}" if options.format else usual)
