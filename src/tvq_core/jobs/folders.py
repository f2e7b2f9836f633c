"""Pair the files of a folder, or of a pattern, with the outputs that they are to have."""

import collections
import contextlib
import glob
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, collecting_warnings
from ..io import formats, outputs
from ..io.images import series_of
from ..io.inputs import is_same
from ..io.protocol import WritableFormat
from ..io.zarr_stores import is_store

# Headers, gradient tables, sequences and detached samples.
_COMPANIONS = (".hdr", ".hdr.gz", ".bval", ".bvec", ".b", ".seq", ".raw", ".raw.gz", ".dat")


class Pairing(NamedTuple):
    """An image, which may be one `series` of its file, and its `output`."""

    source: Path
    series: int | None
    output: Path


class Batch(NamedTuple):
    """The `pairings` to run, and why each other entry of their folder is `passed_over`."""

    pairings: list[Pairing]
    passed_over: dict[Path, str]


@contextlib.contextmanager
def batch_of(
    given: Path,
    results: Path,
    suffix: Callable[[Path], str | None] = lambda _: None,
    further: Sequence[str] = (),
    each_series: bool = True,
) -> Iterator[Batch]:
    """Yield the batch of an input, with a folder for its `results` that stays only if it is used.

    Beside images, files with a `further` suffix are taken. An output has the `suffix` for its
    source, or else the usual one.
    """
    sources, passed_over = _files_in(given, further, results)
    pairings = _paired(sources, results, lambda path: _chosen(suffix(path), path), each_series)
    with outputs.folder(results):
        yield Batch(pairings, passed_over)


def stands_for_several(path: Path) -> bool:
    """Return whether an input is a pattern, or a folder that is not itself an image."""
    is_pattern = not path.exists() and any(sign in str(path) for sign in "*?[")
    return is_pattern or (path.is_dir() and not is_store(path))


def _files_in(
    given: Path, further: Sequence[str], results: Path
) -> tuple[list[Path], dict[Path, str]]:
    """Return the sources, and why each other entry is none. The `results` are not listed."""
    if not stands_for_several(given):
        return [given], {}
    if given.is_dir():
        found = sorted(given.iterdir())
    else:
        found = sorted(map(Path, glob.glob(str(given), recursive=True)))  # noqa: PTH207
    suffixes = tuple({*formats.by_suffix(), *further} - {".hdr"})
    reasons = {path: _why_not(path, suffixes) for path in found if not is_same(results, path)}
    sources = [path for path, reason in reasons.items() if reason is None]
    if not sources:
        raise InputError(f"{given} has no file of a known format. Check the path.")
    stems = {source.with_name(source.name[: -len(_suffix(source))]) for source in sources}
    passed_over = {
        path: reason
        for path, reason in reasons.items()
        if reason and not _is_companion(path, stems) and (given.is_dir() or not path.is_dir())
    }
    return sources, passed_over


def _why_not(path: Path, suffixes: tuple[str, ...]) -> str | None:
    if path.name.startswith("."):
        return "it is hidden"
    if path.name.lower().endswith(suffixes):
        return None
    if path.is_dir():
        return "it is a folder, and those are not searched"
    return "its format is not one that this task reads"


def _is_companion(path: Path, stems: set[Path]) -> bool:
    """Return whether a file is read with one of those that have these names without a suffix."""
    suffix = _suffix(path)
    return suffix.lower() in _COMPANIONS and path.with_name(path.name[: -len(suffix)]) in stems


def _paired(
    sources: list[Path], folder: Path, suffix: Callable[[Path], str], each_series: bool
) -> list[Pairing]:
    """Name an output in `folder` for each source, or for `each_series` of one that has several."""
    stems = {source: source.name[: -len(_suffix(source))] for source in sources}
    wanted = collections.Counter((stems[source] + suffix(source)).lower() for source in sources)
    pairings = []
    for source, stem in stems.items():
        if wanted[(stem + suffix(source)).lower()] > 1 and suffix(source) != _suffix(source):
            stem += _suffix(source).replace(".", "_")  # As for a file beside its export.
        for series in _series(source) if each_series else [None]:
            label = "" if series is None else f"_s{series}"
            pairings.append(Pairing(source, series, folder / f"{stem}{label}{suffix(source)}"))
    _check_distinct(pairings)
    return pairings


def _check_distinct(pairings: list[Pairing]) -> None:
    inputs = {str(pairing.source.resolve()).lower() for pairing in pairings}
    taken: dict[str, Path] = {}
    for source, _, output in pairings:
        name = str(output.resolve()).lower()
        if name in inputs:
            raise InputError(
                f"{output} would be both an input and an output. Choose another folder."
            )
        if name in taken:
            raise InputError(f"{taken[name]} and {source} would both become {output}. Rename one.")
        taken[name] = source


def _chosen(suffix: str | None, source: Path) -> str:
    """Return an output's suffix. Unless one is given, it is the source's if that can be written."""
    if suffix is not None:
        return suffix
    format = formats.by_suffix().get(formats.suffix_of(source) or "")
    if format is None:
        return ".tif"
    return _suffix(source) if isinstance(format, WritableFormat) else ".ome.tif"


def _suffix(source: Path) -> str:
    known = formats.suffix_of(source)
    if known:
        return source.name[-len(known) :]
    return "".join(source.suffixes[-2:]) if source.suffix.lower() == ".gz" else source.suffix


def _series(source: Path) -> list[int | None]:
    try:
        with collecting_warnings([]):
            numbers = list(series_of(source))
    except InputError:  # It is reported when its turn comes.
        return [None]
    return [*numbers] if len(numbers) > 1 else [None]
