"""The Denoise widget."""

from dataclasses import replace
from typing import Any

import numpy as np
from magicgui import widgets
from napari.components import ViewerModel

from tvq_core import Denoised

from ..calls import folder_runs
from ..calls.script import Call
from ..layers.kspace import LayerData
from ..layers.sources import Source, complex_values
from ..results import overlays
from .defect_controls import DefectControls
from .preview_panel import PreviewPanel, Request


class DenoiseWidget(PreviewPanel):
    """Pick a layer and press Run."""

    task, suffix = "denoise", "denoised"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.residual = widgets.CheckBox(
            text="Show what was removed",
            tooltip="It should look like plain grain. If you see your sample in it, lower the "
            "strength.",
        )
        self.phase = widgets.CheckBox(text="Show the phase", tooltip="Add the phase as a layer.")
        self.defects = DefectControls()
        self.arrange(
            before=[self.defects.borrow],
            after=[self.live, self.phase],
            more=[self.residual, self.defects.hot_pixels, self.defects.stripes],
        )
        self.sources.scope.changed.connect(self.refresh)
        for box in self.sources.axes.boxes:
            box.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""
        super().refresh()
        layer = self.sources.layer.value
        self.phase.visible = layer is not None and complex_values(layer) is not None
        self.defects.show_for(layer, self.sources.scope.value)

    def settings(self) -> tuple[Source, dict[str, Any]]:
        """Return the source, and the keywords of the model, the defects and the layout."""
        source, keywords = super().settings()
        defects = self.defects.keywords()(source.roles.letters, source.shape, source.spatial)
        return source, defects | keywords

    def keywords_for_files(self) -> folder_runs.Keywords:
        """Return what gives the keywords of the defects for a file."""
        for_image = self.defects.keywords()
        return lambda record, spatial: for_image(record.axes, record.data.shape, spatial)

    def amended(self, call: Call, source: Source) -> Call:
        """Add any layers of the phase and the residual, and a remark on what was chosen."""
        residual, phase = self.residual.value, self.phase.value
        neighbours = list(self.viewer.layers)

        def layers(result: Denoised) -> list[LayerData]:
            pictures = []
            if phase and result.image.dtype.kind == "c":
                pictures += overlays.phases(source, result.image)
            if residual:
                pictures += overlays.residuals(source, call.first.read() - result.image)
            return call.layers(result) + overlays.as_layers(source, pictures, neighbours)

        return replace(call, layers=layers).with_remark(_method)

    def request(self) -> Request:
        """Return what the preview should show now."""
        source, keywords = self.settings()
        keywords.pop("time_axis", None)  # Its neighbours would make one frame many times as slow.
        return Request(source, keywords, shows_residual=self.residual.value)


def _method(result: Denoised) -> str:
    """Return the prior and the weight of a run, and how many pixels it filled."""
    terms = getattr(result.prior, "terms", [(1, result.prior)])
    names = " + ".join(dict.fromkeys(type(prior).__name__ for _, prior in terms))
    weight = f", weight {result.weight:.3g}" if np.ndim(result.weight) == 0 else ""
    filled = f" Hot or dead pixels filled: {result.hot_pixels}." if result.hot_pixels else ""
    return f"Method: {names}{weight}.{filled}"
