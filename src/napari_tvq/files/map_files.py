"""The readers of EBSD maps and PIV tables, and the writer of EBSD maps."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tvq_core import InputError, io
from tvq_core.io import read_ebsd, read_piv

from ..layers.kspace import LayerData
from ..results.rotation_layers import CRYSTALS, crystal_layers
from .writers import writer


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]]:
    """Offer to read .ang, .ctf and .vec files."""

    def read(paths: str | list[str]) -> list[LayerData]:
        files = map(Path, [paths] if isinstance(paths, str) else paths)
        return [_flow(file) if file.suffix.lower() == ".vec" else _crystals(file) for file in files]

    return read


@writer(".ang", ".ctf")
def write_crystals(path: Path, layers: list[LayerData], overwrite: bool) -> None:
    """Save the map behind a layer of inverse-pole-figure colours."""
    ((_, attributes, _),) = layers
    if (record := attributes["metadata"].get(CRYSTALS)) is None:
        raise InputError(
            f"'{attributes['name']}' holds no EBSD map. Save a layer that ends in IPF."
        )
    io.write_ebsd(path, record.data, like=record, overwrite=overwrite)


def _crystals(path: Path) -> LayerData:
    record = read_ebsd(path)
    return crystal_layers(record, path.stem, {"scale": record.spacing, "units": ("µm", "µm")})[-1]


def _flow(path: Path) -> LayerData:
    """Return the valid vectors, drawn so that the long ones about reach their neighbours."""
    record = read_piv(path)
    is_valid, step = np.isfinite(record.data).all(axis=-1), min(record.spacing)
    arrows = record.data[is_valid]
    longest = float(np.quantile(np.hypot(*arrows.T), 0.95)) if len(arrows) else 0.0
    options = {"name": path.stem, "length": step / (longest or step), "edge_width": 0.15 * step}
    return np.stack([np.argwhere(is_valid) * record.spacing, arrows], 1), options, "vectors"
