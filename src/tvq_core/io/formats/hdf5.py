"""Images in HDF5 files, through the library h5py."""

from pathlib import Path
from typing import Any

from ...errors import InputError
from .. import files, hdf5_stores
from ..metadata import bigdataviewer, hdf5_axes, no_data
from ..protocol import ImageFormat, Series
from ..record import ImageRecord

_SHORTEST_SIDE = 5  # A dataset without two axes this long is a table or a matrix.


class Hdf5(ImageFormat):
    """The datasets that look like images are the series, or else BigDataViewer's setups."""

    name = "HDF5"
    suffixes = (".h5", ".hdf5")
    reads_lazily = True

    def series(self, path: Path) -> list[Series]:
        with hdf5_stores.opened(path) as file:
            contents = _contents(path, file)
            return [Series(name) for name in bigdataviewer.setups(contents) or _images(contents)]

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        with hdf5_stores.opened(path) as file:
            contents = _contents(path, file)
            if setups := bigdataviewer.setups(contents):
                setup, names = list(setups.items())[series]
                data = hdf5_stores.Datasets.of(path, file, names).array(lazy)
                return bigdataviewer.described(path, setup, data)
            name = _images(contents)[series]
            store = hdf5_stores.Datasets.of(path, file, name)
            if not contents[name].id.get_storage_size():
                raise InputError(f"No samples were written into {name} of {path}. Export it again.")
            record = hdf5_axes.described(store.array(lazy), contents[name].attrs)
            return no_data.as_missing(record, no_data.among(contents[name].attrs))


FORMAT = Hdf5()


def holds_images(path: Path) -> bool:
    """Return whether a file is HDF5 with images, and with neither k-space nor a sinogram.

    A plain file with a complex array counts as k-space.
    """
    import h5py

    if not (path.name.lower().endswith(Hdf5.suffixes) and h5py.is_hdf5(path)):
        return False
    with files.reading(path, Hdf5.name), hdf5_stores.opened(path) as file:
        contents = hdf5_stores.contents(file)
        is_raw = _raw_scan(file) or any(map(_is_complex, contents.values()))
        return not is_raw and bool(bigdataviewer.setups(contents) or _images(contents))


def _contents(path: Path, file: Any) -> dict[str, Any]:
    """Return the datasets of a file that has images, or say what it has instead."""
    contents = hdf5_stores.contents(file)
    if raw := _raw_scan(file):
        raise InputError(f"{path} is no image, but {raw[0]}. Use {raw[1]}.")
    if not (_images(contents) or bigdataviewer.setups(contents)):
        raise InputError(
            f"{path} has no dataset of numbers with two axes of {_SHORTEST_SIDE} or more, so it "
            "holds no image. For a raw scan, use tvq mri or tvq tomography."
        )
    return contents


def _raw_scan(file: Any) -> tuple[str, str] | None:
    """Return the kind of raw scan that a file's layout shows, and the command that takes it."""
    import h5py

    here = (name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink))
    groups = {name: set(file[name]) for name in here if isinstance(file[name], h5py.Group)}
    if "data" in groups.get("exchange", ()):
        return "a Data Exchange sinogram", "tvq tomography"
    if "kspace" in set(file):
        return "k-space", "tvq mri"
    if any({"xml", "data"} <= members for members in groups.values()):
        return "ISMRMRD k-space", "tvq mri"
    return None


def _images(contents: dict[str, Any]) -> list[str]:
    """Return the names of the images. What is in another file may be one, so it is listed too."""
    return [
        name for name, item in contents.items() if hdf5_stores.is_elsewhere(item) or _is_image(item)
    ]


def _is_image(dataset: Any) -> bool:
    long_axes = sum(length >= _SHORTEST_SIDE for length in dataset.shape or ())
    return bool(dataset.dtype.kind in "biufc" and long_axes >= 2 and dataset.size)


def _is_complex(item: Any) -> bool:
    is_here = not hdf5_stores.is_elsewhere(item)
    return is_here and (item.dtype.kind == "c" or item.dtype.names == ("real", "imag"))
