"""The reader of raw data, and the writers that keep complex values and a scanner's geometry."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..layers.kspace import LayerData, as_layer
from .writers import writer

SINOGRAM = "tvq_sinogram"  # The metadata that holds a sinogram's record.


def sinogram_layer(record: Any, name: str) -> LayerData:
    """Return the layer of a `SinogramRecord`."""
    labels = ("slice", "detector", "angle")[-record.data.ndim :]
    return (
        record.data,
        {"name": name, "rgb": False, "axis_labels": labels, "metadata": {SINOGRAM: record}},
        "image",
    )


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """Offer to read k-space. A .npy file of real numbers is left to other readers."""
    first = path if isinstance(path, str) else path[0]
    if first.lower().endswith(".hdr"):
        from tvq_core.frontend import is_pair

        if is_pair(Path(first)):
            return None
    if first.lower().endswith((".h5", ".hdf5")):
        from tvq_core.frontend import holds_images

        if holds_images(Path(first)):
            return None
    if first.lower().endswith(".npy"):
        try:
            return _read if np.lib.format.open_memmap(first, mode="r").dtype.kind == "c" else None
        except (OSError, ValueError):
            return None
    return _read


def get_exr_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]]:
    """Offer to read linear light."""
    from tvq_core.io import read_image

    def read(_: Any) -> list[LayerData]:
        images = {
            file.stem: read_image(file).data for file in map(Path, np.atleast_1d(path).tolist())
        }
        return [
            (image, {"name": name, "rgb": image.ndim > 2, "gamma": 0.45}, "image")
            for name, image in images.items()
        ]

    return read


def _read(path: str | list[str]) -> list[LayerData]:
    paths = [path] if isinstance(path, str) else path
    return [layer for each in paths for layer in _layers(Path(each), {})]


def _layers(path: Path, choices: dict[str, Any]) -> list[LayerData]:
    """Read a file. As nobody can be asked, each array that may be meant gets a layer."""
    from tvq_core.errors import collecting_warnings
    from tvq_core.frontend import Ambiguity, has_peak, is_data_exchange, with_flat
    from tvq_core.io import read_image, read_kspace, read_sinogram

    from ..layers.sources import COMPLEX
    from ..runner import notify

    if is_data_exchange(path):
        warnings: list[str] = []
        with collecting_warnings(warnings):
            scan = with_flat(read_sinogram(path), path.name)
        for message in warnings:
            notify(message, False)
        return [sinogram_layer(scan, path.stem)]
    if not choices and path.suffix.lower() in (".npy", ".cfl", ".hdr"):  # Results are saved so too.
        values = read_image(path).data
        if values.dtype.kind == "c" and not has_peak(values):
            notify(f"{path.name} has no peak, as k-space would. It is opened as an image.", None)
            magnitude = np.atleast_2d(abs(values))
            metadata = {COMPLEX: (magnitude, np.atleast_2d(values))}
            return [(magnitude, {"name": path.stem, "rgb": False, "metadata": metadata}, "image")]
    try:
        record = read_kspace(path, **choices)
    except Ambiguity as doubt:
        if doubt.option != "coil_axis":
            options = (choices | {doubt.option: each} for each in doubt.candidates)
            return [layer for choice in options for layer in _layers(path, choice)]
        notify(
            f"It is not clear which axis of {path.name} holds the coils. Set it under More options "
            "in the Reconstruct MRI widget.",
            False,
        )
        return _layers(path, choices | {"coil_axis": None})
    if record.notes:
        notify(f"{path.name}: inferred that {'; '.join(record.notes)}.", None)
    return [as_layer(record, " ".join([path.stem, *filter(None, choices.values())]))]


@writer(".nii.gz", ".nii", ".cfl", ".npy")
def write(path: Path, layers: list[LayerData], overwrite: bool) -> None:
    """Save a layer: with its phase, if it shows a complex image, and with a scanner's geometry."""
    from tvq_core.io import write_image

    from ..layers.sources import COMPLEX
    from ..layers.volumes import PLACEMENT
    from ..results.overlays import ORIGIN
    from .saving import layer_behind, record_of

    ((data, attributes, _),) = layers
    metadata = attributes["metadata"]
    magnitude, values = metadata.get(COMPLEX, (None, None))
    like = metadata.get(ORIGIN) if magnitude is data else None
    record = record_of([layer_behind(data, attributes)]) if ".nii" in path.name.lower() else None
    data = data[0] if attributes.get("multiscale") else values if magnitude is data else data
    if placement := metadata.get(PLACEMENT):
        voxels_first = data if attributes.get("rgb") else np.moveaxis(data, (-3, -2, -1), (0, 1, 2))
        if voxels_first.shape[:3] == placement.shape:
            data, like = placement.stored(voxels_first), placement.volume
    if like is None and record is not None and record.voxel_size:
        data, like = record.data, record
    write_image(path, data, like=like, overwrite=overwrite)


@writer(".nii.gz", ".nii", ".npy")
def write_vectors(path: Path, layers: list[LayerData], overwrite: bool) -> None:
    """Save the whole field behind a thinned layer. A scan's directions follow its voxel axes."""
    from tvq_core import InputError
    from tvq_core.frontend import directions_for
    from tvq_core.io import write_image

    from ..layers.volumes import PLACEMENT
    from ..vectors import whole_field

    ((data, attributes, _),) = layers
    field, like = whole_field(attributes["metadata"], data), None
    if field is None:
        raise InputError(
            f"'{attributes['name']}' holds no field, but arrows alone. Save it as CSV."
        )
    if placement := attributes["metadata"].get(PLACEMENT):
        back = placement.along_axes(np.eye(3, dtype=field.dtype)).T
        like = placement.volume
        field = placement.stored(directions_for("nifti", field @ back, like))
    write_image(path, field, like=like, overwrite=overwrite)
