"""What a file says beyond its axes, voxels and channels, so that an output can say it again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Origin = Literal["microscope", "scanner", "tiff", "picture", "exr", "nifti", "bart", "zarr"]
_IMAGEJ_LOOKS = ("LUTs", "Ranges", "min", "max")


class Marker(NamedTuple):
    """The `value` that stands for a missing sample, in a file of a type."""

    value: float
    dtype: np.dtype[Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Metadata:
    """Each format reads and writes its own fields, and passes over the others."""

    origin: Origin | None = None  # A bare array has none: nothing says what its axes are.
    source: Path | None = None  # The file that was read.
    note: Mapping[str, Any] | None = None  # How the image was made, to be written with it.
    is_resized: bool = False  # Then whatever counts pixels no longer holds.
    marker: Marker | None = None
    icc_profile: bytes | None = None

    affine: NDArray[Any] | None = None  # From indices to the scanner's coordinates.
    nifti_header: Any = None
    bart_dimensions: Sequence[int] = ()
    slice_axis: int | None = None

    resolution: tuple[float, float] | None = None
    resolution_unit: int = 1
    is_spacing_in_pixels: bool = False
    photometric: str = "minisblack"
    tiff_colour_tags: Sequence[Any] = ()
    tiff_map_tags: Sequence[Any] = ()
    tiff_no_data: str | None = None
    is_ome: bool = False
    imagej: Mapping[str, Any] | None = None
    true_letters: Mapping[str, str] = field(default_factory=dict)  # See `stand_ins`.

    coarser_levels: Sequence[Any] = ()
    zarr_time: tuple[float, str | None] = (1.0, None)  # The step, in the store's own unit.
    omero: Any = None

    dpi: tuple[float, float] | None = None
    png_chunks: Sequence[tuple[bytes, bytes]] = ()
    exr_windows: Mapping[str, Any] = field(default_factory=dict)
    exr_primaries: Mapping[str, Any] = field(default_factory=dict)

    def without_looks(self) -> "Metadata":
        """Return what holds for values of another kind on the same voxels, such as labels."""
        imagej = self.imagej and {k: v for k, v in self.imagej.items() if k not in _IMAGEJ_LOOKS}
        return replace(
            self,
            source=None,
            marker=None,
            icc_profile=None,
            photometric="minisblack",
            tiff_colour_tags=(),
            tiff_no_data=None,
            imagej=imagej,
            omero=None,
            png_chunks=(),
            exr_primaries={},
        )

    def resized(self, x: float, y: float, z: float) -> "Metadata":
        """Return what holds for the same field of view, in voxels so many times as large."""
        steps = np.diag([x, y, z, 1])
        steps[:3, 3] = (steps.diagonal()[:3] - 1) / 2
        imagej = self.imagej
        if imagej is not None and z != 1:
            imagej = {**imagej, "spacing": imagej.get("spacing", 1) * z}
        return replace(
            self,
            is_resized=True,
            affine=None if self.affine is None else self.affine @ steps,
            resolution=self.resolution and (self.resolution[0] / x, self.resolution[1] / y),
            imagej=imagej,
        )
