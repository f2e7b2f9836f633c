"""Oxford's Channel Text File: named columns, with the angles in degrees."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..text_tables import Table
from .crystal_points import Crystal, Points, monoclinic_group, phase_numbers, unit_cell
from .lattice import Lattice
from .points import read_points

# By their numbers from 1. With x along a*, a trigonal crystal's two-fold axis is y.
_GROUPS = ["-1", "2/m", "mmm", "4/m", "4/mmm", "-3", "-31m", "6/m", "6/mmm", "m-3", "m-3m"]
_COLUMNS = ["Phase", "X", "Y", "Bands", "Error", "Euler1", "Euler2", "Euler3", "MAD", "BC", "BS"]
_NAMES_LINE = r"(?i)^(?=.*\bPhase\b)(?=.*\bX\b)(?=.*\bY\b)(?=.*\bEuler)"
_ANGLES = "euler1", "euler2", "euler3"
_NEEDED = "phase", "x", "y", *_ANGLES
_MOST_DEVIATION = 9.0  # In degrees: what stands for no confidence.


def read(path: Path) -> Points:
    """Read the phases and the points."""
    table = read_points(path, "CTF", len(_NEEDED), _NAMES_LINE)
    places = _columns(table)
    if missing := set(_NEEDED) - set(places):
        raise InputError(
            f"{path} has no column {', '.join(sorted(missing))}. Its points must follow a line "
            f"'{' '.join(_COLUMNS)}'."
        )
    names = [name for name in (*_NEEDED, "mad", "bc") if name in places]
    column = dict(zip(names, table.numbers([places[name] for name in names]).T, strict=True))
    nothing = np.zeros(len(table.rows))
    return Points(
        table,
        _crystals(table.header, path),
        column["x"],
        column["y"],
        np.radians(np.column_stack([column[name] for name in _ANGLES])),
        phase_numbers(column["phase"], table),
        1 / (1 + column.get("mad", nothing) ** 2),
        column.get("bc", nothing),
    )


def with_angles(table: Table, angles: NDArray[Any]) -> list[str]:
    """Return a file's lines with other angles."""
    places = _columns(table)
    return table.with_numbers([places[name] for name in _ANGLES], np.degrees(angles), ".4f")


def lines(points: Points, lattice: Lattice) -> list[str]:
    """Return a new file's lines."""
    (rows, columns), (down, across) = lattice.shape, lattice.spacing
    header = ["Channel Text File", "Prj\t", "Author\t", "JobMode\tGrid"]
    header += [f"XCells\t{columns}", f"YCells\t{rows}", f"XStep\t{across}", f"YStep\t{down}"]
    header += [*(f"AcqE{axis}\t0" for axis in (1, 2, 3)), "Euler angles refer to Sample Coordinate"]
    header[-1] += " system (CS0)!"
    header.append(f"Phases\t{len(points.crystals)}")
    numbers = sorted(points.crystals)
    for name, group, cell in map(points.crystals.__getitem__, numbers):
        groups = _groups(cell)
        # An .ang file's -3m becomes -31m, as x turns from a to a*. Its -31m has no number here.
        if (turned := {"-3m": "-31m", "-31m": "-3m"}.get(group, group)) not in groups:
            raise InputError(f"A .ctf file cannot hold the group {group} of {name}. Write an .ang.")
        sides, angles = (";".join(f"{value:g}" for value in part) for part in (cell[:3], cell[3:]))
        header.append(f"{sides}\t{angles}\t{name}\t{groups.index(turned) + 1}\t0")
    is_indexed = points.phases > 0
    phases = (np.searchsorted(numbers, points.phases) + 1) * is_indexed
    confidence = points.confidence / max(points.confidence.max(), 1)  # ASTAR's goes beyond 1.
    deviations = np.sqrt(1 / confidence.clip(1 / (1 + _MOST_DEVIATION**2), 1) - 1)
    angles = np.nan_to_num(np.degrees(points.angles))
    table = [phases, points.x, points.y, 3 * ~is_indexed, angles, deviations, points.quality]
    form = "%d\t%.10g\t%.10g\t0\t%d\t%.4f\t%.4f\t%.4f\t%.4f\t%.10g\t0"
    body = (form % tuple(row) for row in np.column_stack(table).tolist())
    return [*header, "\t".join(_COLUMNS), *body]


def _columns(table: Table) -> dict[str, int]:
    named = (line for line in table.header if re.search(_NAMES_LINE, line))
    return {name: column for column, name in table.names(next(named, "")).items()}


def _groups(cell: list[float]) -> list[str]:
    """Return the groups by their numbers. The one monoclinic number stands for any axis."""
    return [monoclinic_group(cell) if group == "2/m" else group for group in _GROUPS]


def _crystals(header: list[str], path: Path) -> dict[int, Crystal]:
    filled = [(number, line) for number, line in enumerate(header, 1) if line.strip()]
    counts = ((n, re.match(r"(?i)\W*Phases\W+(\d+)", line)) for n, (_, line) in enumerate(filled))
    start, count = next(((n + 1, int(found[1])) for n, found in counts if found), (0, 0))
    if not count:
        raise InputError(f"{path} has no line 'Phases' with their number. Export it again.")
    crystals = {}
    for phase, (number, line) in enumerate(filled[start : start + count], 1):
        # A name may hold blanks, so those separate only where an editor has replaced the tabs.
        parts = [part.strip() for part in re.split("\t" if "\t" in line else " {2,}", line.strip())]
        if len(parts) < 4 or not parts[3].isdecimal() or not 1 <= int(parts[3]) <= len(_GROUPS):
            raise InputError(
                f"{path}, line {number}: a phase must have its sides, its angles, its name and its "
                "Laue group from 1 to 11, with tabs between them. Correct that line."
            )
        cell = unit_cell(";".join(parts[:2]))
        name = parts[2] or f"phase {phase}"
        crystals[phase] = Crystal(name, _groups(cell)[int(parts[3]) - 1], cell)
    return crystals
