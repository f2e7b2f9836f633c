"""The controls of the Denoise widget for time-lapses, hot pixels and stripes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from magicgui import widgets
from napari.layers import Image

from tvq_core.jobs import Role

from ..calls import folder_runs
from ..layers.axes import roles_of
from ..layers.sources import Scope, Source

_HOT_PIXELS = {"Automatic": None, "Fill": True, "Keep": False}
_STRIPES = {"Keep": None, "Remove horizontal ones": -1, "Remove vertical ones": -2}


class _Choices(NamedTuple):
    """What the controls say. `stripes` counts among the spatial axes, from the last."""

    borrows: bool
    fills: bool | None
    stripes: int | None

    def keywords(self, time: int | None, spatial: Sequence[int]) -> dict[str, Any]:
        """Return those that are not at their defaults, for an image with these axes."""
        keywords = {
            "time_axis": time if self.borrows else None,
            "fill_hot_pixels": self.fills,
            "stripes": None if self.stripes is None else spatial[self.stripes],
        }
        return {name: value for name, value in keywords.items() if value is not None}


class DefectControls:
    """Whether frames `borrow` from each other, and what to do about `hot_pixels` and `stripes`."""

    def __init__(self) -> None:
        self.borrow = widgets.CheckBox(
            text="Borrow from neighbouring frames",
            tooltip="Cleaner where the sample moves by a few pixels a frame or less, but slower.\n"
            "Spots that blink stay in their own frame. The preview shows one frame alone.",
        )
        self.hot_pixels = widgets.ComboBox(
            label="Hot pixels",
            choices=list(_HOT_PIXELS),
            tooltip="Lone pixels that are far too bright or too dark, as no lens can make them.\n"
            "Automatic: fill them from their neighbours, unless you choose a prior or a weight.",
        )
        self.stripes = widgets.ComboBox(
            label="Stripes",
            choices=list(_STRIPES),
            tooltip="Lines across the whole image, as line scanners and light sheets leave.\n"
            "Horizontal ones run along X. Real lines that end inside the image are kept.",
        )

    def show_for(self, layer: Image | None, scope: Scope) -> None:
        """Offer borrowing where there are frames to borrow from."""
        time = None if layer is None else roles_of(layer).axis(Role.TIME)
        has_frames = layer is not None and time is not None and layer.level_shapes[0][time] > 1
        self.borrow.visible = bool(has_frames) and scope is not Scope.SLICE

    def for_source(self, source: Source) -> dict[str, Any]:
        """Return the keywords for a part of some layers."""
        time = source.roles.axis(Role.TIME)
        has_frames = time is not None and source.shape[time] > 1
        return self._choices().keywords(time if has_frames else None, source.spatial)

    def for_files(self) -> folder_runs.Keywords:
        """Return what gives the keywords for a file, as the controls stand now."""
        choices = self._choices()
        return lambda record, spatial: choices.keywords(
            record.axes.index("T") if "T" in record.axes else None, spatial
        )

    def _choices(self) -> _Choices:
        fills, stripes = _HOT_PIXELS[self.hot_pixels.value], _STRIPES[self.stripes.value]
        return _Choices(self.borrow.value, fills, stripes)
