"""The Inpaint widget."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Shapes

from tvq_core import InputError

from ..calls.script import Call
from ..layers.sources import Source
from ..masks import with_marks
from .restore_panel import RestorePanel


class InpaintWidget(RestorePanel):
    """Paint or draw over what should go, and press Run."""

    task, suffix = "inpaint", "filled"
    takes_folders = False  # Marks belong to one image.

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.marks = self.chooser(
            "Fill",
            "A Labels or Shapes layer that covers what is to be filled in.",
            lambda layer: isinstance(layer, Labels | Shapes),
            none="NaN samples",
        )
        self.marks.value = self.marks.choices[-1]
        self.arrange([self.marks])

    def amended(self, call: Call, source: Source) -> Call:
        """Add the mask."""
        if not (marks := self.marks.value):
            if np.dtype(source.layers[0].dtype).kind != "f":
                raise InputError("Nothing is marked. Paint a Labels layer, and choose it as Fill.")
            return call
        return with_marks(call, "missing", marks, source)
