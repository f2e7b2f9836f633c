"""What the formats of orientation maps share."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..text_tables import Table

_MONOCLINIC = "2/m11", "2/m", "112/m"  # With the two-fold axis along a, b and c.


class Crystal(NamedTuple):
    """A phase: its `name`, its Laue `group`, and its unit `cell` as sides and then angles."""

    name: str
    group: str
    cell: list[float]


class Points(NamedTuple):
    """A value for each line of a `table`. Bunge's `angles` are in radians, and phase 0 is none."""

    table: Table
    crystals: Mapping[int, Crystal]
    x: NDArray[Any]
    y: NDArray[Any]
    angles: NDArray[Any]
    phases: NDArray[Any]
    confidence: NDArray[Any]
    quality: NDArray[Any]


def phase_numbers(column: NDArray[Any], table: Table) -> NDArray[Any]:
    """Return a column of phases as integers, with 0 for an empty cell."""
    given = np.nan_to_num(column)
    if (is_bad := (given != given.round()) | (abs(given) >= 2**31)).any():
        raise table.error(
            is_bad.argmax(), f"{column[is_bad][0]:g} is no phase's number. Correct it."
        )
    return np.asarray(given, int)


def unit_cell(text: str) -> list[float]:
    """Return the three sides and the three angles in a text, or else those of a cube."""
    numbers = re.findall(r"\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?", text)
    if len(numbers) != 6:  # Then any commas stand between the numbers.
        numbers = re.findall(r"\d+(?:\.\d*)?", text)
    cell = [float(number.replace(",", ".")) for number in numbers]
    return cell if len(cell) == 6 else [1, 1, 1, 90, 90, 90]


def monoclinic_group(cell: list[float], usual: str = "2/m") -> str:
    """Return the group whose two-fold axis faces a cell's one oblique angle, if it has one."""
    oblique = [axis for axis, angle in enumerate(cell[3:]) if abs(angle - 90) > 0.01]
    return _MONOCLINIC[oblique[0]] if len(oblique) == 1 else usual
