"""Run a command on each file of a folder or a pattern."""

import argparse
import copy
from collections.abc import Iterator
from pathlib import Path

from ..errors import warn
from ..io import folders, formats, outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the option for the outputs' format."""
    parser.add_argument(
        "--format",
        metavar="SUFFIX",
        help="that of the outputs, such as ome.zarr, if the output is a folder: for a folder, a "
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
        warn("--format does not apply to tvq dti, which writes NIfTI. See --tensor-format.")
    elif not is_batch(options):
        warn(f"--format applies only if the output is a folder. {options.output} keeps its suffix.")


def each_file(options: argparse.Namespace) -> Iterator[argparse.Namespace]:
    """Yield the options of each input, but for those whose output is there already."""

    def suffix(source: Path) -> str:
        if options.command == "dti":  # Its output is a folder.
            return ""
        return f".{options.format.lstrip('.')}" if options.format else folders.usual_suffix(source)

    sources = folders.files_in(options.input, with_raw_scans=True)
    each_series = "series" in options and options.series is None
    pairings = folders.paired(sources, options.output, suffix, each_series)
    with outputs.folder(options.output):
        for source, series, output in pairings:
            if output.exists() and not options.overwrite:
                warn(f"{output} exists, so {source} is skipped. --overwrite would replace it.")
                continue
            single = copy.copy(options)
            single.input, single.output = source, output
            if each_series:
                single.series = series
            yield single
