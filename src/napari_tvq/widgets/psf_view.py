"""A picture of the PSF in three sections, with its widths."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from magicgui import widgets
from numpy.typing import NDArray
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel

from tvq_core.frontend import SPACE, Blurs, Grid, Kernel, brightest, half_widths

from .eliding import wrap

_SIDE, _GAP = 96, 4  # A section's side and its gap to the next, in pixels of the screen.
_WIDTHS_SHOWN = 6  # How many of its greatest width at half maximum fit into a section.
_GAMMA = 0.4  # Brings the rings out.
_MOST_CHANNELS = 4


class PsfView:
    """A `button` that asks for the PSF, and the `picture` and the `caption` that show it."""

    def __init__(self) -> None:
        self.button = widgets.PushButton(
            text="Show the PSF", tooltip="See the blur that will be undone, and how wide it is."
        )
        self.picture, self.caption = QLabel(), wrap(QLabel())
        self.hide()

    def hide(self) -> None:
        """Take away what may no longer hold."""
        self.picture.hide()
        self.caption.hide()

    def show(self, blurs: Blurs, grid: Grid) -> None:
        """Show a row of sections for each channel that has a PSF of its own."""
        kernels = blurs.kernels[:_MOST_CHANNELS]
        grey = np.vstack([_sections(kernel, grid) for kernel in kernels])
        height, width = grey.shape
        pixels = grey.tobytes()
        image = QImage(pixels, width, height, width, QImage.Format.Format_Grayscale8)
        self.picture.setPixmap(QPixmap.fromImage(image))
        names = ", ".join((across + down).lower() for down, across in _planes(kernels[0]))
        widths = " ".join(_widths(kernel, grid) for kernel in kernels)
        self.caption.setText(f"Sections: {names}. Width at half maximum: {widths}")
        self.picture.show()
        self.caption.show()


def _planes(kernel: Kernel) -> Sequence[tuple[str, str]]:
    """Return the axes that run down and across each section."""
    names = [name for name in SPACE if name in kernel.letters]
    return list(itertools.combinations(names, 2))[::-1]


def _sides(kernel: Kernel, grid: Grid) -> tuple[float, ...]:
    is_known = grid.sides is not None and set(kernel.letters) <= set(grid.letters)
    return grid.sides_along(kernel.letters) if is_known else (1.0,) * len(kernel.letters)


def _widths(kernel: Kernel, grid: Grid) -> str:
    widths = np.multiply(half_widths(kernel.values), _sides(kernel, grid))
    named = sorted(zip(kernel.letters.lower(), widths, strict=True))
    unit = "pixels" if grid.sides is None else "µm"
    return f"{', '.join(f'{name} {width:.2f}' for name, width in named)} {unit}."


def _sections(kernel: Kernel, grid: Grid) -> NDArray[np.uint8]:
    """Return the sections through the peak, side by side and to one scale."""
    values, sides = np.pad(kernel.values.astype(float), 1), _sides(kernel, grid)
    peak = brightest(values)
    span = _WIDTHS_SHOWN * max(np.multiply(half_widths(kernel.values), sides))
    offsets = np.linspace(-span / 2, span / 2, _SIDE)
    sections = []
    for names in _planes(kernel):
        index: list[Any] = list(peak)
        for name, along in zip(names, (offsets[:, None], offsets), strict=True):
            axis = kernel.letters.index(name)
            places = np.round(peak[axis] + along / sides[axis]).astype(int)
            index[axis] = places.clip(0, values.shape[axis] - 1)
        sections.append(np.pad(values[tuple(index)], (0, _GAP)))
    return np.asarray(255 * (np.hstack(sections).clip(0) / values.max()) ** _GAMMA, np.uint8)
