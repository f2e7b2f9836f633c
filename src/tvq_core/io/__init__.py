"""Read and write files. The format comes from the file's name."""

from .channels import Channel
from .diffusion import DwiRecord, TensorRecord, read_dwi, read_tensors, write_tensors
from .images import read_image
from .kspace import KSpaceRecord, read_kspace
from .record import ImageRecord
from .sinograms import SinogramRecord, read_sinogram
from .writing import write_image

__all__ = [
    "Channel",
    "DwiRecord",
    "ImageRecord",
    "KSpaceRecord",
    "SinogramRecord",
    "TensorRecord",
    "read_dwi",
    "read_image",
    "read_kspace",
    "read_sinogram",
    "read_tensors",
    "write_image",
    "write_tensors",
]
