"""The Denoise widget."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui import widgets

import tvq_core
from tvq_core.restore.denoise import Choice, choose_model
from tvq_core.result import Callback

from .. import layers, script
from ..layers import Picture
from ..preview import Preview, Request
from ..sources import Source, complex_values
from .model_controls import ModelControls
from .panel import Panel
from .source_controls import SourceControls

if TYPE_CHECKING:
    from napari.components import ViewerModel

_PREVIEW_PIXELS = 1024**2
_MOST_STACKED = 2**26  # The most pixels of several layers that are copied to choose a weight.
_CHOICE_DEPENDS_ON = ("prior", "fidelity", "channel_axis", "batch_axes", "spacing")


class DenoiseWidget(Panel):
    """Pick a layer and press Run."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.sources, self.model = SourceControls(napari_viewer), ModelControls()
        self.live = widgets.CheckBox(
            text="Live preview", tooltip="Show the effect on the visible region, as you adjust it."
        )
        self.residual = widgets.CheckBox(
            text="Show what was removed",
            tooltip="It should look like plain grain. If you see your sample in it, lower the "
            "strength.",
        )
        self.phase = widgets.CheckBox(text="Show the phase", tooltip="Add the phase as a layer.")
        self.preview = Preview(napari_viewer, self._request, self.say, self._end_preview)
        self._choice: tuple[Any, Choice] | None = None
        choosers = [self.sources.layer, self.sources.level, self.sources.scope]
        self.lay_out(
            [*choosers, *self.model.main, self.live, self.residual, self.phase],
            [self.sources.channels, *self.model.more],
        )
        self.live.changed.connect(self.preview.switch)
        self.sources.layer.changed.connect(self.refresh)
        self.main.changed.connect(self.preview.refresh)

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""
        self.sources.refresh()
        self.model.refresh()
        layer = self.sources.layer.value
        self.phase.visible = layer is not None and complex_values(layer) is not None

    def stop(self) -> None:
        """Drop the run and the preview."""
        super().stop()
        self._end_preview()

    def python_call(self) -> str:
        """Return code that does what `run` would."""
        return script.call_on("denoise", *self._settings())

    def run(self) -> None:
        """Denoise in the background, and add the result."""
        (source, keywords), call = self._settings(), self.python_call()
        residual, phase, started = self.residual.value, self.phase.value, time.perf_counter()

        def work(callback: Callback) -> tuple[tvq_core.Result, list[Picture]]:
            image = source.read()
            result = tvq_core.denoise(image, **keywords, callback=callback)
            pictures = layers.restored(source, result.image, "denoised")
            if phase and image.dtype.kind == "c":
                pictures += layers.phases(source, result.image)
            if residual:
                pictures += layers.residuals(source, image - result.image)
            return result, pictures

        def done(outcome: tuple[tvq_core.Result, list[Picture]]) -> None:
            result, pictures = outcome
            metadata = script.provenance("denoise", source.layers, keywords, result, call)
            layers.show(self.viewer, source, pictures, metadata)
            self.say_done(result, time.perf_counter() - started)
            if not np.any(result.weight):
                self.say("Nothing changed: no noise was found, or the strength is 0.")

        self._end_preview()
        self.start(source.layers, work, done)

    def _settings(self) -> tuple[Source, dict[str, Any]]:
        source = self.sources.source()
        coupling = "nuclear" if source.layers[0].rgb else "separate" if source.layers[1:] else None
        return source, self.model.keywords(coupling) | source.layout

    def _end_preview(self) -> None:
        self.live.value = False
        self._choice = None

    def _request(self) -> Request:
        source, keywords = self._settings()
        region, residual = source.visible(self.viewer.dims, _PREVIEW_PIXELS), self.residual.value
        padded, data = source.around(region), [id(layer.data) for layer in source.layers]
        # The weight is chosen from all that a run would see, where reading that costs nothing.
        is_cheap = len(source.layers) == 1 or math.prod(source.shape) < _MOST_STACKED
        sample = source if source.is_in_memory and is_cheap else padded

        def work(callback: Callback) -> list[Picture]:
            image, settings = padded.read(), dict(keywords)
            if "weight" not in settings:
                choice = self._choose(sample, data, keywords)
                settings |= {"prior": choice.prior, "weight": choice.weight(image)}
            result = tvq_core.denoise(image, **settings, callback=callback).image
            inner = tuple(
                slice(own.start - outer.start, own.stop - outer.start)
                for own, outer in zip(region.box, padded.box, strict=True)
            )
            if residual:
                return layers.residuals(region, (image - result)[inner], "residual preview")
            return layers.restored(region, result[inner], "preview")

        return Request((region, keywords, residual, data), region, work)

    def _choose(self, sample: Source, data: list[int], keywords: dict[str, Any]) -> Choice:
        """Return the automatic model, which is kept while only the strength or the view moves."""
        relevant = {name: keywords[name] for name in _CHOICE_DEPENDS_ON if name in keywords}
        key, kept = (sample, data, relevant), self._choice
        if kept is None or kept[0] != key:
            kept = self._choice = key, choose_model(sample.read(), **relevant)
        return kept[1]
