"""The Segment widget."""

from typing import Any

from magicgui import widgets
from napari.components import ViewerModel
from napari.layers import Labels

from tvq_core import InputError

from ..calls import script
from ..calls.script import Call
from ..layers.kspace import LayerData
from ..masks import with_marks
from ..results import overlays
from .axis_controls import guesses
from .model_controls import device_choice, given, number_field, read, slider
from .panel import Panel
from .source_controls import SourceControls

_PLACING = "name", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels"


class SegmentWidget(Panel):
    """Pick a grey layer and a number of classes, and press Run."""

    task = "labeling.segment"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.sources = self.kept_fresh(SourceControls(napari_viewer, takes_channels=False))
        self.levels = number_field(
            "Classes", "2", "How many to find, or their intensities, such as 20 90 200.", str
        )
        self.seeds = self.chooser(
            "Seeds",
            "Paint 1 where the darkest class must be, 2 for the next, and so on.",
            lambda layer: isinstance(layer, Labels) and "tvq" not in layer.metadata,
            none="None",
        )
        self.strength = slider(
            "Strength", "Higher gives shorter boundaries, and fewer small objects."
        )
        self.robust = widgets.ComboBox(
            label="Noise",
            choices=[("Automatic", "Automatic"), ("Grain", False), ("Impulses", True)],
            tooltip="Impulses: many pixels have values that mean nothing.",
        )
        self.weight = number_field(
            "Weight", "automatic", "The cost of a pixel's length of boundary."
        )
        self.device = device_choice()
        self.lay_out(
            [*self.sources.main, self.levels, self.seeds, self.strength],
            [self.robust, self.weight, self.device],
        )

    def call(self) -> Call:
        """Read the controls."""
        source, words = self.sources.source(), (read(self.levels) or "2").replace(", ", " ").split()
        if source.layers[0].rgb:
            raise InputError("Classes are of grey. Split the layer's colours, and choose one.")
        try:
            levels = tuple(map(float, words)) if words[1:] else int(words[0])
        except ValueError:
            raise InputError(
                f"Classes must be a count or several intensities, not '{self.levels.value}'."
            ) from None
        keywords = {"levels": levels} | given(
            strength=self.strength, robust=self.robust, weight=self.weight, device=self.device
        )

        def as_labels(result: Any) -> list[LayerData]:
            look = overlays.appearance(
                source, overlays.Picture(result.image, source.layers[0], "classes", (0, 1), {})
            )
            return [(result.image, {name: look[name] for name in _PLACING}, "labels")]

        (image, statements), guessed = script.image_of(source), guesses(source.layers[0])
        call = Call(
            "labeling.segment",
            image,
            keywords | source.layout,
            source.layers,
            as_labels,
            statements,
            remarks=[lambda _: guessed],
        )
        return with_marks(call, "seeds", self.seeds.value, source) if self.seeds.value else call
