"""The Linear Measurements widget."""

from napari.components import ViewerModel
from napari.layers import Image

from ..calls.script import Argument, Call, data_of
from ..results.overlays import placed_like
from .model_controls import ModelControls
from .panel import Panel, chosen


class SolveWidget(Panel):
    """Pick the patterns and what was measured through each, and press Run."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.patterns = self.chooser(
            "Patterns",
            "A stack with a slice for each sample: what the image was multiplied by, and summed.",
            lambda layer: isinstance(layer, Image) and layer.ndim > 2,
        )
        self.samples = self.chooser(
            "Samples",
            "An image with a pixel for each pattern, row by row.",
            lambda layer: isinstance(layer, Image) and layer.ndim == 2,
        )
        self.model = self.kept_fresh(ModelControls())
        self.lay_out([self.patterns, self.samples, *self.model.main], self.model.more)

    def call(self) -> Call:
        """Read the controls."""
        patterns, samples = (
            chosen(control, "Single-pixel camera") for control in (self.patterns, self.samples)
        )
        stack, (count, *shape) = data_of(patterns), map(int, patterns.level_shapes[0])
        options = placed_like(patterns, range(1, patterns.ndim)) | {
            "name": f"{samples.name} solved"
        }
        return Call(
            "solve",
            Argument(lambda: stack.read().reshape(count, -1), f"{stack.code}.reshape({count}, -1)"),
            {"data": data_of(samples), "shape": tuple(shape)} | self.model.keywords(),
            [patterns, samples],
            lambda result: [(result.image.real, options, "image")],
        )
