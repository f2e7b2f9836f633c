"""The Compress HDR widget."""

from napari.components import ViewerModel
from napari.layers import Image

from ..calls.script import Argument, Call, data_of
from ..layers.axes import spacing_of
from ..results import overlays
from ..results.landing import above
from .model_controls import device_choice, given, slider
from .panel import Panel, chosen


class HdrWidget(Panel):
    """Pick a layer of linear light, and press Run."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.layer = self.chooser(
            "Image",
            "A picture or a volume whose values are in proportion to the light.",
            lambda layer: isinstance(layer, Image) and layer.ndim <= 3,
        )
        self.strength = slider("Strength", "Higher lifts the shadows further.")
        self.saturation = slider("Saturation", "0 is grey.")
        self.device = device_choice()
        self.lay_out([self.layer, self.strength, self.saturation], [self.device])

    def call(self) -> Call:
        """Read the controls."""
        layer = chosen(self.layer, "High dynamic range")
        image, axes = data_of(layer), range(layer.ndim)
        keywords = given(strength=self.strength, saturation=self.saturation, device=self.device)
        keywords["spacing"] = spacing_of(layer, axes)
        if layer.rgb:
            whole, keywords["channel_axis"] = image, -1
            image = Argument(lambda: whole.read()[..., :3], f"{whole.code}[..., :3]")
        options = overlays.placed_like(layer, axes) | {"name": f"{layer.name} compressed"}
        options |= {"rgb": layer.rgb, "contrast_limits": (0, 1), "blending": layer.blending}
        options |= {} if layer.rgb else {"colormap": layer.colormap}
        return Call(
            "hdr.compress",
            image,
            keywords,
            [layer],
            lambda result: [(result.image, above(options, layer), "image")],
        )
