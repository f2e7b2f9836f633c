"""The grid that a scan was encoded on, and the part of it that was meant to be seen."""

from typing import NamedTuple, Self
from xml.etree import ElementTree


class Space(NamedTuple):
    """One axis: the matrix size and the field of view as encoded, and as reconstructed."""

    size: int
    fov: float
    shown_size: int
    shown_fov: float

    @classmethod
    def from_xml(cls, encoding: ElementTree.Element, axis: str) -> Self:
        """Read the axis x, y or z of an ISMRMRD header's encoding."""
        size, fov, shown_size, shown_fov = (
            float(encoding.findtext(f"{{*}}{space}/{{*}}{what}/{{*}}{axis}") or 0)
            for space in ("encodedSpace", "reconSpace")
            for what in ("matrixSize", "fieldOfView_mm")
        )
        return cls(max(int(size), 1), fov, int(shown_size), shown_fov)

    @property
    def grid(self) -> int:
        """The size of k-space, which is padded with zeros if finer pixels were asked for."""
        if self.size == 1 or not (self.fov and self.shown_fov):
            return self.size
        return max(round(self.fov / self.shown_fov * self.shown_size), self.size)

    @property
    def crop(self) -> int:
        """The size of the image, without any oversampling."""
        share = self.shown_fov / self.fov if self.fov and self.shown_fov else 0
        return max(min(round(share * self.grid) or self.shown_size or self.grid, self.grid), 1)

    @property
    def voxel(self) -> float:
        """The size of a voxel, or zero if it is not known."""
        return self.fov / self.grid
