"""What the command and the widget know of the PSFs of an image, wherever those come from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import psf
from ...errors import warn
from ...psf.shape import half_widths
from ..record import ImageRecord, voxel_along
from ..units import LENGTHS, converted

SPACE = "ZYX"  # The order of the axes in which PSFs are made.
_FEWEST_VOXELS = 1.5  # Across the width at half maximum. Nyquist's rule asks for about 2.


class Grid(NamedTuple):
    """The `letters` of an image's axes of space, in its own order, with its `shape` along them.

    The voxel's `sides` are in micrometres, or ``None`` if they are not known.
    """

    letters: str
    shape: tuple[int, ...]
    sides: tuple[float, ...] | None

    @classmethod
    def of_record(cls, record: ImageRecord, space: Sequence[int]) -> "Grid":
        """Return the grid of a file's image along some axes."""
        letters, shape = (
            "".join(record.axes[a] for a in space),
            [record.data.shape[a] for a in space],
        )
        return cls.of(letters, shape, voxel_along(record, space), record.unit)

    @classmethod
    def of(
        cls, letters: str, shape: Sequence[int], sides: Sequence[float] | None, unit: str | None
    ) -> "Grid":
        """Return the grid for sides in any unit. Axes that have no letter of space get the last."""
        if len(set(letters) & set(SPACE)) < len(letters):
            free = [name for name in SPACE if name not in letters]
            named = [
                name if name in SPACE else free.pop() if free else "Q" for name in letters[::-1]
            ]
            letters = "".join(named[::-1])
        if sides is None or unit not in LENGTHS:
            return cls(letters, tuple(shape), None)
        return cls(letters, tuple(shape), tuple(converted(side, unit, "µm") for side in sides))

    @property
    def long_letters(self) -> str:
        """The letters of the axes that are longer than one, in the order of `SPACE`."""
        lengths = dict(zip(self.letters, self.shape, strict=True))
        return "".join(name for name in SPACE if lengths.get(name, 1) > 1)

    def sides_along(self, letters: str) -> tuple[float, ...]:
        """Return the known sides along some of the axes."""
        assert self.sides is not None
        return tuple(self.sides[self.letters.index(name)] for name in letters)


@dataclass(frozen=True, eq=False)
class Kernel:
    """A PSF's `values`, a letter for each of its axes, and the Python `code` that gives it."""

    values: NDArray[Any]
    letters: str
    code: str

    @classmethod
    def modelled(
        cls, model: Callable[..., NDArray[Any]], letters: str, *given: Any, **options: Any
    ) -> "Kernel":
        """Return what a function of `tvq_core.psf` gives."""
        arguments = [*map(repr, given), *(f"{name}={value}" for name, value in options.items())]
        code = f"tvq.psf.{model.__name__}({', '.join(arguments)})"
        return cls(model(*given, **options), letters, code)

    def at(self, axis: int, index: int) -> "Kernel":
        """Return a section."""
        letters = self.letters[:axis] + self.letters[axis + 1 :]
        return Kernel(self.values.take(index, axis), letters, f"{self.code}[{':, ' * axis}{index}]")

    def arranged(self, letters: str) -> "Kernel":
        """Return it with these axes, in this order. Any that it lacks are one long."""
        kernel = self
        for name in reversed(letters):
            if name not in kernel.letters:
                kernel = Kernel(kernel.values[None], name + kernel.letters, f"{kernel.code}[None]")
        if kernel.letters == letters:
            return kernel
        order = tuple(map(kernel.letters.index, letters))
        return Kernel(kernel.values.transpose(order), letters, f"{kernel.code}.transpose{order}")

    def resampled(self, sides: tuple[float, ...], new_sides: tuple[float, ...]) -> "Kernel":
        """Return it on other voxels."""
        code = f"tvq.psf.resampled({self.code}, {sides}, {new_sides})"
        return replace(self, values=psf.resampled(self.values, sides, new_sides), code=code)


@dataclass(frozen=True, eq=False)
class Blurs:
    """A kernel for each channel or one for all, and `notes` on how they came about."""

    kernels: Sequence[Kernel]
    notes: Sequence[str] = ()

    @property
    def psf(self) -> Any:
        """The argument of `deconvolve`."""
        each = [kernel.values for kernel in self.kernels]
        return each if len(each) > 1 else each[0]

    @property
    def code(self) -> str:
        """Python that gives `psf`."""
        each = [kernel.code for kernel in self.kernels]
        return f"[{', '.join(each)}]" if len(each) > 1 else each[0]

    def warn_if_coarse(self) -> None:
        """Say so if the voxels are too large for a microscope's PSF."""
        coarse = {
            name.lower()
            for kernel in self.kernels
            for name, width, length in zip(
                kernel.letters, half_widths(kernel.values), kernel.values.shape, strict=True
            )
            if length > 1 and width < _FEWEST_VOXELS
        }
        if coarse:
            names = " and ".join(sorted(coarse)).replace("x and y and", "x, y and")
            warn(
                f"The image is sampled too coarsely along {names}: the PSF is under "
                f"{_FEWEST_VOXELS} voxels wide there. Haze and noise are removed, but for more "
                "detail, record with smaller voxels."
            )


def point(grid: Grid) -> Kernel:
    """Return the PSF of no blur."""
    return Kernel.modelled(psf.gaussian, grid.letters, 0, len(grid.letters))


def is_alike(sides: Sequence[float], others: Sequence[float]) -> bool:
    """Return whether voxels differ by less than their calibration is good for."""
    return bool(np.allclose(sides, others, rtol=0.02, atol=0))
