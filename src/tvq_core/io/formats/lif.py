"""Leica's LIF files, through the library liffile.

That library finds the description and the blocks of samples. The images are listed and laid out
here, as its versions for Python 3.11 keep only one of those that share a name.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .. import files
from ..metadata import leica
from ..metadata.description import said_anything
from ..protocol import ImageFormat, Series
from ..record import ImageRecord, from_microscope
from ..stored import Planes, Stored


class Lif(ImageFormat):
    """A project's images are the series. A mosaic's tiles are a batch, and a sweep is channels."""

    name = "LIF"
    suffixes = (".lif",)
    reads_lazily = True

    def series(self, path: Path) -> list[Series]:
        with _opened(path) as file:
            return [Series(name) for name, _ in _images(file)]

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        with _opened(path) as file:
            name, element = _images(file)[series]
            subject = f"Series {series} ({name}) of {path}"
            _check_has_pixels(subject, element)
            identifier = element.findall("Memory")[0].attrib["MemoryBlockID"]
            if (block := file.memory_blocks.get(identifier)) is None:
                raise ValueError(f"it ends before the samples of {name}")
        dimensions = leica.dimensions(element)
        sources = leica.sources(element, dimensions)
        if len({len(source.starts) for source in sources}) > 1:
            raise InputError(f"{subject} has both colour and grey channels. Split it in LAS X.")
        last = sum((axis.length - 1) * axis.stride for axis in dimensions if not axis.is_sweep)
        end = last + max(max(source.starts) + source.dtype.itemsize for source in sources)
        files.check_holds(end, block.size)
        files.check_holds(block.offset + end, path.stat().st_size)
        axes, store = _laid_out(path.resolve(), block.offset, dimensions, sources)
        voxel, channels = leica.voxel_size(dimensions), [source.channel for source in sources]
        return from_microscope(
            store.array(lazy),
            axes,
            voxel,
            said_anything(channels) if "C" in axes or "S" not in axes else (),
            leica.time_step(element, dimensions),
        )


FORMAT = Lif()


def _opened(path: Path) -> Any:
    import liffile

    try:
        return liffile.LifFile(path)
    except ValueError as error:
        if "version" not in str(error):
            raise
        raise files.too_new(
            path, f"a LIF file of a new kind ({error})", "versions 1 and 2"
        ) from None


def _images(file: Any) -> list[tuple[str, Element]]:
    """Return the images with their names. A project of one may be that image itself."""
    project = file.xml_element.find("Element")
    itself = [] if project.find("Data/Image") is None else [(project.get("Name", ""), project)]
    return [*itself, *leica.images(project)]


def _check_has_pixels(subject: str, element: Element) -> None:
    if leica.is_flim(element):
        raise InputError(
            f"{subject} is FLIM data: photons' arrival times, which cannot be read. Choose the "
            "image of their intensity."
        )
    if leica.is_packed(element):
        raise InputError(
            f"{subject} has samples that are packed bit by bit, which cannot be read. Export it "
            "from LAS X as TIFF."
        )
    if element.find("Memory[@Size!='0']") is None or not leica.dimensions(element):
        raise InputError(f"{subject} was saved without an image. Choose another series.")


def _laid_out(
    path: Path, offset: int, dimensions: Sequence[leica.Dimension], sources: Sequence[leica.Source]
) -> tuple[str, Stored | Planes]:
    """Return the axes and the samples, in the file's order but with channels before the plane."""
    others = [axis for axis in dimensions if not axis.is_sweep]
    stack, plane = others[:-2], others[-2:]
    starts = [source.starts[0] for source in sources]
    gap = starts[1] - starts[0] if len(sources) > 1 else 0
    place = sum(axis.stride > gap for axis in stack)
    letters, shape = [axis.letter for axis in others], [axis.length for axis in others]
    strides = [axis.stride for axis in others]
    if len(sources) > 1:
        letters.insert(place, "C")
        shape.insert(place, len(sources))
        strides.insert(place, gap)
    dtype = np.result_type(*{source.dtype for source in sources})
    is_colour, leading = len(sources[0].starts) > 1, len(shape) - len(plane)
    is_dense = strides == [dtype.itemsize * math.prod(shape[n + 1 :]) for n in range(len(shape))]
    is_regular = set(np.diff(starts)) <= {gap} and all(each.dtype == dtype for each in sources)
    if is_dense and is_regular and not is_colour:
        return "".join(letters), Stored(path, tuple(shape), dtype, offset + starts[0])
    channel_axis = place if len(sources) > 1 else None
    read = functools.partial(_planes, path, offset, stack, plane, sources, channel_axis)
    whole = (*shape, 3) if is_colour else tuple(shape)
    return "".join(letters) + "S" * is_colour, Planes(path, whole, dtype, leading, read)


def _planes(
    path: Path,
    offset: int,
    stack: Sequence[leica.Dimension],
    plane: Sequence[leica.Dimension],
    sources: Sequence[leica.Source],
    channel_axis: int | None,
    indices: Sequence[tuple[int, ...]],
) -> Iterator[NDArray[Any]]:
    """Yield planes by their strides: rows may be padded, and colours and channels interleaved."""
    content = np.memmap(path, np.uint8, "r", offset)
    shape, strides = [axis.length for axis in plane], [axis.stride for axis in plane]
    for index in map(list, indices):
        starts, dtype, _ = sources[0 if channel_axis is None else index.pop(channel_axis)]
        shift = sum(at * axis.stride for at, axis in zip(index, stack, strict=True))
        yield np.stack(
            [np.ndarray(shape, dtype, content, shift + start, strides) for start in starts], -1
        )
