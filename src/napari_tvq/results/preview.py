"""Keep a layer showing what the current settings would do to the visible region."""

from collections.abc import Callable
from typing import Any, NamedTuple

from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import QTimer

from tvq_core import InputError
from tvq_core.frontend import Callback

from ..layers.sources import Source
from ..runner import Runner
from .overlays import Picture, appearance

PREVIEW = "tvq_preview"  # The metadata that marks a layer as passing.
_POLL_MS = 50  # Looking at the view costs less than following every event that can change it.


class Request(NamedTuple):
    """Work that gives pictures of `region`. It need not be done again while `key` is the same."""

    key: Any
    region: Source
    work: Callable[[Callback], list[Picture]]


def is_preview(layer: Any) -> bool:
    """Return whether a layer is only a preview."""
    return PREVIEW in layer.metadata


class Preview:
    """Does the latest request whenever the one before is done, so a slider is never left behind.

    Parameters
    ----------
    request
        Says what should be shown now.
    say
        Is given errors, which are too frequent for notifications while a value is being typed.
    closed
        Called if the user deletes the preview's layer.
    """

    def __init__(
        self,
        viewer: ViewerModel,
        request: Callable[[], Request],
        say: Callable[[str], None],
        closed: Callable[[], None],
    ) -> None:
        self._viewer, self._request, self._say, self._closed = viewer, request, say, closed
        self._runner = Runner(complain=lambda message, is_error: self._fail(message, is_error))
        self._layers: list[Image] = []
        self._key: Any = None
        self._timer = QTimer()
        self._timer.timeout.connect(self.refresh)

    def switch(self, on: bool) -> None:
        """Start following the settings and the view, or stop and remove the preview."""
        if on:
            self._timer.start(_POLL_MS)
            self.refresh()
        else:
            self._timer.stop()
            self._runner.cancel()
            self._key = None
            self._remove()

    def refresh(self) -> None:
        """Start on the current request, unless it is shown or another is under way."""
        if not self._timer.isActive():
            return
        if any(layer not in self._viewer.layers for layer in self._layers):
            self._closed()
            return
        if self._runner.busy:
            return
        try:
            request = self._request()
        except InputError as error:
            self._key = None
            self._fail(str(error), True)
            return
        if request.key != self._key:
            self._key = request.key
            self._runner.start(request.work, lambda pictures: self._show(request.region, pictures))

    def _fail(self, message: str, is_error: bool) -> None:
        self._say(message)
        if is_error:
            self._remove()

    def _show(self, region: Source, pictures: list[Picture]) -> None:
        if all(layer in self._viewer.layers for layer in region.layers):
            looks = [appearance(region, picture) for picture in pictures]
            if [(look["name"], look["rgb"], len(look["scale"])) for look in looks] == [
                (layer.name, layer.rgb, layer.ndim) for layer in self._layers
            ]:
                self._update(pictures, looks)
            else:
                self._replace(pictures, looks)
        self.refresh()

    def _update(self, pictures: list[Picture], looks: list[dict[str, Any]]) -> None:
        for layer, picture, look in zip(self._layers, pictures, looks, strict=True):
            layer.data = picture.data
            for name in ("scale", "translate", "rotate", "shear", "affine", "contrast_limits"):
                if str(look[name]) != layer.metadata[PREVIEW].get(name):
                    setattr(layer, name, look[name])
            layer.metadata[PREVIEW] = {name: str(value) for name, value in look.items()}

    def _replace(self, pictures: list[Picture], looks: list[dict[str, Any]]) -> None:
        self._remove()
        selected = list(self._viewer.layers.selection)
        for picture, look in zip(pictures, looks, strict=True):
            options = {**look, "metadata": {PREVIEW: {}}}
            self._layers.append(self._viewer.add_image(picture.data, **options))
        self._viewer.layers.selection = selected

    def _remove(self) -> None:
        layers, self._layers = self._layers, []
        for layer in layers:
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)
