"""OME-Zarr images and plates, and plain Zarr arrays. Version 0.4 is written, as most read it."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from .. import units, zarr_stores
from ..metadata import description, ngff, no_data
from ..protocol import Series, StreamedFormat, photograph_type
from ..record import ImageRecord, guess_axes, in_five_letters
from ..traits import DESCRIBED, Trait

_UNDERSTOOD = {"multiscales", "omero", "version", "ome", "tvq", description.KEY, "_creator"}
_WRITTEN_AGAIN = {"version", "axes", "datasets", "type", "coordinateTransformations"}
_SAMPLED_PLANES = 8  # Along time and depth, for the range that viewers are to show.


class _Image(NamedTuple):
    """The `folder` of an array, or of a group, with its `number` among its multiscale images."""

    folder: Path
    number: int = 0


class OmeZarr(StreamedFormat):
    """A plate's series are its fields, well by well."""

    name = "Zarr"
    suffixes = (".ome.zarr", ".zarr")
    reads_lazily = True
    always_streams = True

    def recognizes(self, path: Path) -> bool:
        return zarr_stores.is_store(path)

    def series(self, path: Path) -> list[Series]:
        return [
            Series(image.folder.relative_to(path).as_posix().lstrip("."), image.number > 0)
            for image in _images(path)
        ]

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        zarr_stores.check_library(path)
        import zarr

        folder, index = _images(path)[series]
        node = zarr.open(folder.resolve(), mode="r")
        if isinstance(node, zarr.Array):
            record = ImageRecord(zarr_stores.lazily(folder, node), guess_axes(node.shape))
            return no_data.as_missing(record, no_data.among(zarr_stores.attributes_of(folder)))
        attributes = zarr_stores.attributes_of(folder)
        image = _about(folder)["multiscales"][index]
        ngff.check_version(path, image)
        finest, *coarser = (_inside(dataset["path"]) for dataset in image["datasets"])
        names = [finest, *(name for name in coarser if name in node)]
        levels = [zarr_stores.lazily(folder / name, node[name]) for name in names]
        return ngff.read(path, attributes, image, levels)

    def note(self, path: Path) -> Any:
        return zarr_stores.attributes_of(path).get(description.MADE)

    def stored_type(self, path: Path, record: ImageRecord, wanted: Any) -> np.dtype[Any] | None:
        return photograph_type(record, wanted)

    def arranged(self, path: Path, record: ImageRecord) -> ImageRecord:
        zarr_stores.check_library(path)
        axes = in_five_letters(record.axes.replace("S", "C"))
        if axes is None or len(set(axes) & set("ZYX")) < 2:
            raise InputError(
                f"OME-Zarr holds time, channels, and two or three axes of space, not the axes "
                f"{record.axes}. Write OME-TIFF or .npy."
            )
        if "S" in record.axes and "C" not in record.axes:
            axes = axes.replace("C", "S")
        return replace(record, axes=axes)._sorted("TCSZYX")

    def keeps(self, path: Path, record: ImageRecord) -> set[Trait]:
        kept = {Trait.VOXEL_SIZE, Trait.TIME_STEP, *DESCRIBED}
        return kept | {Trait.UNIT} if record.unit in units.LENGTHS else kept

    def surplus(self, path: Path, was_read: bool) -> str | None:
        """Account for every file in a store, as all of them would be deleted."""
        if path.is_file():
            return "no Zarr store"
        try:
            attributes = zarr_stores.attributes_of(path)
            about = attributes.get("ome", attributes)
            images = about.get("multiscales", [])
            levels = [dataset["path"] for image in images[:1] for dataset in image["datasets"]]
            arrays = ["."] if zarr_stores.is_array(path) else levels
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return "metadata that cannot be read"
        if stray := next(zarr_stores.strays(path, arrays), None):
            return f"{stray.parts[0] if stray.parts[0] not in levels else stray} too"
        if len(images) > 1:
            return f"{len(images)} images"
        if unknown := (attributes.keys() | about.keys()) - _UNDERSTOOD:
            return f"the attributes {', '.join(sorted(unknown))}"
        if was_read and (unknown := _unread_attributes(path, images, levels)):
            return f"the attributes {', '.join(sorted(unknown))}"
        is_output = "tvq" in attributes or (images and ngff.is_ours(images[0]))
        return "an image that was not read" if arrays and not (is_output or was_read) else None

    def write(self, path: Path, record: ImageRecord, parts: list[Path]) -> None:
        raise AssertionError("A store is always streamed.")

    def blocks(self, path: Path, record: ImageRecord, folder: Path, is_new: bool) -> Any:
        import zarr

        if is_new:
            return zarr_stores.create_level(folder / "data", 0, record.data)
        return zarr.open_array(folder / "data" / "0", mode="r+")

    def finish(self, record: ImageRecord, folder: Path) -> None:
        import zarr

        store = folder / "data"
        scales = zarr_stores.add_pyramid(store, record.axes, ngff.finest_scale(record))
        group = zarr.open_group(store, mode="a", zarr_format=2)
        coarsest: Any = group[str(len(scales) - 1)]
        some = tuple(
            slice(None, None, 1 + length // _SAMPLED_PLANES if name in "TZ" else 1)
            for name, length in zip(record.axes, coarsest.shape, strict=True)
        )
        group.attrs.update(ngff.attributes(record, scales, coarsest[some]))


FORMAT = OmeZarr()


def _about(folder: Path) -> Any:
    attributes = zarr_stores.attributes_of(folder)
    return attributes.get("ome", attributes)


def _unread_attributes(store: Path, images: list[Any], levels: list[str]) -> set[str]:
    """Return the attributes of a multiscale image, and of its levels, that no record has."""
    of_image = {key for image in images for key, value in image.items() if value}
    of_levels = {key for name in levels for key in zarr_stores.attributes_of(store / name)}
    return (of_image | of_levels) - _WRITTEN_AGAIN


def _images(folder: Path) -> list[_Image]:
    """Return the images of an array, an image group, a well, a plate, or a numbered collection."""
    if not zarr_stores.is_store(folder):
        raise ValueError(f"{folder.name} has no metadata of Zarr's")
    if zarr_stores.is_array(folder):
        return [_Image(folder)]
    about = _about(folder)
    for entry in (about, about.get("plate", {}), about.get("well", {})):
        ngff.check_version(folder, entry)
    if "multiscales" in about:
        return [_Image(folder, index) for index in range(len(about["multiscales"]))]
    members = about.get("plate", {}).get("wells") or about.get("well", {}).get("images") or ()
    present = sorted(entry.name for entry in folder.iterdir() if zarr_stores.is_store(entry))
    names = [_inside(member["path"]) for member in members]
    names = names or sorted(filter(str.isdecimal, present), key=int)
    if not names:
        raise InputError(
            f"{folder} is no image, but holds {', '.join(present[:8]) or 'nothing'}. Name the "
            "folder of one."
        )
    return [image for name in names for image in _images(folder / name)]


def _inside(name: str) -> str:
    if ".." in Path(name).parts or Path(name).is_absolute() or not Path(name).parts:
        raise ValueError(f"its part {name!r} does not lie inside it")
    return name
