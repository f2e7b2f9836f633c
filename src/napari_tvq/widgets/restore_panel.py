"""What the widgets share that turn an image layer into a better one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from tvq_core import InputError, Result, VariableTV, exponent_map
from tvq_core.frontend import is_lazy
from tvq_core.io import ImageRecord
from tvq_core.jobs import Roles

from ..calls import folder_runs, script
from ..calls.script import Argument, Call
from ..layers.axes import roles_of, said_axes
from ..layers.kspace import LayerData
from ..layers.sources import Scope, Source
from ..results import overlays
from .axis_controls import guesses
from .file_actions import FolderRunner, LazySaver
from .model_controls import ModelControls
from .panel import Panel
from .source_controls import SourceControls


class RestorePanel(Panel):
    """Subclasses name their `task` and its result's `suffix`, and call `arrange`."""

    suffix: ClassVar[str]
    takes_channels: ClassVar[bool] = True
    takes_folders: ClassVar[bool] = True

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.sources = self.kept_fresh(SourceControls(viewer, self.takes_channels))
        self.model = self.kept_fresh(ModelControls())
        self._saver = self.kept_fresh(LazySaver(self))
        self._folders = FolderRunner(self, self._folder_settings)
        self.save_button, self.folder_button = self._saver.button, self._folders.button
        self.guide = self.chooser(
            "Guide",
            "An image of the same sample, such as another stain, that says where edges may be.",
            lambda layer: isinstance(layer, Image),
            none="The image itself",
        )

    def arrange(
        self, before: Sequence[Any] = (), after: Sequence[Any] = (), more: Sequence[Any] = ()
    ) -> None:
        """Lay the task's own controls out around those of the model."""
        prior, *rest = self.model.more
        channels = [self.sources.channels] if self.takes_channels else []
        self.lay_out(
            [*self.sources.main, *before, *self.model.main, *after],
            [*channels, *more, prior, self.guide, *rest],
            [self.save_button, self.folder_button] if self.takes_folders else [self.save_button],
        )
        self.sources.layer.changed.connect(self.refresh)
        self.model.prior.kind.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""
        super().refresh()
        self.guide.visible = self.model.takes_guide

    def settings(self) -> tuple[Source, dict[str, Any]]:
        """Return the source, and the keywords of the model and the layout."""
        source = self.sources.source()
        coupling = _coupling(source.layers[0].rgb, source.has_stains)
        return source, self.model.keywords(coupling) | source.layout

    def guide_over(self, source: Source) -> tuple[Argument, dict[str, Any]]:
        """Return the part of the guide that lies over a source, and the roles of its axes."""
        layer = self.guide.value
        if not np.array_equal(layer.level_shapes, source.layers[0].level_shapes):
            raise InputError(
                f"The guide '{layer.name}' must have the image's shape. Choose another."
            )
        guide = replace(source, layers=(layer,))
        roles = {name: value for name, value in guide.layout.items() if name != "spacing"}
        return Argument(guide.read, script.code_of(guide, layer)), roles

    def guided(self, source: Source, keywords: dict[str, Any]) -> Argument | None:
        """Return the prior with the guide's exponents, if there is a guide."""
        prior = keywords.get("prior")
        if not (self.guide.value and isinstance(prior, VariableTV)):
            return None
        guide, roles = self.guide_over(source)
        options = "".join(f", {name}={value}" for name, value in roles.items())
        return Argument(
            lambda: replace(prior, exponent=exponent_map(guide.read(), **roles)),
            f"tvq.VariableTV(tvq.exponent_map({guide.code}{options}), {prior.scale})",
        )

    def call(self) -> Call:
        """Read the controls."""
        source = self.sources.source()
        call = self._call_of(source)
        if not (source.is_lazy and call.overlays):
            return call
        return replace(call, coarser=[self._call_of(level) for level in source.coarser()])

    def save(self, path: str) -> None:
        """Compute a lazy result into a file, in the background."""
        self._saver.save(path)

    def _folder_settings(self) -> folder_runs.Settings:
        """Read the controls once, so that moving one changes nothing for the files to come."""
        if self.guide.value and self.model.takes_guide:
            raise InputError("A guide belongs to one image. Set Guide to 'The image itself'.")
        models = {name: self.model.keywords(name) for name in (None, "nuclear", "separate")}
        task_keywords, layer = self.keywords_for_files(), self.sources.layer.value

        def keywords(record: ImageRecord, spatial: tuple[int, ...]) -> dict[str, Any]:
            is_rgb = "S" in record.axes and not record.channels
            model = models[_coupling(is_rgb, record.layout["channel_axis"] is not None)]
            return model | task_keywords(record, spatial)

        if layer is None:
            return folder_runs.Settings(self.task, keywords, "", Roles(""), by_slices=False)
        roles = roles_of(layer)
        by_slices = "Z" in roles.letters and self.sources.scope.value is not Scope.VOLUME
        return folder_runs.Settings(self.task, keywords, said_axes(layer), roles, by_slices)

    def _call_of(self, source: Source) -> Call:
        keywords = self.settings()[1] | source.layout
        image, statements = script.image_of(source)
        neighbours = list(self.viewer.layers)
        if guided := self.guided(source, keywords):
            keywords["prior"] = guided

        def as_layers(result: Result) -> list[LayerData]:
            pictures = overlays.restored(source, result.image, self.suffix)
            if isinstance(exponent := getattr(result.prior, "exponent", None), np.ndarray):
                pictures.insert(0, overlays.exponents(source, exponent.copy()))
            return overlays.as_layers(source, pictures, neighbours)

        guessed = guesses(source.layers[0])
        remarks = _if_unsmoothed, lambda _: guessed
        call = Call(
            self.task, image, keywords, source.layers, as_layers, statements, remarks=remarks
        )
        return self.amended(call, source)

    def amended(self, call: Call, source: Source) -> Call:
        """Return the call with the task's own arguments."""
        return call

    def keywords_for_files(self) -> folder_runs.Keywords:
        """Return what gives the task's own arguments for a file, in the background."""
        return lambda record, spatial: {}


def _if_unsmoothed(result: Result) -> str:
    is_smoothed = is_lazy(result.weight) or np.any(result.weight)
    return "" if is_smoothed else "Nothing was smoothed: no noise was found, or the strength is 0."


def _coupling(is_rgb: bool, has_stains: bool) -> str | None:
    """Return how a chosen prior is to take the channels, unless the user says."""
    if is_rgb:
        return "nuclear"
    return "separate" if has_stains else None
