"""Read and write files. The format comes from the file's name."""

from .channels import Channel
from .diffusion import DwiRecord, TensorRecord, read_dwi, read_tensors, write_dwi, write_tensors
from .images import read_image
from .kspace import KSpaceRecord, read_kspace
from .maps import EbsdRecord, PivRecord, read_ebsd, read_piv, write_ebsd, write_piv
from .meshes import MeshRecord, read_mesh, write_mesh
from .record import ImageRecord
from .sinograms import SinogramRecord, read_sinogram
from .writing import write_image

__all__ = [
    "Channel",
    "DwiRecord",
    "EbsdRecord",
    "ImageRecord",
    "KSpaceRecord",
    "MeshRecord",
    "PivRecord",
    "SinogramRecord",
    "TensorRecord",
    "read_dwi",
    "read_ebsd",
    "read_image",
    "read_kspace",
    "read_mesh",
    "read_piv",
    "read_sinogram",
    "read_tensors",
    "write_dwi",
    "write_ebsd",
    "write_image",
    "write_mesh",
    "write_piv",
    "write_tensors",
]
