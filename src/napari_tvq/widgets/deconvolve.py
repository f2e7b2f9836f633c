"""The Deconvolve widget."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui import widgets
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QLabel

from tvq_core import InputError, Result
from tvq_core.errors import collecting_warnings, warn
from tvq_core.frontend import Blurs, Callback, Grid, corrections_in_words, each_channel, is_lazy
from tvq_core.io import Channel, ImageRecord

from ..calls import durations
from ..calls.folder_runs import Keywords
from ..calls.script import Argument, Call, Deferred
from ..layers.kspace import LayerData
from ..layers.sources import Source
from .eliding import wrap
from .preview_panel import PreviewPanel, Request
from .psf_controls import PsfControls
from .psf_view import PsfView


class DeconvolveWidget(PreviewPanel):
    """Pick a layer, say what blurred it, and press Run."""

    task, suffix = "deconvolve", "deconvolved"
    most_previewed = 512**2

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        beads = self.chooser(
            "PSF layer",
            "The image of a point, or beads as they were recorded.",
            lambda layer: isinstance(layer, Image),
        )
        self.psf = self.kept_fresh(PsfControls(beads))
        self.positive = widgets.CheckBox(
            text="No negative values",
            value=True,
            tooltip="Sharpens objects on a dark background a great deal.\n"
            "The camera's offset is found by itself, or give it as the lowest value.",
        )
        self.saturated = widgets.CheckBox(
            text="Ignore saturated pixels",
            tooltip="Leave out those at the image's least or greatest value.",
        )
        self._seen: set[int] = set()
        self.view = PsfView()
        self._viewed: Any = None  # What the view was made for.
        self.duration = wrap(QLabel())
        self.arrange(
            [*self.psf.main, self.view.button],
            [self.positive, self.live],
            [*self.psf.more, self.saturated],
        )
        self.add_under_controls(self.view.picture, self.view.caption, self.duration)
        self.view.button.changed.connect(lambda: self.guarded(self._show_psf))
        for control in (*self.sources.main, self.sources.channels, *self.psf.main, *self.psf.more):
            control.changed.connect(self._describe)

    def refresh(self) -> None:
        """Take a new layer that is named like a PSF for the PSF, and another for the image."""
        super().refresh()
        image, beads = self.sources.layer, self.psf.fields["layer"]
        fresh = [layer for layer in beads.choices if id(layer) not in self._seen]
        self._seen = set(map(id, beads.choices))
        if named := [layer for layer in fresh if "psf" in layer.name.lower()]:
            self.psf.kind.value, beads.value = "Layer", named[-1]
        others = [layer for layer in image.choices if layer is not beads.value]
        if fresh and others and self.psf.kind.value == "Layer" and image.value is beads.value:
            image.value = others[-1]
        self._describe()

    def amended(self, call: Call, source: Source) -> Call:
        """Add the PSF and the switches."""
        blurs = self._blurs_of(source)

        def layers(result: Result) -> list[LayerData]:
            return [
                (data, _unclipped(data, look), kind) for data, look, kind in call.layers(result)
            ]

        psf = Deferred(lambda: Argument(lambda: blurs().psf, blurs().code))
        switches = self._switches(_is_real(source))
        amended = replace(call, layers=layers).with_keywords(psf=psf, **switches)
        return amended.with_remark(corrections_in_words).with_remark(
            lambda _: " ".join(blurs().notes)
        )

    def keywords_for_files(self) -> Keywords:
        """Give each file the PSFs of its own voxels, and of its own optics where none are typed."""
        choice = self.psf.choice()
        switches = {is_real: self._switches(is_real) for is_real in (True, False)}

        def keywords(record: ImageRecord, spatial: tuple[int, ...]) -> dict[str, Any]:
            channels = each_channel(record, record.layout["channel_axis"])
            blurs = choice.blurs(Grid.of_record(record, spatial), channels)
            if choice.kind in ("Layer", "File") and blurs.notes:
                warn(" ".join(blurs.notes))
            return {"psf": blurs.psf, **switches[record.data.dtype.kind != "c"]}

        return keywords

    def request(self) -> Request:
        """Return what the preview should show now. A crop never wraps round."""
        source, keywords = self.settings()
        keywords |= self._switches(_is_real(source)) | {"periodic": False}
        blurs = self._blurs_of(source)
        return Request(source, keywords, lambda: [blurs().psf], self.psf.choice())

    def _blurs_of(self, source: Source) -> Callable[[], Blurs]:
        """Return what makes the PSFs for a source, once, in the background."""
        choice, grid = self.psf.choice(source.layers), _finest_grid(source)
        channels, factors = self._channels(source), source.factors[list(source.spatial)]

        def make() -> Blurs:
            blurs = choice.blurs(grid, channels)
            if (factors == 1).all():
                return blurs
            sides = (1.0,) * len(factors), tuple(factors.tolist())
            return replace(blurs, kernels=[kernel.resampled(*sides) for kernel in blurs.kernels])

        return functools.cache(make)

    def _channels(self, source: Source) -> list[Channel]:
        """Return what is known of each channel of a source."""
        known, count = source.channels(self.viewer.layers), _count_channels(source)
        return known if len(known) == count else [Channel()] * count

    def _show_psf(self) -> None:
        source = self.sources.source()
        choice, channels = self.psf.choice(source.layers), self._channels(source)
        grid = choice.on_typed_voxels(_finest_grid(source))
        viewed = source.layers, source.spatial, self.psf.typed

        def work(_: Callback) -> tuple[Blurs, list[str]]:
            warnings: list[str] = []
            with collecting_warnings(warnings):
                return choice.blurs(grid, channels), warnings

        def done(outcome: tuple[Blurs, list[str]]) -> None:
            blurs, warnings = outcome
            self._viewed = viewed
            self.view.show(blurs, grid)
            self.say(" ".join([*blurs.notes, *warnings]))

        self.start(source.layers, work, done)

    def _describe(self) -> None:
        """Show the file's optics and the time of a run, for the source as it is now."""
        try:
            source = self.sources.source()
        except InputError:
            self.view.hide()
            self.psf.suggest(())
            self.duration.hide()
            return
        self.psf.suggest(self._channels(source))
        if self._viewed != (source.layers, source.spatial, self.psf.typed):
            self.view.hide()
        space = [source.shape[axis] for axis in source.spatial]
        samples = math.prod(source.shape)
        if source.channel_axis is None:
            samples *= _count_channels(source)
        seconds = durations.expected_seconds(space, samples // math.prod(space))
        self.duration.setText("" if source.is_lazy else durations.in_words(seconds))
        self.duration.setVisible(bool(self.duration.text()))

    def _switches(self, is_real: bool) -> dict[str, Any]:
        keywords: dict[str, Any] = {"ignore_saturated": True} if self.saturated.value else {}
        low, high = self.model.keywords().get("bounds", (None, None))
        if low is None and is_real:
            keywords["bounds"] = 0 if self.positive.value else None, high
        return keywords


def _is_real(source: Source) -> bool:
    return not np.issubdtype(source.arrays()[0].dtype, np.complexfloating)


def _count_channels(source: Source) -> int:
    if source.channel_axis is not None:
        return source.shape[source.channel_axis]
    return 3 if source.layers[0].rgb else len(source.layers)


def _finest_grid(source: Source) -> Grid:
    """Return the grid of the finest level, which is what typed sizes and measured PSFs mean."""
    voxel = replace(source, level=0).voxel
    letters = "".join(source.roles.letters[axis] for axis in source.spatial)
    shape = [source.shape[axis] for axis in source.spatial]
    return Grid.of(letters, shape, voxel.sides, voxel.unit)


def _unclipped(data: Any, look: dict[str, Any]) -> dict[str, Any]:
    """Raise the upper contrast limit, as gathered light is much brighter than its blur."""
    if look["rgb"] or is_lazy(data):
        return look
    dark, bright = look["contrast_limits"]
    brightest = float(np.nanquantile(data.flat[:: 1 + data.size // 1_000_003], 0.9999))
    return look | {"contrast_limits": (dark, max(bright, brightest))}
