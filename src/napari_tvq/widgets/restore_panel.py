"""What the widgets share that turn an image layer into a better one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from magicgui import widgets
from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from tvq_core import InputError, Progress, Result, VariableTV, exponent_map
from tvq_core.io.writing import write_record
from tvq_core.memory import is_lazy
from tvq_core.result import Callback

from .. import layers, script
from ..kspace import LayerData
from ..layers import Picture
from ..script import Argument, Call
from ..sources import Source
from ..zarr_files import record_of
from .call_panel import CallPanel
from .model_controls import ModelControls
from .source_controls import SourceControls

if TYPE_CHECKING:
    from napari.components import ViewerModel


class RestorePanel(CallPanel):
    """Subclasses name their `task` and its result's `suffix`, and call `arrange`."""

    task: ClassVar[str]
    suffix: ClassVar[str]

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.sources = self.kept_fresh(SourceControls(viewer))
        self.model = self.kept_fresh(ModelControls())
        self.save_button = widgets.PushButton(
            text="Save the lazy result…",
            tooltip="Compute all of it into a file, in the background.",
        )
        self.save_button.changed.connect(self._ask_to_save)
        self.guide = self.chooser(
            "Guide",
            "An image of the same sample, such as another stain, that says where edges may be.",
            lambda own: isinstance(own, Image),
            none="The image itself",
        )

    def arrange(
        self, before: Sequence[Any] = (), after: Sequence[Any] = (), more: Sequence[Any] = ()
    ) -> None:
        """Lay the task's own controls out around those of the model."""
        self.lay_out(
            [*self.sources.main, *before, *self.model.main, self.guide, *after, self.save_button],
            [self.sources.channels, *more, *self.model.more],
        )
        self.sources.layer.changed.connect(self.refresh)
        self.model.prior.kind.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""
        super().refresh()
        self.save_button.visible = bool(self._lazy_layers())
        self.guide.visible = self.model.prior.kind.value is VariableTV

    def settings(self) -> tuple[Source, dict[str, Any]]:
        """Return the source, and the keywords of the model and the layout."""
        source = self.sources.source()
        coupling = "nuclear" if source.layers[0].rgb else "separate" if source.layers[1:] else None
        return source, self.model.keywords(coupling) | source.layout

    def guided(self, source: Source, keywords: dict[str, Any]) -> Argument | None:
        """Return the prior with the guide's exponents, if there is a guide."""
        prior, layer = keywords.get("prior"), self.guide.value
        if not (layer and isinstance(prior, VariableTV)):
            return None
        if not np.array_equal(layer.level_shapes, source.layers[0].level_shapes):
            raise InputError(
                f"The guide '{layer.name}' must have the image's shape. Choose another."
            )
        guide = replace(source, layers=(layer,))
        roles = {name: own for name, own in guide.layout.items() if name != "spacing"}
        image = script.image_of(guide)[1][0].removeprefix("image = ")
        options = "".join(f", {name}={own}" for name, own in roles.items())
        return Argument(
            lambda: replace(prior, exponent=exponent_map(guide.read(), **roles)),
            f"tvq.VariableTV(tvq.exponent_map({image}{options}), {prior.scale})",
        )

    def call(self) -> Call:
        """Read the controls."""
        source = self.sources.source()
        call = self._call_of(source)
        coarser = (
            [self._call_of(own) for own in source.coarser()]
            if source.is_lazy and call.overlays
            else []
        )

        def as_pyramids(result: Result) -> list[LayerData]:
            """Each level is restored by itself, so that an overview does not compute all."""
            levels = [call.layers(result), *(own.layers(own(lambda _: False)) for own in coarser)]
            return [
                ([own[0] for own in same], same[0][1] | {"multiscale": True}, "image")
                for same in zip(*levels, strict=True)
            ]

        return replace(call, layers=as_pyramids) if coarser else call

    def save(self, path: str) -> None:
        """Compute the selected lazy layer, or else the last, into a file in the background."""
        layers = self._lazy_layers()
        layer = self.viewer.layers.selection.active
        record = record_of(layer if layer in layers else layers[-1])

        def work(callback: Callback) -> None:
            def watch(fraction: float) -> bool | None:
                return callback(Progress(fraction=fraction, iteration=0, energy=0, _fetch=list))

            # The dialog has asked about replacing the file.
            write_record(Path(path), record.data, record, None, True, None, watch)

        self.start([], work, lambda _: self.say(f"Saved {path}."))
        self.say(f"Saving {path}.")

    def _ask_to_save(self) -> None:
        kinds = "OME-Zarr (*.ome.zarr);;TIFF (*.tif)"
        path, kind = QFileDialog.getSaveFileName(self, "Save the lazy result", "", kinds)
        if path:
            is_named = path.lower().endswith((".zarr", ".tif", ".tiff"))
            self._guarded(lambda: self.save(path if is_named else path + kind.split("*")[-1][:-1]))

    def _lazy_layers(self) -> list[Any]:
        made = [
            own for own in self.viewer.layers if isinstance(own, Image) and "tvq" in own.metadata
        ]
        return [own for own in made if is_lazy(own.data[0] if own.multiscale else own.data)]

    def _call_of(self, source: Source) -> Call:
        keywords = self.settings()[1] | source.layout
        (image, statements), extras = script.image_of(source), self.extras(source)
        if guided := self.guided(source, keywords):
            keywords["prior"] = guided

        def as_layers(result: Result) -> list[LayerData]:
            pictures = layers.restored(source, result.image, self.suffix)
            pictures += extras(image.read(), result.image)
            if isinstance(exponent := getattr(result.prior, "exponent", None), np.ndarray):
                pictures.insert(0, layers.exponents(source, exponent.copy()))
            return layers.as_layers(source, pictures)

        call = Call(
            self.task,
            image,
            keywords,
            source.layers,
            as_layers,
            statements,
            layers.replaced(source),
        )
        return self.amended(call, source)

    def say_done(self, result: Result, seconds: float) -> None:
        """Say how a run ended."""
        super().say_done(result, seconds)
        if not (is_lazy(result.weight) or np.any(result.weight)):
            self.say("Nothing was smoothed: no noise was found, or the strength is 0.")

    def amended(self, call: Call, source: Source) -> Call:
        """Return the call with the task's own arguments."""
        return call

    def extras(self, source: Source) -> Callable[[Any, Any], list[Picture]]:
        """Return what makes further pictures of the image and the result, in the background."""
        return lambda image, result: []
