"""Turn a volume of tensors into layers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from tvq_core.dti.measures import Spectrum

from ..layers.kspace import LayerData
from ..layers.volumes import PLACEMENT, Placement
from ..vectors import as_vectors

if TYPE_CHECKING:
    from tvq_core.io import TensorRecord

TENSORS = "tvq_tensors"  # The metadata that holds the record of the tensors behind a layer.
MAPS = ("MD", "FA", "colour FA", "directions")
_LEAST_FA = 0.15  # Below it, the principal direction is mostly noise.


def tensor_layers(
    record: TensorRecord, name: str, geometry: dict[str, Any], wanted: tuple[str, ...] = MAPS
) -> list[LayerData]:
    """Return some `MAPS`. Red is left to right in the scanner, green front to back, blue up."""
    placement = Placement(record)
    spectrum = Spectrum(placement.shown(record.data), directions=True)
    anisotropy, diffusivity = spectrum.anisotropy(), spectrum.mean(slice(None))
    brightest = float(np.quantile(diffusivity, 0.999) or diffusivity.max()) or 1.0

    def options(suffix: str, **look: Any) -> dict[str, Any]:
        metadata = {TENSORS: record, PLACEMENT: placement}
        return {"name": f"{name} {suffix}", "metadata": metadata, **geometry, **look}

    layers: dict[str, LayerData] = {
        "MD": (diffusivity, options("MD", rgb=False, contrast_limits=(0, brightest)), "image"),
        "FA": (anisotropy, options("FA", rgb=False, contrast_limits=(0, 1)), "image"),
        "colour FA": (spectrum.colours(), options("colour FA", rgb=True, gamma=0.8), "image"),
    }
    if "directions" in wanted:
        layers["directions"] = as_vectors(
            placement.along_axes(spectrum.direction()),
            placement.geometry()["scale"],
            options("directions"),
            wanted=anisotropy > _LEAST_FA,
            colours=0.25 + 0.75 * abs(spectrum.direction()),
        )
    return [layers[each] for each in wanted]
