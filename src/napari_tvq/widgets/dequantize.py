"""The Dequantize widget."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tvq_core.restore.dequantize import usual_step

from ..script import Call
from ..sources import Source
from .model_controls import number_field, read
from .restore_panel import RestorePanel

if TYPE_CHECKING:
    from napari.components import ViewerModel


class DequantizeWidget(RestorePanel):
    """Pick a layer with bands, and press Run."""

    task, suffix = "dequantize", "dequantized"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.step = number_field("Step", "automatic", "The gap between the image's grey levels.")
        self.arrange([self.step])

    def amended(self, call: Call, source: Source) -> Call:
        """Add the step. One slice shows it well enough."""
        if (step := read(self.step)) is None:
            step = usual_step(source.visible(self.viewer.dims, 2**20).read())
        return call.with_keywords(step=step)
