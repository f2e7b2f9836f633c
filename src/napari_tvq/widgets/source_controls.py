"""The controls that say which layers a task works on, and how much of them."""

import contextlib
from typing import Any
from weakref import WeakSet

from magicgui import widgets
from napari.components import ViewerModel
from napari.layers import Image

from tvq_core import InputError
from tvq_core.jobs import Role

from ..layers.axes import choose_roles, roles_of, voxel_of
from ..layers.descriptions import description_of, family_of, opening_of
from ..layers.kspace import record_of
from ..layers.sources import Scope, Source, belong_together
from ..results.preview import is_preview
from .axis_controls import AxisControls
from .eliding import breakable, wrap

_MOST_NAMED = 4  # The most channels that the summary names.
_LAYER_EVENTS = "data", "scale", "affine", "units", "axis_labels"


class SourceControls:
    """A layer, its axes, further channels, a scope and a level. Choosing reads no pixels.

    A task that does not take channels gets one layer, and any axis of channels as a batch.
    """

    def __init__(self, viewer: ViewerModel, takes_channels: bool = True) -> None:
        self._viewer, self._takes_channels = viewer, takes_channels
        self.layer = widgets.ComboBox(
            label="Image", choices=self._images, tooltip="The layer to work on. It is not changed."
        )
        self.summary = widgets.Label(label=" ")
        wrap(self.summary.native)
        self.axes = AxisControls(self._choose_role)
        self.channels = widgets.Select(
            label="Other channels",
            choices=self._siblings,
            tooltip="Further layers of the same field of view, to restore in the same run.\n"
            "Those of the same file are chosen for you. Ctrl-click to add one, or to let one go.",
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
        shown = [layer for _, layer in self._images() if layer.visible]
        if viewer.layers.selection.active in shown:
            self.layer.value = viewer.layers.selection.active
        elif shown:
            self.layer.value = shown[-1]
        self.main = [self.layer, self.summary, self.level, *self.axes.boxes, self.scope]
        self._seen = WeakSet(self.layer.choices)
        self._adapted: Any = None  # What the scope was last set for.
        self._family: list[Image] = []
        self._watched: Image | None = None
        self.layer.changed.connect(self.refresh)
        self.channels.changed.connect(self._summarize)

    def refresh(self, *_: Any) -> None:
        """Offer what is in the viewer now, with the channels and the scope that suit the layer."""
        with self.layer.changed.blocked(), self.channels.changed.blocked():
            self.layer.reset_choices()
            self._follow_opened_file()
            for control in (self.channels, self.level):
                control.reset_choices()
            self._choose_family()
        layer = self.layer.value
        self._watch(layer)
        self.axes.show(layer)
        self.level.visible = layer is not None and layer.multiscale
        self._adapt_scope(layer)
        self._summarize()

    def source(self) -> Source:
        """Return what is chosen."""
        if self.layer.value is None:
            raise InputError("There is no image. Open one, or try File > Open Sample > TVq.")
        if record_of(self.layer.value):
            raise InputError(
                f"'{self.layer.value.name}' is k-space. Use Reconstruct MRI, or choose an image."
            )
        # The layer list has the order of the file's channels, whichever of them was chosen.
        layers = sorted([self.layer.value, *self.channels.value], key=self._viewer.layers.index)
        roles = roles_of(self.layer.value)
        roles = roles if self._takes_channels else roles.without_channels()
        return Source.of(layers, self._viewer.dims, self.scope.value, self.level.value or 0, roles)

    def _watch(self, layer: Image | None) -> None:
        """Follow the changes to the chosen layer that change what a run would do."""
        if layer is not self._watched:
            for name in _LAYER_EVENTS:
                if self._watched is not None:
                    getattr(self._watched.events, name).disconnect(self._layer_changed)
                if layer is not None:
                    getattr(layer.events, name).connect(self._layer_changed)
            self._watched = layer

    def _layer_changed(self, _: Any) -> None:
        with contextlib.suppress(RuntimeError):  # Qt has deleted the widget.
            self.refresh()

    def _follow_opened_file(self) -> None:
        fresh = [layer for _, layer in self._images() if layer not in self._seen]
        self._seen = WeakSet(self.layer.choices)
        opened = [layer for layer in fresh if layer.source.path and layer.visible]
        if opened:
            self.layer.value = opened[-1]

    def _choose_family(self) -> None:
        """Choose the other channels of the layer's file, unless the user has had a say since."""
        layer = self.layer.value
        name = family_of(layer) if layer is not None and self._takes_channels else None
        others = [other for other in self.channels.choices if name and family_of(other) == name]
        opening = layer and opening_of(layer, self._viewer.layers)
        others = [other for other in others if opening_of(other, self._viewer.layers) == opening]
        if [layer, *others] != self._family:
            self._family = [layer, *others]
            self.channels.value = others

    def _adapt_scope(self, layer: Image | None) -> None:
        roles = None if layer is None else roles_of(layer)
        letters = "" if roles is None else roles.letters
        lengths = () if layer is None else layer.level_shapes[0]
        stacked = [
            name for name, n in zip(letters, lengths, strict=True) if n > 1 and name not in "YXC"
        ]
        self.scope.visible = bool(stacked)
        if (layer, letters) != self._adapted:
            self._adapted = layer, letters
            self.scope.value = Scope.VOLUME if "Z" in stacked else Scope.EACH_SLICE
            if layer is not None:
                self.level.value = 0

    def _choose_role(self, axis: int, role: Role) -> None:
        roles = roles_of(self.layer.value).with_role(axis, role)
        for layer in (self.layer.value, *self.channels.value):
            choose_roles(layer, roles)
        self.refresh()

    def _summarize(self, *_: Any) -> None:
        layer = self.layer.value
        lines = [] if layer is None else [self._channels_line(layer), _voxel_line(layer)]
        self.summary.value = breakable("\n".join(filter(None, lines)))
        self.summary.visible = any(lines)

    def _channels_line(self, layer: Image) -> str:
        layers = [each for each in self._viewer.layers if each in (layer, *self.channels.value)]
        axis = roles_of(layer).axis(Role.CHANNEL)
        count = len(layers) if layers[1:] or axis is None else int(layer.level_shapes[0][axis])
        if count < 2:
            return ""
        described = filter(None, (description_of(each, self._viewer.layers) for each in layers))
        names = [channel.name for each in described for channel in each.channels if channel.name]
        is_named = len(names) == count <= _MOST_NAMED
        return f"{count} channels" + (f": {', '.join(names)}" if is_named else "")

    def _images(self, _: Any = None) -> list[tuple[str, Image]]:
        images = (layer for layer in self._viewer.layers if isinstance(layer, Image))
        return [(layer.name, layer) for layer in images if not is_preview(layer)]

    def _siblings(self, _: Any) -> list[tuple[str, Image]]:
        first = self.layer.value
        others = [entry for entry in self._images() if first not in (None, entry[1])]
        return [
            (name, layer)
            for name, layer in others
            if belong_together(first, layer)
            and ("tvq" in layer.metadata) == ("tvq" in first.metadata)
        ]

    def _levels(self, _: Any) -> list[tuple[str, int]]:
        shapes = [] if self.layer.value is None else self.layer.value.level_shapes
        return [(f"{n}: {' x '.join(map(str, shape))}", n) for n, shape in enumerate(shapes)]


def _voxel_line(layer: Image) -> str:
    voxel = voxel_of(layer, roles_of(layer).space)
    if voxel.unit is None and set(voxel.sides) == {1}:
        return ""
    sides = " \N{MULTIPLICATION SIGN} ".join(f"{side:.3g}" for side in voxel.sides)
    kind = "Voxel" if len(voxel.sides) > 2 else "Pixel"
    text = f"{kind} {sides} {voxel.unit or ''}".strip()
    return f"{text}, from the file" if voxel.is_from_file else text
