"""What the widgets share that show their effect on the visible region."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

from magicgui import widgets
from napari.components import ViewerModel
from qtpy.QtCore import QTimer

import tvq_core
from tvq_core import InputError, Plan, VariableTV
from tvq_core.errors import collecting_warnings
from tvq_core.frontend import Callback

from ..layers.sources import Source
from ..results import overlays
from ..results.overlays import Picture, appearance
from ..results.preview import PreviewLayers
from ..runner import Runner
from .restore_panel import RestorePanel

_POLL_MS = 50  # Looking at the view costs less than following every event that can change it.
_PIXELS_IN_VOLUME = 192**2  # The slices above and below are solved with them.
_MOST_STACKED = 2**26  # The most pixels of several layers that are copied to choose a plan.


class Request(NamedTuple):
    """What a preview is to show. Slow `operands`, such as a PSF, are known by their key."""

    source: Source
    keywords: dict[str, Any]
    operands: Callable[[], Sequence[Any]] = tuple
    operands_key: Any = None
    shows_residual: bool = False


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
        self._chosen: tuple[Any, Plan, Sequence[Any]] | None = None  # A key, and what it gave.

    def stop(self) -> None:
        """Drop the run and the preview."""
        super().stop()
        self.live.value = False

    def run(self) -> None:
        """Put the result in the preview's place."""
        self.live.value = False
        super().run()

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
            self._requested = self._chosen = None

    def _follow(self) -> None:
        """Start on the current request, unless it is shown or another is under way."""
        if self._preview.is_deleted:
            self.live.value = False
        if self._previewer.busy or not self.live.value:
            return
        try:
            self._start_preview(self.request())
        except InputError as error:
            self._requested = None
            self._preview_failed(str(error), True)

    def _start_preview(self, request: Request) -> None:
        """Solve the visible region. The plan is kept while only the strength or the view moves."""
        source, keywords, task = request.source, request.keywords, getattr(tvq_core, self.task)
        region, padded, sample = self._parts_of(source)
        strength, guided = keywords.pop("strength", 1.0), self.guided(padded, keywords)
        model = sample, [id(layer.data) for layer in source.layers], keywords, request.operands_key
        key = model, region, strength, request.shows_residual, self.guide.value

        def work(callback: Callback) -> list[Picture]:
            if (chosen := self._chosen) is None or chosen[0] != model:
                operands = request.operands()
                plan = tvq_core.choose(task, sample.read(), *operands, **keywords)
                chosen = self._chosen = model, plan, operands
            (_, plan, operands), image, inner = chosen, padded.read(), region.within(padded)
            if guided and isinstance(plan.prior, VariableTV):
                plan = replace(plan, prior=replace(plan.prior, exponent=guided.read().exponent))
            options = {"strength": strength, "device": keywords.get("device", "auto")}
            with collecting_warnings([]):  # Choosing on the sample has given those that matter.
                result = task(image, *operands, plan=plan, callback=callback, **options).image
            if request.shows_residual:
                return overlays.residuals(region, (image - result)[inner], "residual preview")
            return overlays.restored(region, result[inner], "preview")

        if key != self._requested:
            self._requested = key
            self._previewer.start(work, lambda pictures: self._show(region, pictures))

    def _parts_of(self, source: Source) -> tuple[Source, Source, Source]:
        """Return the region to show, that with a margin, and what to choose the plan from.

        The last is all that a run would see, where reading that costs nothing.
        """
        is_slab = len(source.spatial) > self.viewer.dims.ndisplay
        most = _PIXELS_IN_VOLUME if is_slab else self.most_previewed
        region = source.visible(self.viewer.dims, most)
        padded = source.around(region)
        is_cheap = len(source.layers) == 1 or math.prod(source.shape) < _MOST_STACKED
        return region, padded, source if source.is_in_memory and is_cheap else padded

    def _show(self, region: Source, pictures: list[Picture]) -> None:
        if all(layer in self.viewer.layers for layer in region.layers):
            self._preview.show([(each.data, appearance(region, each)) for each in pictures])
        self._follow()

    def _preview_failed(self, message: str, is_error: bool) -> None:
        """Only say it: while a value is being typed, errors are too frequent for notifications."""
        self.say(message)
        if is_error:
            self._preview.remove()
