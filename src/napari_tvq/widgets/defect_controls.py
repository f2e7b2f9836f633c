"""The controls of the Denoise widget for time-lapses, hot pixels and stripes."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui import widgets
from napari.layers import Image

from tvq_core.jobs import Role

from ..layers.axes import roles_of
from ..layers.sources import Scope

_HOT_PIXELS = {"Automatic": None, "Fill": True, "Keep": False}
# The axis that they run along, counted among the spatial axes.
_STRIPES = {"Keep": None, "Remove horizontal ones": -1, "Remove vertical ones": -2}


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

    def keywords(self) -> Callable[[str, Sequence[int], Sequence[int]], dict[str, Any]]:
        """Return what gives the keywords for an image, as the controls stand now."""
        fills, stripes = _HOT_PIXELS[self.hot_pixels.value], _STRIPES[self.stripes.value]
        borrows = self.borrow.value

        def for_image(axes: str, shape: Sequence[int], spatial: Sequence[int]) -> dict[str, Any]:
            has_frames = "T" in axes and shape[axes.index("T")] > 1
            keywords = {
                "time_axis": axes.index("T") if borrows and has_frames else None,
                "fill_hot_pixels": fills,
                "stripes": None if stripes is None else spatial[stripes],
            }
            return {name: value for name, value in keywords.items() if value is not None}

        return for_image
