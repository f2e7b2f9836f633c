"""What the widgets share that show their effect on the visible region."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from magicgui import widgets
from napari.components import ViewerModel
from qtpy.QtCore import QTimer

from tvq_core import InputError

from ..layers.sources import Source
from ..results.overlays import Picture, appearance
from ..results.preview import PreviewLayers, Request
from ..runner import Runner
from .restore_panel import RestorePanel

_Choice = TypeVar("_Choice")
_POLL_MS = 50  # Looking at the view costs less than following every event that can change it.
_PIXELS_IN_VOLUME = 192**2  # The slices above and below are solved with them.
_MOST_STACKED = 2**26  # The most pixels of several layers that are copied to choose a weight.


class PreviewPanel(RestorePanel):
    """Subclasses lay `live` out, and fill in `request`.

    The latest request is done whenever the one before has ended, so a slider is never left behind.
    """

    most_previewed: ClassVar[int] = 1024**2  # The pixels of a plane.

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.live = widgets.CheckBox(
            text="Live preview", tooltip="Show the effect on the visible region, as you adjust it."
        )
        self.live.changed.connect(self._switch)
        self._previewer = Runner(complain=self._preview_failed)
        self._preview = PreviewLayers(viewer)
        self._requested: Any = None  # The key of what is shown, or under way.
        self._timer = QTimer()
        self._timer.timeout.connect(self._follow)
        self._kept: tuple[Any, Any] | None = None

    def stop(self) -> None:
        """Drop the run and the preview."""
        super().stop()
        self.live.value = False

    def run(self) -> None:
        """Put the result in the preview's place."""
        self.live.value = False
        super().run()

    def previewed(self, source: Source) -> tuple[Source, Source, Source]:
        """Return the region to show, that with a margin, and what to choose the weight from.

        The last is all that a run would see, where reading that costs nothing.
        """
        is_slab = len(source.spatial) > self.viewer.dims.ndisplay
        most = _PIXELS_IN_VOLUME if is_slab else self.most_previewed
        region = source.visible(self.viewer.dims, most)
        padded = source.around(region)
        is_cheap = len(source.layers) == 1 or math.prod(source.shape) < _MOST_STACKED
        return region, padded, source if source.is_in_memory and is_cheap else padded

    def kept(self, key: Any, choose: Callable[[], _Choice]) -> _Choice:
        """Return an automatic choice, which is made anew only for another `key`."""
        kept = self._kept
        if kept is None or kept[0] != key:
            kept = self._kept = key, choose()
        choice: _Choice = kept[1]
        return choice

    def request(self) -> Request:
        """Return what the preview should show now."""
        raise NotImplementedError

    def _switch(self, is_on: bool) -> None:
        if is_on:
            self._timer.start(_POLL_MS)
        else:
            self._timer.stop()
            self._previewer.cancel()
            self._preview.remove()
            self._requested = self._kept = None

    def _follow(self) -> None:
        """Start on the current request, unless it is shown or another is under way."""
        if self._preview.is_deleted:
            self.live.value = False
        if self._previewer.busy or not self.live.value:
            return
        try:
            key, region, work = self.request()
        except InputError as error:
            self._requested = None
            self._preview_failed(str(error), True)
            return
        if key != self._requested:
            self._requested = key
            self._previewer.start(work, lambda pictures: self._show(region, pictures))

    def _show(self, region: Source, pictures: list[Picture]) -> None:
        if all(layer in self.viewer.layers for layer in region.layers):
            self._preview.show([(each.data, appearance(region, each)) for each in pictures])
        self._follow()

    def _preview_failed(self, message: str, is_error: bool) -> None:
        """Only say it: while a value is being typed, errors are too frequent for notifications."""
        self.say(message)
        if is_error:
            self._preview.remove()
