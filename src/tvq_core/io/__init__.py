"""Read and write files. The format comes from the file's name."""

from .images import read_image, write_image
from .record import ImageRecord

__all__ = ["ImageRecord", "read_image", "write_image"]
