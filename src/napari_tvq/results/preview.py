"""Layers that show work in progress, and go away when that ends."""

from collections.abc import Sequence
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

PREVIEW = "tvq_preview"  # The metadata that marks a layer as passing.
_UPDATED = "scale", "translate", "rotate", "shear", "affine", "contrast_limits"


def is_preview(layer: Any) -> bool:
    """Return whether a layer is only a preview."""
    return PREVIEW in layer.metadata


class PreviewLayers:
    """Image layers that are updated in place where that is possible, so that they do not blink."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer, self._layers = viewer, list[Image]()

    @property
    def is_deleted(self) -> bool:
        """Whether the user has deleted one of them."""
        return any(layer not in self._viewer.layers for layer in self._layers)

    def show(self, images: Sequence[tuple[Any, dict[str, Any]]]) -> None:
        """Show some arrays, each with the keywords of its layer."""
        wanted = [(look["name"], look["rgb"], len(look["scale"])) for _, look in images]
        if wanted != [(layer.name, layer.rgb, layer.ndim) for layer in self._layers]:
            self.remove()
            selected = list(self._viewer.layers.selection)
            for data, look in images:
                options: dict[str, Any] = look | {"metadata": {PREVIEW: {}}}
                self._layers.append(self._viewer.add_image(data, **options))
            self._viewer.layers.selection = selected
            return
        for layer, (data, look) in zip(self._layers, images, strict=True):
            layer.data = data
            for name in _UPDATED:
                if name in look and str(look[name]) != layer.metadata[PREVIEW].get(name):
                    setattr(layer, name, look[name])
            layer.metadata[PREVIEW] = {name: str(value) for name, value in look.items()}

    def remove(self) -> None:
        """Take them out of the viewer."""
        layers, self._layers = self._layers, []
        for layer in layers:
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)
