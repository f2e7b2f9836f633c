"""Give each pixel one of some ordered labels, at the least cost plus total variation."""

from .tasks.labeling.segment import Segmentation, segment
from .tasks.labeling.stereo import stereo
from .tasks.labeling.task import Labeling, label

__all__ = ["Labeling", "Segmentation", "label", "segment", "stereo"]
