"""What a file may say that changes how its picture looks or measures.

Each format lists those that it keeps, so that the others are named when an image is written.
"""

from enum import Enum

import numpy as np

from .channels import COLORS
from .record import ImageRecord


class Trait(Enum):
    """Its value is how a warning names it."""

    VOXEL_SIZE = "voxel size"
    UNIT = "unit of length"
    TIME_STEP = "time step"
    POSITION = "position"
    ORIENTATION = "orientation in the scanner"
    CHANNELS = "channel names and optics"
    COLOURS = "channel colours"
    PROFILE = "colour profile"
    GAMMA = "gamma and primaries"
    OVERLAYS = "ImageJ overlays"
    NOTES = "ImageJ notes and labels"
    MAP = "place on the map"


DESCRIBED = {Trait.CHANNELS, Trait.COLOURS, Trait.POSITION}  # By `metadata.description`.


def traits_of(record: ImageRecord) -> list[Trait]:
    """Return the traits that a record has."""
    said, channels = record.metadata, record.channels
    affine, imagej = np.eye(4) if said.affine is None else said.affine, set(said.imagej or ())
    turned = affine[:3, :3] - np.diag(abs(affine.diagonal()[:3]))
    is_present = {
        Trait.VOXEL_SIZE: any(size != 1 for size in record.voxel_size.values()),
        Trait.UNIT: bool(record.voxel_size) and record.unit not in (None, "pixel", "pixels"),
        Trait.TIME_STEP: record.time_step is not None,
        Trait.POSITION: any(record.offset.values()),
        Trait.ORIENTATION: turned.any() or affine[:3, 3].any(),
        Trait.CHANNELS: any(channel.name or channel._has_optics for channel in channels),
        Trait.COLOURS: any(
            channel.table or channel.color not in (None, COLORS["gray"]) for channel in channels
        ),
        Trait.PROFILE: said.icc_profile,
        Trait.GAMMA: said.png_chunks or said.tiff_colour_tags or said.exr_primaries,
        Trait.OVERLAYS: imagej & {"Overlays", "ROI"},
        Trait.NOTES: imagej & {"Info", "Labels", "Properties"},
        Trait.MAP: said.tiff_map_tags,
    }
    return [trait for trait in Trait if is_present[trait]]
