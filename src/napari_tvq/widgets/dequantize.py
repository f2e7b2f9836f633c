"""The Dequantize widget."""

from napari.components import ViewerModel

from tvq_core.frontend import usual_step

from ..calls.folder_runs import Keywords
from ..calls.script import Call, Deferred
from ..layers.sources import Source
from .model_controls import number_field, read
from .restore_panel import RestorePanel


class DequantizeWidget(RestorePanel):
    """Pick a layer with bands, and press Run."""

    task, suffix = "dequantize", "dequantized"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.step = number_field("Step", "automatic", "The gap between the image's grey levels.")
        self.arrange([self.step])

    def amended(self, call: Call, source: Source) -> Call:
        """Add the step. One slice shows it well enough."""
        if (step := read(self.step)) is None:
            visible = self.sources.source().visible(self.viewer.dims, 2**20)
            step = Deferred(lambda: usual_step(visible.read()))
        return call.with_keywords(step=step)

    def keywords_for_files(self) -> Keywords:
        """Give each file the step that was typed, or its own."""
        step = read(self.step)
        return lambda record, spatial: {"step": usual_step(record.data) if step is None else step}
