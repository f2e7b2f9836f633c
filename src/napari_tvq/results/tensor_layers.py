"""Turn a volume of tensors into layers."""

from typing import Any

import numpy as np

from tvq_core.dti import TensorFit
from tvq_core.frontend import Spectrum
from tvq_core.io import TensorRecord

from ..layers.kspace import LayerData
from ..layers.volumes import PLACEMENT, Placement
from ..vectors import as_vectors

TENSORS = "tvq_tensors"  # The metadata that holds the record of the tensors behind a layer.
MAPS = ("MD", "FA", "colour FA", "directions")
_LEAST_FA = 0.15  # Below it, the principal direction is mostly noise.


def tensor_layers(
    record: TensorRecord, name: str, geometry: dict[str, Any], wanted: tuple[str, ...] = MAPS
) -> list[LayerData]:
    """Return AD, RD or any `MAPS`. Red is left to right, green front to back, and blue up."""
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
    for suffix, which in (("AD", slice(2, None)), ("RD", slice(2))):
        look = options(suffix, rgb=False, contrast_limits=(0, brightest), visible=False)
        layers[suffix] = spectrum.mean(which), look, "image"
    if "directions" in wanted:
        layers["directions"] = as_vectors(
            placement.along_axes(spectrum.direction()),
            placement.geometry()["scale"],
            options("directions"),
            wanted=anisotropy > _LEAST_FA,
            colours=0.25 + 0.75 * abs(spectrum.direction()),
        )
    return [layers[each] for each in wanted]


def fit_layers(
    fit: TensorFit, record: TensorRecord, name: str, geometry: dict[str, Any]
) -> list[LayerData]:
    """Return a fit's mask, residual and S0, as hidden layers."""
    placement, layers = Placement(record), list[LayerData]()
    for suffix, values in (("mask", fit.mask), ("residual", fit.residual), ("S0", fit.s0)):
        options = {"name": f"{name} {suffix}", "metadata": {PLACEMENT: placement}, "visible": False}
        shown = placement.shown(np.asarray(values))
        if shown.dtype == bool:
            layers.append((shown.astype(np.uint8), geometry | options, "labels"))
        else:
            layers.append((shown, geometry | options | {"rgb": False}, "image"))
    return layers
