"""The Regularize Field widget."""

from dataclasses import replace
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels, Vectors

from tvq_core import InputError, fields
from tvq_core.frontend import MANIFOLDS

from ..calls import field_calls
from ..calls.script import Call, data_of
from ..results.rotation_layers import CRYSTALS
from .model_controls import KindControls, ModelControls, number_field, read
from .panel import Panel, chosen

_STRUCTURES = "Find orientations"
_FOUND = {
    "period": "The values look like a scanner's phase, so the period is set to suit.",
    "axial": "The signs look arbitrary, so the vectors are taken for axes.",
    "keep_lengths": "The lengths vary, so they are kept.",
}


class FieldWidget(Panel):
    """Pick a layer, say what its values are, and press Run."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.layer = self.chooser(
            "Layer",
            "An image of stripes or of angles, a Vectors layer, or an image that has\n"
            "vectors or matrices in its first or last axes. Or an EBSD map.",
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
        self._suggested_for: Any = None
        self._recognized: int | None = None  # The layer whose kind was last looked for.
        self._suggestions: dict[str, tuple[Any, Any]] = {}  # What each control had, and was given.
        values = [self.manifold.kind, *self.manifold.parameters.values(), self.sigma]
        self.lay_out(
            [self.layer, *values, *self.model.main], [*self.maps.values(), *self.model.more]
        )
        self.layer.changed.connect(self.refresh)
        self.manifold.kind.changed.connect(self.refresh)

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""
        super().refresh()
        self._recognize()
        is_vectors = isinstance(self.layer.value, Vectors)
        if is_vectors and self.manifold.kind.value is not fields.Sphere:
            self.manifold.kind.value = fields.Sphere
            self.manifold.parameters["axial"].value = self.layer.value.vector_style == "line"
        is_map = self.layer.value is not None and CRYSTALS in self.layer.value.metadata
        if is_map and self.manifold.kind.value is not fields.SO:
            self.manifold.kind.value = fields.SO
        self.manifold.kind.enabled = not (is_vectors or is_map)
        self.manifold.parameters["symmetry"].enabled = not is_map
        self.manifold.parameters["keep_lengths"].enabled = not is_vectors
        self.sigma.visible = self.manifold.is_automatic
        self._suggest()

    def _recognize(self) -> None:
        """Choose the kind of values that a newly chosen layer plainly has."""
        layer = self.layer.value
        is_new, self._recognized = id(layer) != self._recognized, id(layer)
        if is_new and isinstance(layer, Image) and (kind := field_calls.evident_kind(layer)):
            self.manifold.kind.value = kind

    def _suggest(self) -> None:
        """Fill in what a layer's values show, once for each layer and kind."""
        layer, kind = self.layer.value, self.manifold.kind.value
        if (id(layer), kind) == self._suggested_for:
            return
        self._suggested_for = id(layer), kind
        controls = self.manifold.parameters
        values = field_calls.evident(layer, kind) if isinstance(layer, Image) else {}
        for name, (before, suggested) in self._suggestions.items():
            if controls[name].value == suggested and not isinstance(layer, Vectors):
                controls[name].value = before
        self._suggestions = {}
        for name, value in values.items():
            if value and not controls[name].value:
                shown = value if isinstance(value, bool) else f"{value:.7g}"
                self._suggestions[name] = controls[name].value, shown
                controls[name].value = shown
        if self._suggestions:
            self.say(" ".join(_FOUND[name] for name in self._suggestions))

    def call(self) -> Call:
        """Read the controls."""
        layer, manifold = chosen(self.layer, "Noisy phase"), self.manifold.value()
        maps = {name: box.value for name, box in self.maps.items() if box.value}
        if CRYSTALS in layer.metadata:
            if "confidence" in maps:
                raise InputError("An EBSD map has a confidence of its own. Set Confidence to None.")
            call = field_calls.of_crystals(layer)
        elif manifold is None:
            call = field_calls.of_structures(layer, read(self.sigma) or 2.0)
        elif isinstance(layer, Vectors):
            call = field_calls.of_vectors(layer, manifold)
            if maps and "confidence" in call.keywords:
                raise InputError("Arrows have no pixels to lay a map on. Set both maps to None.")
        else:
            call = field_calls.of_image(layer, manifold)
        keywords = {name: data_of(each) for name, each in maps.items()} | self.model.keywords()
        return replace(call, keywords=call.keywords | keywords, inputs=[layer, *maps.values()])
