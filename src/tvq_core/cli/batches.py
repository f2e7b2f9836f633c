"""Run a command on each file of a folder or a pattern."""

import argparse
import copy
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ..errors import warn
from ..io import formats, meshes
from ..io.diffusion import space
from ..io.writing import is_whole
from ..jobs import batch_of, folders

# What a command reads beside images, and the suffix of each one's result.
_VOLUMES = {
    ".mif": ".mif",
    ".mif.gz": ".mif.gz",
    ".mih": ".mif",
    ".nrrd": ".nrrd",
    ".nhdr": ".nrrd",
}
_OF_RAW_SCANS = "mri", "tomography", "solve"
_FURTHER = {
    "dti": _VOLUMES,
    "field": _VOLUMES | {name: name for name in (".ang", ".ctf", ".vec")},
    "match": dict.fromkeys(meshes.SUFFIXES, ".csv"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the option for the outputs' format."""
    parser.add_argument(
        "--format",
        metavar="SUFFIX",
        help="the outputs' suffix, such as ome.zarr, if the output is a folder: for a folder, a "
        "quoted pattern, or all series of a file (default: each input's, or else ome.tif)",
    )


def is_batch(options: argparse.Namespace) -> bool:
    """Return whether a command has several inputs, or writes one's results into a folder."""
    is_folder = formats.suffix_of(options.output) is None and options.format is not None
    return folders.stands_for_several(options.input) or (is_folder and options.command != "dti")


def warn_of_idle_format(options: argparse.Namespace) -> None:
    """Say so if --format is given where it chooses nothing."""
    if options.format is None:
        return
    if options.command == "dti":
        if not suffix_of_volumes(options):
            known = ", ".join(space.WRITTEN)
            warn(f"--format does not apply to tvq dti unless it is one of {known}.")
    elif not is_batch(options):
        warn(f"--format applies only if the output is a folder. {options.output} keeps its suffix.")


def suffix_of_volumes(options: argparse.Namespace) -> str | None:
    """Return the suffix that --format gives, if it is one of diffusion volumes."""
    suffix = f".{options.format or ''}".replace("..", ".").lower()
    return suffix if suffix in space.WRITTEN else None


def each_file(
    options: argparse.Namespace, outputs_of: Callable[[argparse.Namespace], Iterable[Path]]
) -> Iterator[argparse.Namespace]:
    """Yield the options of each input, but for those whose outputs are all there already."""
    further = _FURTHER.get(options.command, {})

    def suffix(source: Path) -> str | None:
        if options.command == "dti":  # Its output is a folder.
            return ""
        if options.format:
            return f".{options.format.lstrip('.')}"
        if options.command in _OF_RAW_SCANS and source.suffix.lower() in formats.RAW_SCANS:
            return ".tif"
        matching = (new for old, new in further.items() if source.name.lower().endswith(old))
        return next(matching, None)

    suffixes = [*formats.RAW_SCANS, *further]
    each_series = "series" in options and options.series is None
    with batch_of(options.input, options.output, suffix, suffixes, each_series) as batch:
        for path, reason in batch.passed_over.items():
            warn(f"{path} is passed over: {reason}.")
        for source, series, output in batch.pairings:
            single = copy.copy(options)
            single.input, single.output = source, output
            if not options.overwrite and all(map(is_whole, outputs_of(single))):
                warn(f"{output} exists, so {source} is skipped. --overwrite would replace it.")
                continue
            if each_series:
                single.series = series
            yield single
