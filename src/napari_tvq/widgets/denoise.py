"""The Denoise widget."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui import widgets
from napari.components import ViewerModel

import tvq_core
from tvq_core.frontend import Callback

from ..calls import folder_runs
from ..calls.script import Call
from ..layers.sources import Source, complex_values
from ..results import overlays
from ..results.overlays import Picture
from ..results.preview import Request
from .defect_controls import DefectControls
from .preview_panel import PreviewPanel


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
        return source, self.defects.for_source(source) | keywords

    def keywords_for_files(self) -> folder_runs.Keywords:
        """Return what gives the keywords of the defects for a file."""
        return self.defects.for_files()

    def amended(self, call: Call, source: Source) -> Call:
        """Add a remark on what was chosen and corrected."""
        return call.with_remark(_method)

    def extras(self, source: Source) -> Callable[[Any, Any], list[Picture]]:
        """Return what makes the phase and the residual, if they are wanted."""
        residual, phase = self.residual.value, self.phase.value

        def pictures(image: Any, result: Any) -> list[Picture]:
            found = overlays.phases(source, result) if phase and image.dtype.kind == "c" else []
            return found + (overlays.residuals(source, image - result) if residual else [])

        return pictures

    def request(self) -> Request:
        """Return the work of the preview. The plan is kept while the strength or the view moves."""
        source, keywords = self.settings()
        keywords.pop("time_axis", None)  # Its neighbours would make one frame many times as slow.
        region, padded, sample = self.previewed(source)
        residual, data = self.residual.value, [id(layer.data) for layer in source.layers]
        guided = self.guided(padded, keywords)
        strength = keywords.pop("strength", 1.0)
        key = (region, keywords, strength, residual, data, self.guide.value)

        def choose() -> tvq_core.Plan:
            return tvq_core.choose(tvq_core.denoise, sample.read(), **keywords)

        def work(callback: Callback) -> list[Picture]:
            image, plan = padded.read(), self.kept((sample, data, keywords), choose)
            plan = replace(plan, prior=guided.read()) if guided else plan
            result = tvq_core.denoise(image, plan=plan, strength=strength, callback=callback).image
            inner = region.within(padded)
            if residual:
                return overlays.residuals(region, (image - result)[inner], "residual preview")
            return overlays.restored(region, result[inner], "preview")

        return Request(key, region, work)


def _method(result: tvq_core.Denoised) -> str:
    """Return the prior and the weight of a run, and how many pixels it filled."""
    terms = getattr(result.prior, "terms", [(1, result.prior)])
    names = " + ".join(dict.fromkeys(type(prior).__name__ for _, prior in terms))
    weight = f", weight {result.weight:.3g}" if np.ndim(result.weight) == 0 else ""
    filled = f" Hot or dead pixels filled: {result.hot_pixels}." if result.hot_pixels else ""
    return f"Method: {names}{weight}.{filled}"
