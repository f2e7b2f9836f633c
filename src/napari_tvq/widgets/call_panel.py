"""A widget that is described by the one call that it makes."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from magicgui import widgets
from napari.layers import Layer

from tvq_core import InputError, Progress
from tvq_core.result import Callback

from ..calls import script
from ..calls.script import Call
from ..layers.kspace import LayerData
from ..results.browsing import Browser
from ..results.landing import land
from ..results.preview import is_preview
from .panel import Panel

if TYPE_CHECKING:
    from napari.components import ViewerModel

_Group = TypeVar("_Group")


class CallPanel(Panel):
    """Subclasses fill in `call`, and take their choices of layers from `chooser`."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(viewer)
        self._choosers: list[widgets.ComboBox] = []
        self._groups: list[Any] = []

    def kept_fresh(self, group: _Group) -> _Group:
        """Return a group of controls, which `refresh` will refresh from now on."""
        self._groups.append(group)
        return group

    def chooser(
        self, label: str, tooltip: str, accepts: Callable[[Any], bool], none: str | None = None
    ) -> widgets.ComboBox:
        """Return a list of the layers that it `accepts`, after any `none` for no layer."""

        def choices(_: Any) -> list[tuple[Any, Any]]:
            layers = (
                layer for layer in self.viewer.layers if accepts(layer) and not is_preview(layer)
            )
            named = [(layer.name, layer) for layer in layers]
            return named if none is None else [(none, ""), *named]

        box = widgets.ComboBox(label=label, choices=choices, tooltip=tooltip)
        if none is None and self.viewer.layers.selection.active in box.choices:
            box.value = self.viewer.layers.selection.active
        self._choosers.append(box)
        return box

    def refresh(self) -> None:
        """Offer the layers that are in the viewer now."""
        for box in self._choosers:
            with box.changed.blocked():
                box.reset_choices()
        for group in self._groups:
            group.refresh()

    def call(self) -> Call:
        """Read the controls."""
        raise NotImplementedError

    def python_call(self) -> str:
        """Return code that does what `run` would."""
        return self.call().code

    def run(self) -> None:
        """Make the call in the background, and add its layers."""
        call, started, browser = self.call(), time.perf_counter(), Browser()
        watch = call.watcher() if call.watcher else None

        def work(callback: Callback) -> tuple[Any, list[LayerData]]:
            def report(progress: Progress) -> bool | None:
                if watch:
                    watch(progress)
                return callback(progress)

            result = call(report)
            if call.coarser:
                return result, _pyramids(call, result, browser)
            return result, browser.layers(call.layers, result)

        def done(outcome: tuple[Any, list[LayerData]]) -> None:
            result, layers = outcome
            added, comparison = land(self.viewer, layers, script.provenance(call, result))
            for layer in call.hidden:
                layer.visible = False
            if not call.overlays:
                self.viewer.reset_view()
            self.offer_comparison(comparison)
            self.say_done(result, time.perf_counter() - started)
            self.say(f"{self.status.text()} {call.remark}".strip())
            browser.follow(self.viewer, added, self._say_browsing_if_idle)

        self.start(call.inputs, work, done)

    def _say_browsing_if_idle(self, missing: int) -> None:
        with contextlib.suppress(RuntimeError):  # Qt has deleted the widget.
            if not self.runner.busy:
                self.say_browsing(missing)


def _pyramids(call: Call, finest: Any, browser: Browser) -> list[LayerData]:
    """Return multiscale layers. Each level is restored by itself, so an overview costs little."""
    calls, results = [call, *call.coarser], [finest, *(each(None) for each in call.coarser)]
    levels = [browser.layers(c.layers, result) for c, result in zip(calls, results, strict=True)]
    if call.inputs[0].ndim == 2:  # napari reads all of such a pyramid's top at once.
        levels[-1] = calls[-1].layers(replace(results[-1], image=results[-1].image.persist()))
    return [
        ([data for data, _, _ in same], same[0][1] | {"multiscale": True}, "image")
        for same in zip(*levels, strict=True)
    ]


def chosen(box: widgets.ComboBox, sample: str = "") -> Any:
    """Return the layer of a chooser that may not be left empty."""
    if not isinstance(box.value, Layer):
        advice = f", or try File > Open Sample > TVq > {sample}" if sample else ""
        raise InputError(f"There is no layer for '{box.label}'. Open or add one{advice}.")
    return box.value
