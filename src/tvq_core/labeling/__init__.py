"""Give each pixel one of some ordered labels, at the least cost plus total variation."""

from .segment import Segmentation, segment
from .stereo import stereo
from .task import Labeling, label

__all__ = ["Labeling", "Segmentation", "label", "segment", "stereo"]
