"""What the widgets share that show their effect on the visible region."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar

from magicgui import widgets
from napari.components import ViewerModel

from ..layers.sources import Source
from ..results.preview import Preview, Request
from .restore_panel import RestorePanel

_Choice = TypeVar("_Choice")
_PIXELS_IN_VOLUME = 192**2  # The slices above and below are solved with them.
_MOST_STACKED = 2**26  # The most pixels of several layers that are copied to choose a weight.


class PreviewPanel(RestorePanel):
    """Subclasses lay `live` out, and fill in `request`."""

    most_previewed: ClassVar[int] = 1024**2  # The pixels of a plane.

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self.live = widgets.CheckBox(
            text="Live preview", tooltip="Show the effect on the visible region, as you adjust it."
        )
        self.preview = Preview(viewer, self.request, self.say, self._end_preview)
        self._kept: tuple[Any, Any] | None = None

    def arrange(
        self, before: Sequence[Any] = (), after: Sequence[Any] = (), more: Sequence[Any] = ()
    ) -> None:
        """Lay the controls out, and let the preview follow them."""
        super().arrange(before, after, more)
        self.live.changed.connect(self.preview.switch)
        self.main.changed.connect(self.preview.refresh)

    def stop(self) -> None:
        """Drop the run and the preview."""
        super().stop()
        self._end_preview()

    def run(self) -> None:
        """Put the result in the preview's place."""
        self._end_preview()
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

    def _end_preview(self) -> None:
        self.live.value = False
        self._kept = None
