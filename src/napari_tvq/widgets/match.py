"""The Match Shapes widget."""

from typing import Any

import numpy as np
from magicgui import widgets
from napari.components import ViewerModel
from napari.layers import Image, Labels, Surface

from tvq_core import InputError

from ..calls import shape_calls
from ..calls.script import Argument, Call
from ..calls.shape_calls import Shape
from ..layers.kspace import LayerData
from ..results.match_layers import Shown, match_layers
from .model_controls import device_choice, given, read, slider
from .panel import Panel, chosen

_LARGEST_NUMBER = 2**31 - 1


class _ShapeControls:
    """The layer of one shape, with any label, time point and stain."""

    def __init__(self, panel: Panel, name: str) -> None:
        self._variable = name.lower()
        self.layer = panel.chooser(name, "A closed surface, or labels in 3D.", _holds_shape)
        self.label = widgets.SpinBox(
            label="Label", value=1, min=1, max=_LARGEST_NUMBER, tooltip="The object's number."
        )
        self.time_point = widgets.SpinBox(
            label="Time point", max=_LARGEST_NUMBER, tooltip="Along the first axis, from 0."
        )
        self.stain = panel.chooser(
            f"{name} stain",
            "What should look alike at matched points: an image, or the surface's own colours.",
            lambda layer: _holds_shape(layer, Image),
            none="None",
        )
        self.layer.changed.connect(self.refresh)
        self.stain.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Show only what applies to the layer."""
        self.label.visible = isinstance(self.layer.value, Labels)
        layers = self.layer.value, self.stain.value
        self.time_point.visible = any(getattr(layer, "ndim", 0) > 3 for layer in layers)

    def shape(self, smoothing: float) -> Shape:
        """Read the controls."""
        layer = chosen(self.layer, "Bending cell")
        if isinstance(layer, Surface):
            return shape_calls.of_surface(self._variable, layer)
        numbers = self.label.value, self.time_point.value
        return shape_calls.of_label(self._variable, layer, *numbers, smoothing)

    def features(self, shape: Shape) -> Argument:
        """Return the stain at the shape's vertices."""
        stain = self.stain.value
        if isinstance(stain, Image):
            return shape_calls.stain_of(shape, stain, self.time_point.value)
        if stain is not self.layer.value:
            raise InputError(
                f"'{self.stain.label}' must be an image, or the surface itself for its own "
                "colours. Choose a stain for both shapes, or for neither."
            )
        return shape_calls.values_of(stain)


class MatchWidget(Panel):
    """Pick two surfaces or two labels, and press Run."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.first, self.second = (
            self.kept_fresh(_ShapeControls(self, name)) for name in ("First", "Second")
        )
        self.smoothing = slider("Smoothing", "How much a label is rounded off, in voxels.")
        self.bending = slider("Bending", "Higher matches tips to tips, and hollows to hollows.")
        self.feature_weight = slider("Stain counts", "Higher follows the stains more closely.")
        self.max_faces = widgets.SpinBox(
            label="Most faces",
            value=2500,
            min=100,
            max=10_000,
            step=500,
            tooltip="A finer mesh is matched at this many faces. Fewer are faster.",
        )
        self.device = device_choice()
        sides = self.first, self.second
        self.lay_out(
            [control for side in sides for control in (side.layer, side.label, side.time_point)],
            [
                *(side.stain for side in sides),
                *(self.feature_weight, self.bending, self.smoothing, self.max_faces, self.device),
            ],
        )
        self._offer_two_shapes()

    def refresh(self) -> None:
        """Offer the layers that are in the viewer now."""
        offered = len(self.first.layer.choices)
        super().refresh()
        if offered < 2 and len(self.first.layer.choices) != offered:
            self._offer_two_shapes()

    def _offer_two_shapes(self) -> None:
        """Start with two layers, two time points or two labels, whichever there are."""
        layers: Any = self.first.layer.choices
        has_one = len(layers) == 1
        if len(layers) > 1:
            self.first.layer.value, self.second.layer.value = layers[:2]
        self.second.time_point.value = int(has_one and layers[0].ndim > 3)
        self.second.label.value = 2 if has_one and layers[0].ndim == 3 else 1

    def call(self) -> Call:
        """Read the controls."""
        sides = self.first, self.second
        first, second = (side.shape(read(self.smoothing)) for side in sides)
        if first.title == second.title:
            raise InputError(f"First and Second are both '{first.title}'. Choose another for one.")
        sources = [side.layer.value for side in sides]
        stains = [side.stain.value for side in sides if side.stain.value != ""]
        keywords = {"second": second.mesh}
        keywords |= given(bending=self.bending, max_faces=self.max_faces, device=self.device)
        if stains:
            one, other = self.first.features(first), self.second.features(second)
            both = Argument(lambda: (one.read(), other.read()), f"({one.code}, {other.code})")
            keywords |= {"features": both} | given(feature_weight=self.feature_weight)
        colours = getattr(sources[0], "vertex_colors", None)
        units = tuple(sources[0].units[-3:])

        def layers(result: Any) -> list[LayerData]:
            vertices, faces = first.mesh.read()
            start = Shown(vertices, faces, first.title, colours)
            vertices, faces = second.mesh.read()
            return match_layers(result, start, Shown(vertices, faces, second.title), units)

        return Call(
            "shapes.match",
            first.mesh,
            keywords,
            [*sources, *stains],
            layers,
            [*first.statements, *second.statements],
            hidden=sources,
            overlays=False,
            remarks=[_strain],
        )


def _strain(result: Any) -> str:
    return f"The median strain is {np.median(result.strain):.0%}. Like colours mark matched points."


def _holds_shape(layer: Any, volumes: type = Labels) -> bool:
    """Return whether a layer is a surface that we did not make, or a volume of some kind."""
    if isinstance(layer, Surface):
        return layer.data[0].shape[1] == 3 and "tvq" not in layer.metadata
    return layer.ndim in (3, 4) and not getattr(layer, "rgb", False) and isinstance(layer, volumes)
