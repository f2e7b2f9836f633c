"""The Deconvolve widget."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui import widgets
from napari.layers import Image

from tvq_core import Result
from tvq_core.memory import is_lazy

from ..kspace import LayerData
from ..script import Call
from ..sources import Source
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
            "PSF layer", "The image of a point, centred.", lambda own: isinstance(own, Image)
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
        fresh = [own for own in beads.choices if id(own) not in self._seen]
        self._seen = set(map(id, beads.choices))
        if named := [own for own in fresh if "psf" in own.name.lower()]:
            self.psf.kind.value, beads.value = "Layer", named[-1]
        others = [own for own in image.choices if own is not beads.value]
        if fresh and others and self.psf.kind.value == "Layer" and image.value is beads.value:
            image.value = others[-1]

    def amended(self, call: Call, source: Source) -> Call:
        """Add the PSF and the switches."""
        finest = self.sources.source()
        psf = self.psf.argument(finest)
        factors = (source.factors / finest.factors)[list(source.spatial)]
        own: dict[str, Any] = {"psf": psf._replace(read=lambda: _shrunk(psf.read(), factors))}
        low, high = call.keywords.get("bounds", (None, None))
        if self.positive.value and low is None and np.dtype(source.arrays()[0].dtype).kind != "c":
            own["bounds"] = 0, high

        def layers(result: Result) -> list[LayerData]:
            return [
                (data, _unclipped(data, look), kind) for data, look, kind in call.layers(result)
            ]

        return replace(call, layers=layers).with_keywords(
            **own, **{"ignore_saturated": True} if self.saturated.value else {}
        )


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
