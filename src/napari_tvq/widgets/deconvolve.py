"""The Deconvolve widget."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui import widgets
from napari.layers import Image

from tvq_core import Result
from tvq_core.io import Channel, ImageRecord
from tvq_core.memory import is_lazy

from ..calls.folder_runs import Keywords
from ..calls.script import Call
from ..layers.axes import Voxel
from ..layers.descriptions import description_of
from ..layers.kspace import LayerData
from ..layers.sources import Source
from .psf_controls import PsfControls
from .restore_panel import RestorePanel

if TYPE_CHECKING:
    from napari.components import ViewerModel


class DeconvolveWidget(RestorePanel):
    """Pick a layer, say what blurred it, and press Run."""

    task, suffix = "deconvolve", "deconvolved"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        beads = self.chooser(
            "PSF layer", "The image of a point, centred.", lambda layer: isinstance(layer, Image)
        )
        self.psf = self.kept_fresh(PsfControls(beads))
        self.positive = widgets.CheckBox(
            text="No negative values",
            value=True,
            tooltip="Sharpens objects on a dark background a great deal.\n"
            "If the camera adds an offset, give it as the lowest value under More options.",
        )
        self.saturated = widgets.CheckBox(
            text="Ignore saturated pixels",
            tooltip="Leave out those at the image's least or greatest value.",
        )
        self._seen: set[int] = set()
        self.arrange(self.psf.main, [self.positive, self.saturated], self.psf.more)

    def refresh(self) -> None:
        """Take a new layer that is named like a PSF for the PSF, and another for the image."""
        super().refresh()
        image, beads = self.sources.layer, self.psf.fields["layer"]
        fresh = [layer for layer in beads.choices if id(layer) not in self._seen]
        self._seen = set(map(id, beads.choices))
        if named := [layer for layer in fresh if "psf" in layer.name.lower()]:
            self.psf.kind.value, beads.value = "Layer", named[-1]
        others = [layer for layer in image.choices if layer is not beads.value]
        if fresh and others and self.psf.kind.value == "Layer" and image.value is beads.value:
            image.value = others[-1]
        description = image.value and description_of(image.value, self.viewer.layers)
        self.psf.suggest(
            description.channels[0] if description and description.channels else Channel()
        )

    def amended(self, call: Call, source: Source) -> Call:
        """Add the PSF and the switches."""
        finest = self.sources.source()
        psf = self.psf.blur(finest.layers).psf(finest.voxel, finest.channels(self.viewer.layers))
        factors = (source.factors / finest.factors)[list(source.spatial)]
        shrunk = psf._replace(read=lambda: _shrunk(psf.read(), factors))
        switches = self._switches(is_real=np.dtype(source.arrays()[0].dtype).kind != "c")

        def layers(result: Result) -> list[LayerData]:
            return [
                (data, _unclipped(data, look), kind) for data, look, kind in call.layers(result)
            ]

        return replace(call, layers=layers).with_keywords(psf=shrunk, **switches)

    def keywords_for_files(self) -> Keywords:
        """Give each file the PSF of its own voxels, and of its own optics where none are typed."""
        blur = self.psf.blur()
        switches = {is_real: self._switches(is_real) for is_real in (True, False)}

        def keywords(record: ImageRecord, spatial: tuple[int, ...]) -> dict[str, Any]:
            # A model has its depth first, and a NIfTI file has it last.
            order = sorted(range(len(spatial)), key=lambda n: "ZYX".index(record.axes[spatial[n]]))
            sides = record._voxel([spatial[n] for n in order]) or (1.0,) * len(spatial)
            psf = blur.psf(Voxel(sides, record.unit), record.channels).read()
            if psf.ndim == len(order) and blur.kind != "File":
                psf = psf.transpose(np.argsort(order))
            return {"psf": psf, **switches[record.data.dtype.kind != "c"]}

        return keywords

    def _switches(self, is_real: bool) -> dict[str, Any]:
        keywords: dict[str, Any] = {"ignore_saturated": True} if self.saturated.value else {}
        low, high = self.model.keywords().get("bounds", (None, None))
        if self.positive.value and low is None and is_real:
            keywords["bounds"] = 0, high
        return keywords


def _unclipped(data: Any, look: dict[str, Any]) -> dict[str, Any]:
    """Raise the upper contrast limit, as gathered light is much brighter than its blur."""
    if look["rgb"] or is_lazy(data):
        return look
    dark, bright = look["contrast_limits"]
    brightest = float(np.nanquantile(data.flat[:: 1 + data.size // 1_000_003], 0.9999))
    return look | {"contrast_limits": (dark, max(bright, brightest))}


def _shrunk(psf: Any, factors: Any) -> Any:
    """Return the PSF for a coarser level of a pyramid."""
    for axis, factor in enumerate(
        factors if psf.ndim == len(factors) and (factors != 1).any() else ()
    ):
        places = (np.arange(psf.shape[axis]) - psf.shape[axis] // 2) / factor
        reach = int(np.ceil(abs(places).max()))
        shares = np.maximum(1 - abs(np.arange(-reach, reach + 1)[:, None] - places), 0)
        psf = np.moveaxis(np.tensordot(shares, psf, (1, axis)), 0, axis)
    return psf
