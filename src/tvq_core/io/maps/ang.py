"""EDAX's .ang: three angles in radians, x, y, image quality, confidence index and phase."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...model.manifolds.symmetry import laue_group
from ..text_tables import Table
from .crystal_points import Crystal, Points, monoclinic_group, phase_numbers, unit_cell
from .lattice import Lattice
from .points import read_points

# EDAX's codes for the Laue groups.
_GROUPS = {
    "1": "-1",
    "2": "112/m",
    "20": "2/m",
    "21": "2/m11",
    "22": "mmm",
    "4": "4/m",
    "42": "4/mmm",
    "3": "-3",
    "32": "-3m",
    "6": "6/m",
    "62": "6/mmm",
    "23": "m-3",
    "43": "m-3m",
}
# orix and MTEX write a point group with its setting instead.
_SETTINGS = {
    **dict.fromkeys(("211", "m11"), "2/m11"),
    **dict.fromkeys(("121", "1m1"), "2/m"),
    **dict.fromkeys(("112", "11m"), "112/m"),
    **dict.fromkeys(("2mm", "m2m"), "mmm"),
}
# Programs disagree on the two-fold axis of these monoclinic codes, so the unit cell decides.
_WITHOUT_AXIS = "2", "20", "m", "2/m"
_UNINDEXED = 4 * np.pi  # What stands for each angle of such a point.


def read(path: Path) -> Points:
    """Read the phases and the points."""
    table = read_points(path, "ANG", 8)
    crystals = _crystals(table.header, path)
    numbers = table.numbers(table.leading(8))
    angles, (x, y, quality, confidence, given) = numbers[:, :3], numbers.T[3:]
    phases = phase_numbers(given, table)
    if len(crystals) == 1:  # Then the only phase may be called 0.
        phases[phases == 0] = next(iter(crystals))
    is_marked = abs(angles - _UNINDEXED).max(axis=1) < 0.01
    phases[is_marked | np.isnan(given) | (confidence < 0) | (phases < 0)] = 0
    if (is_far := (abs(angles).max(axis=1) > _UNINDEXED) & (phases > 0)).any():
        raise table.error(
            is_far.argmax(),
            "the angles seem to be degrees, but an .ang file has radians. Export it again.",
        )
    return Points(table, crystals, x, y, angles, phases, confidence, quality)


def with_angles(table: Table, angles: NDArray[Any]) -> list[str]:
    """Return a file's lines with other angles."""
    return table.with_numbers(table.leading(3), angles, ".5f")


def lines(points: Points, lattice: Lattice) -> list[str]:
    """Return a new file's lines."""
    codes = {group: code for code, group in _GROUPS.items()} | {"-31m": "32"}
    header = []
    for number, (name, group, cell) in points.crystals.items():
        # orix misses a name that starts with a non-ASCII letter, unless two blanks precede it.
        header += [f"Phase {number}", f"MaterialName  {name}", "Formula", "Info"]
        constants = " ".join(f"{value:g}" for value in cell)
        header += [f"Symmetry {codes[group]}", f"LatticeConstants {constants}"]
        header.append("NumberFamilies 0")
    lengths = np.bincount(lattice.places[0], minlength=2)
    header += [
        f"GRID: {'HexGrid' if lattice.is_hexagonal else 'SqrGrid'}",
        f"XSTEP: {lattice.spacing[1]}",
        f"YSTEP: {lattice.spacing[0]}",
        f"NCOLS_ODD: {lengths[0]}",
        f"NCOLS_EVEN: {lengths[1]}",
        f"NROWS: {lattice.shape[0]}",
    ]
    is_indexed = points.phases > 0
    angles = np.where(is_indexed[:, None], points.angles, _UNINDEXED)
    confidence = np.where(is_indexed, points.confidence, -1)
    rows = np.column_stack([angles, points.x, points.y, points.quality, confidence, points.phases])
    # Readers know EDAX's layout by its ten columns. The last are the detector's signal and the fit.
    form = "%.5f %.5f %.5f %.10g %.10g %.10g %.4g %d 0 0"
    return [*(f"# {line}" for line in header), *(form % tuple(row) for row in rows.tolist())]


def _crystals(header: list[str], path: Path) -> dict[int, Crystal]:
    blocks: dict[int, dict[str, str]] = {}
    number = 1
    for line in header:
        if entry := re.match(r"\W*(\w+):?\s*(.*)", line):
            key, value = entry[1].lower(), entry[2].strip()
            if key == "phase" and value.isdigit():
                number = int(value)
            elif key in ("materialname", "symmetry", "latticeconstants"):
                while key in blocks.get(number, {}):  # Some programs do not number their phases.
                    number += 1
                blocks.setdefault(number, {})[key] = value
    if list(blocks) == [0]:
        blocks = {1: blocks[0]}
    if not blocks or 0 in blocks or not all("symmetry" in block for block in blocks.values()):
        raise InputError(
            f"{path} must name each phase from 1 up, with its symmetry. Add lines such as "
            "'# Phase 1' and '# Symmetry 43' to its header."
        )
    try:
        return {number: _crystal(number, block) for number, block in blocks.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _crystal(number: int, block: dict[str, str]) -> Crystal:
    code, cell = block["symmetry"].strip('",; \t'), unit_cell(block.get("latticeconstants", ""))
    group = _GROUPS.get(code) or _SETTINGS.get(code) or laue_group(code)
    if code in _WITHOUT_AXIS:
        group = monoclinic_group(cell, group)
    return Crystal(block.get("materialname") or f"phase {number}", group, cell)
