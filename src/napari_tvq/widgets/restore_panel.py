"""What the widgets share that turn an image layer into a better one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from napari.layers import Image

from tvq_core import InputError, Result, VariableTV, exponent_map

from .. import layers, script
from ..kspace import LayerData
from ..layers import Picture
from ..script import Argument, Call
from ..sources import Source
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
        self.sources, self.model = SourceControls(viewer), ModelControls()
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
        choosers = [self.sources.layer, self.sources.level, self.sources.scope]
        self.lay_out(
            [*choosers, *before, *self.model.main, self.guide, *after],
            [self.sources.channels, *more, *self.model.more],
        )
        self.sources.layer.changed.connect(self.refresh)
        self.model.prior.kind.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""
        super().refresh()
        self.sources.refresh()
        self.model.refresh()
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
        source, keywords = self.settings()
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
        if not np.any(result.weight):
            self.say("Nothing was smoothed: no noise was found, or the strength is 0.")

    def amended(self, call: Call, source: Source) -> Call:
        """Return the call with the task's own arguments."""
        return call

    def extras(self, source: Source) -> Callable[[Any, Any], list[Picture]]:
        """Return what makes further pictures of the image and the result, in the background."""
        return lambda image, result: []
