"""The HDF5 files of the fastMRI data set."""

from typing import Any
from xml.etree import ElementTree

import numpy as np

from .record import KSpaceRecord
from .spaces import Space
from .variables import read_dataset


def read(file: Any) -> KSpaceRecord:
    """Read k-space as (slice, readout, phase), with any coils after the slices."""
    data = read_dataset(file["kspace"])
    if data.ndim not in (3, 4) or data.dtype.kind != "c":
        raise ValueError(f"its kspace is {data.dtype} of shape {data.shape}")
    shape = sizes = affine = None
    if "ismrmrd_header" in file:
        xml = np.ravel(file["ismrmrd_header"][()])[0]
        if (encoding := ElementTree.fromstring(xml).find("{*}encoding")) is not None:
            *plane, depth = (Space.from_xml(encoding, axis) for axis in "xyz")
            pairs = list(zip(plane, data.shape[-2:], strict=True))
            shape = tuple(min(space.shown_size or length, length) for space, length in pairs)
            if all(space.fov for space in plane):
                sizes = tuple(space.fov / length for space, length in pairs)
                affine = np.diag([*sizes[::-1], depth.shown_fov or depth.fov or 1.0, 1.0])
    return KSpaceRecord(
        data,
        coil_axis=1 if data.ndim == 4 else None,
        batch_axes=(0,),
        fft_axes=(data.ndim - 2, data.ndim - 1),
        mask=read_dataset(file["mask"]) != 0 if "mask" in file else None,
        shape=shape,
        voxel_size=sizes,
        affine=affine,
        _names=("slice", "coil", "y", "x") if data.ndim == 4 else ("slice", "y", "x"),
    )
