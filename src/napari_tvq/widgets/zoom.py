"""The Zoom widget."""

from typing import Any

from magicgui import widgets
from napari.components import ViewerModel

from ..calls.folder_runs import Keywords
from ..calls.script import Call
from ..layers.sources import Source
from .restore_panel import RestorePanel


class ZoomWidget(RestorePanel):
    """Pick a layer and a factor, and press Run."""

    task, suffix = "zoom", "zoomed"

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.factor = widgets.SpinBox(
            label="Factor",
            value=2,
            min=1,
            max=16,
            tooltip="How many pixels each becomes, along each axis.",
        )
        self.kernel = widgets.ComboBox(
            label="Pixels are",
            choices=[("Block means", "box"), ("Low frequencies", "dct")],
            tooltip="Block means suit a camera, and low frequencies suit MRI.",
        )
        self.arrange([self.factor], more=[self.kernel])

    def amended(self, call: Call, source: Source) -> Call:
        """Add the factor and the kernel."""
        return call.with_keywords(**self._keywords())

    def keywords_for_files(self) -> Keywords:
        """Give each file the same."""
        keywords = self._keywords()
        return lambda record, spatial: keywords

    def _keywords(self) -> dict[str, Any]:
        return {"factor": self.factor.value, "kernel": self.kernel.value}
