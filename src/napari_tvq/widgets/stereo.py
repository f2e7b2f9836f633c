"""The Stereo Disparity widget."""

from magicgui import widgets
from napari.components import ViewerModel
from napari.layers import Image

from tvq_core import InputError

from ..calls.script import Call, data_of
from ..results import overlays
from .model_controls import device_choice, given, slider
from .panel import Panel, chosen


class StereoWidget(Panel):
    """Pick the two pictures of a rectified pair, and press Run."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.left, self.right = (
            self.chooser(
                name,
                "A point must lie in the same row of both.",
                lambda layer: isinstance(layer, Image) and layer.ndim == 2,
            )
            for name in ("Left", "Right")
        )
        if len(self.left.choices) > 1:
            self.left.value, self.right.value = self.left.choices[:2]
        self.most = widgets.SpinBox(
            label="Most disparity",
            value=32,
            min=1,
            max=1024,
            tooltip="The shift of the nearest object, in pixels.",
        )
        self.strength = slider("Strength", "Higher gives smoother surfaces.")
        self.device = device_choice()
        self.lay_out([self.left, self.right, self.most, self.strength], [self.device])

    def call(self) -> Call:
        """Read the controls."""
        left, right = (chosen(control, "Stereo pair") for control in (self.left, self.right))
        if left is right:
            raise InputError("Left and Right are the same layer. Choose the other picture for one.")
        options = overlays.placed_like(left, range(2)) | {
            "name": f"{left.name} disparity",
            "colormap": "turbo",
        }
        keywords = {"right": data_of(right)} | given(
            max_disparity=self.most, strength=self.strength, device=self.device
        )
        return Call(
            "labeling.stereo",
            data_of(left),
            keywords,
            [left, right],
            lambda result: [(result.image, options, "image")],
        )
