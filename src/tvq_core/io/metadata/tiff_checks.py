"""Refuse a TIFF file that tifffile would read in part, or fill with zeros."""

import contextlib
import errno
import logging
import math
import re
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..files import check_holds

# The most that a byte can unpack to: stored plainly, with PackBits, with deflate, and with LZW.
_MOST_COMPRESSION = {1: 1, 32773: 64, 8: 1032, 32946: 1032, 5: 2731}
_ANY_COMPRESSION = 2**16  # Zstandard reaches half of that, on zeros.
# A complaint about a vendor's own tags or settings leaves the samples whole.
_ABOUT_SAMPLES = re.compile(
    r"corrupt|invalid (page )?offset(?! for tag)|missing|failed to reshape|failed to read \d+ bytes"
    r"|series failed to read"
)


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open a file, and raise what tifffile only logs before it returns part of it."""
    import tifffile

    complaints, thread = [], threading.get_ident()

    def collect(entry: logging.LogRecord) -> bool:
        if entry.thread != thread:
            return True
        message = re.sub(r"^<.*?> ", "", entry.getMessage())
        if _ABOUT_SAMPLES.search(message):
            complaints.append(message)
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    except ValueError:
        if not complaints:
            raise
    finally:
        logger.removeFilter(collect)
    for complaint in complaints:
        if absent := re.search(r"series failed to read '(.*?)'", complaint):
            raise FileNotFoundError(errno.ENOENT, f"its part {absent[1]} is absent or unreadable")
    if complaints:
        raise ValueError(complaints[0])


def check_whole(series: Any) -> None:
    """Raise where tifffile would fill in zeros, or allocate what a false header claims."""
    if series.dataoffset is not None:
        check_holds(series.dataoffset + series.nbytes, series.parent.filehandle.size)
        return
    first = series.keyframe
    packed = first.size * int(min(_each(first.bitspersample))) // 8
    ratio = _MOST_COMPRESSION.get(int(first.compression), _ANY_COMPRESSION)
    if first.is_subsampled:
        ratio *= 3
    for page in series:
        if page is None:
            raise ValueError("some of its planes are missing")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        check_holds(max(ends, default=0), page.parent.filehandle.size)
        if len(page.dataoffsets) < math.prod(first.chunked):
            raise ValueError(f"its header claims shape {first.shape}, but it lacks the data")
        filled = sum(count > 0 for count in page.databytecounts)  # Empty tiles are allowed.
        claimed = packed * filled // len(page.databytecounts) if first.is_tiled else packed
        check_holds(claimed, ratio * sum(page.databytecounts))


def check_agreed(path: Path, file: Any, series: Any) -> None:
    """Refuse a hyperstack whose ImageJ and OME descriptions give it different sizes."""
    if not (file.is_ome and file.is_imagej and len(file.series) == 1):
        return
    lengths = dict(zip(series.axes, series.shape, strict=True))
    words = {"C": "channels", "Z": "slices", "T": "frames"}
    ome = {word: lengths.get(name, 1) for name, word in words.items()}
    imagej = {word: file.imagej_metadata.get(word, 1) for word in words.values()}
    # ImageJ calls the planes of any plain stack slices, which contradicts nothing.
    is_plain_stack = imagej["channels"] == imagej["frames"] == 1
    if ome != imagej and not is_plain_stack:
        raise InputError(
            f"{path} has two descriptions that disagree: ImageJ's gives {imagej}, and OME's {ome}. "
            "Open it in Fiji, check the hyperstack, and save it again."
        )


def _each(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)
