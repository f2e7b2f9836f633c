"""The Deconvolve widget."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui import widgets
from napari.layers import Image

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
        self.psf = PsfControls(beads)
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
        self.arrange(self.psf.main, [self.positive, self.saturated], self.psf.more)

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""
        super().refresh()
        self.psf.refresh()

    def amended(self, call: Call, source: Source) -> Call:
        """Add the PSF and the switches."""
        own: dict[str, Any] = {"psf": self.psf.argument(source)}
        low, high = call.keywords.get("bounds", (None, None))
        if self.positive.value and low is None and np.dtype(source.arrays()[0].dtype).kind != "c":
            own["bounds"] = 0, high
        return call.with_keywords(
            **own, **{"ignore_saturated": True} if self.saturated.value else {}
        )
