"""The controls that say which layers a task works on, and how much of them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from magicgui import widgets
from napari.layers import Image

from tvq_core import InputError

from ..kspace import record_of
from ..preview import is_preview
from ..sources import Scope, Source, can_be_channels, is_space

if TYPE_CHECKING:
    from napari.components import ViewerModel


class SourceControls:
    """A layer, further channels, a scope and a level. Choosing reads no data."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.layer = widgets.ComboBox(
            label="Image", choices=self._images, tooltip="The layer to work on. It is not changed."
        )
        self.channels = widgets.Select(
            label="Other channels",
            choices=self._siblings,
            tooltip="Further layers of the same field of view, to restore in the same run.\n"
            "Ctrl-click to choose several, or to let one go.",
        )
        self.channels.max_height = 70
        self.scope = widgets.ComboBox(
            label="Apply to",
            choices=[(scope.value, scope) for scope in Scope],
            tooltip="This slice: only the one on the screen.\n"
            "Each slice: all of them, one by one, as suits a time series.\n"
            "Whole volume: neighbouring slices help each other, as suits a z-stack.",
        )
        self.level = widgets.ComboBox(
            label="Level", choices=self._levels, tooltip="The finest resolution of the result."
        )
        if (
            viewer.layers.selection.active in self.layer.choices
            and viewer.layers.selection.active.visible
        ):
            self.layer.value = viewer.layers.selection.active
        self.main = [self.layer, self.level, self.scope]
        self._adapted: Image | None = None
        self.layer.changed.connect(self.refresh)

    def refresh(self, *_: Any) -> None:
        """Offer what is in the viewer now, with a scope and a level that suit the chosen layer."""
        with self.layer.changed.blocked():
            for control in (self.layer, self.channels, self.level):
                control.reset_choices()
        layer = self.layer.value
        self.scope.visible = layer is not None and layer.ndim > 2
        self.level.visible = layer is not None and layer.multiscale
        if layer is not self._adapted and layer is not None:
            has_depth = any(is_space(layer, axis) for axis in range(layer.ndim - 2))
            self.scope.value = Scope.VOLUME if has_depth else Scope.EACH_SLICE
            self.level.value = 0
        self._adapted = layer

    def source(self) -> Source:
        """Return what is chosen."""
        if self.layer.value is None:
            raise InputError("There is no image. Open one, or try File > Open Sample > TVq.")
        if record_of(self.layer.value):
            raise InputError(
                f"'{self.layer.value.name}' is k-space. Use Reconstruct MRI, or choose an image."
            )
        layers = [self.layer.value, *self.channels.value]
        return Source.of(layers, self._viewer.dims, self.scope.value, self.level.value or 0)

    def _images(self, _: Any = None) -> list[tuple[str, Image]]:
        images = (layer for layer in self._viewer.layers if isinstance(layer, Image))
        return [(layer.name, layer) for layer in images if not is_preview(layer)]

    def _siblings(self, _: Any) -> list[tuple[str, Image]]:
        first = self.layer.value
        others = [entry for entry in self._images() if first not in (None, entry[1])]
        return [(name, layer) for name, layer in others if can_be_channels(first, layer)]

    def _levels(self, _: Any) -> list[tuple[str, int]]:
        shapes = [] if self.layer.value is None else self.layer.value.level_shapes
        return [(f"{n}: {' x '.join(map(str, shape))}", n) for n, shape in enumerate(shapes)]
