"""The reader of NIfTI, .mif and NRRD, which knows scans and tensors, and the writers of tensors."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tvq_core import InputError, io
from tvq_core.errors import collecting_warnings
from tvq_core.frontend import (
    Convention,
    as_tensors,
    has_table,
    holds_tensors,
    is_volume,
    read_volume,
    stem_of,
    with_table,
)

from ..layers.kspace import LayerData
from ..layers.volumes import Placement, as_layer
from ..results.tensor_layers import TENSORS, tensor_layers
from ..runner import notify
from .writers import writer


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """Offer to read such files. A .hdr or an .img may be something else."""
    if not is_volume(Path(path if isinstance(path, str) else path[0])):
        return None
    return lambda paths: [
        layer
        for each in ([paths] if isinstance(paths, str) else paths)
        for layer in _read(Path(each))
    ]


def _read(path: Path) -> list[LayerData]:
    """Read a file as all that it can be: tensors, a scan with its table, or else a plain volume."""
    volume, name = read_volume(path), stem_of(path)
    placement = Placement(volume)
    if placement.tilt > 2:
        notify(f"{name} is shown without its tilt of {placement.tilt:.0f}°.", None)
    try:
        if holds_tensors(volume):
            with collecting_warnings(conflicts := list[str]()):
                record = as_tensors(volume, path, None)
            for conflict in conflicts:
                notify(conflict, False)
            notify(f"{name} is read as {record.convention} tensors.", None)
            return tensor_layers(record, name, placement.geometry(), ("colour FA",))
        if volume.data.ndim > 3 and volume.data.shape[-1] > 6 and has_table(volume, path):
            volume = with_table(volume, path, None, None, None)
    except InputError as error:
        notify(f"{name} is opened as a plain image. {error}", False)
    return [as_layer(volume, name)]


def _write(convention: Convention, path: Path, layers: list[LayerData], overwrite: bool) -> None:
    ((_, attributes, _),) = layers
    if (record := attributes["metadata"].get(TENSORS)) is None:
        raise InputError(
            f"'{attributes['name']}' holds no tensors. Save a result of the DTI widget."
        )
    io.write_tensors(path, record.data, convention, like=record, overwrite=overwrite)


write_standard, write_fsl, write_mrtrix = (
    writer(".nii.gz", ".nii", ".nrrd", ".mif", ".mif.gz")(functools.partial(_write, name))
    for name in ("nifti", "fsl", "mrtrix")
)
