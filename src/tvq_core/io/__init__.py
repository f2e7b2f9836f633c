"""Read and write files. The format comes from the file's name."""

from .images import read_image, write_image
from .kspace import KSpaceRecord, read_kspace
from .record import ImageRecord

__all__ = ["ImageRecord", "KSpaceRecord", "read_image", "read_kspace", "write_image"]
