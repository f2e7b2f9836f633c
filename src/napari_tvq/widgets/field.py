"""The Regularize Field widget."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from napari.layers import Image, Labels, Vectors

from tvq_core import InputError, fields
from tvq_core.manifolds import MANIFOLDS

from ..calls import field_calls
from ..calls.script import Call, data_of
from .call_panel import CallPanel, chosen
from .model_controls import KindControls, ModelControls, number_field, read

if TYPE_CHECKING:
    from napari.components import ViewerModel

_STRUCTURES = "Find orientations"


class FieldWidget(CallPanel):
    """Pick a layer, say what its values are, and press Run."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.layer = self.chooser(
            "Layer",
            "An image of stripes or of angles, a Vectors layer, or an image that has\n"
            "vectors or matrices in its first or last axes.",
            lambda layer: isinstance(layer, Image | Vectors),
        )
        about = (
            f"What the layer holds.\n{_STRUCTURES}: stripes or fibres, whose direction is wanted."
        )
        self.manifold = self.kept_fresh(KindControls("Values", about, MANIFOLDS, _STRUCTURES))
        self.sigma = number_field(
            "Window", "2", "The radius that gradients are pooled over, in pixels."
        )
        self.maps = {
            name: self.chooser(
                name.capitalize(), tooltip, lambda layer: isinstance(layer, Image | Labels), "None"
            )
            for name, tooltip in (
                ("mask", "Where to work: what is not zero. Nothing leaks across its edge."),
                ("confidence", "How much each value counts. Those with 0 are filled in."),
            )
        }
        self.model = self.kept_fresh(ModelControls(bounds=False, on_manifold=True))
        values = [self.manifold.kind, *self.manifold.parameters.values(), self.sigma]
        self.lay_out(
            [self.layer, *values, *self.model.main], [*self.maps.values(), *self.model.more]
        )
        self.layer.changed.connect(self.refresh)
        self.manifold.kind.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""
        super().refresh()
        is_vectors = isinstance(self.layer.value, Vectors)
        if is_vectors and self.manifold.kind.value is not fields.Sphere:
            self.manifold.kind.value = fields.Sphere
            self.manifold.parameters["axial"].value = self.layer.value.vector_style == "line"
        self.manifold.kind.enabled = not is_vectors
        self.sigma.visible = self.manifold.is_automatic

    def call(self) -> Call:
        """Read the controls."""
        layer, manifold = chosen(self.layer, "Noisy phase"), self.manifold.value()
        maps = {name: box.value for name, box in self.maps.items() if box.value}
        if manifold is None:
            call = field_calls.of_structures(layer, read(self.sigma) or 2.0)
        elif isinstance(layer, Vectors):
            call = field_calls.of_vectors(layer, manifold)
            if maps and "confidence" in call.keywords:
                raise InputError("Arrows have no pixels to lay a map on. Set both maps to None.")
        else:
            call = field_calls.of_image(layer, manifold)
        keywords = {
            name: data_of(map_layer) for name, map_layer in maps.items()
        } | self.model.keywords()
        return replace(call, keywords=call.keywords | keywords, inputs=[layer, *maps.values()])
