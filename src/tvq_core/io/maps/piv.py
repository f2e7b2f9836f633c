"""The tables of particle image velocimetry, from OpenPIV, PIVlab, Insight and DaVis."""

import os
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from .. import files
from ..text_tables import Table
from .lattice import Lattice, lattice_of
from .points import read_points, write_lines

SUFFIXES = ".vec", ".txt", ".csv"
_NAMES = {name: name for name in ("x", "y", "u", "v", "mask", "chc")}
_NAMES |= dict.fromkeys(("vx", "ux", "dx"), "u") | dict.fromkeys(("vy", "uy", "dy"), "v")
_NAMES_LINE = r"(?i)^(?=.*\bx\b)(?=.*\by\b)(?=.*\bu\b)(?=.*\bv\b)"


@dataclass(frozen=True, eq=False)
class PivRecord:
    """What `read_piv` returns. Regularize it on ``Sphere(keep_lengths=True)``.

    Attributes
    ----------
    data
        The vectors as (row, column, 2), with y and x rising, and their components as (v, u). Those
        that the file masks, leaves empty or calls invalid are NaN.
    spacing
        The steps in y and x.
    """

    data: NDArray[Any] = field(repr=False)
    spacing: tuple[float, float]
    _table: Table = field(repr=False)
    _lattice: Lattice = field(repr=False)
    _columns: tuple[int, int] = field(repr=False)


def read_piv(path: str | os.PathLike[str]) -> PivRecord:
    """Read a text table with the columns x, y, u and v: in that order, or as its header says."""
    path = files.as_path(path)
    table = read_points(path, "PIV", 4, _NAMES_LINE)
    places = _columns(table)
    column = dict(zip(places, table.numbers(list(places.values())).T, strict=True))
    vectors = np.column_stack([column["v"], column["u"]])
    vectors[(abs(column.get("mask", 0)) > 0) | (column.get("chc", 1) <= 0)] = np.nan
    vectors[~(abs(vectors).max(axis=1) <= 9e9)] = np.nan  # Insight writes 9.99e9 for no vector.
    lattice = lattice_of(column["y"], column["x"], table)
    columns = places["v"], places["u"]
    return PivRecord(lattice.gridded(vectors, np.nan), lattice.spacing, table, lattice, columns)


def write_piv(
    path: str | os.PathLike[str], vectors: ArrayLike, *, like: PivRecord, overwrite: bool = False
) -> None:
    """Write the file that `like` was read from, with other `vectors` in the shape of its data."""
    if np.shape(vectors) != like.data.shape:
        raise InputError(f"vectors must have shape {like.data.shape}, not {np.shape(vectors)}.")
    values = np.asarray(vectors)[like._lattice.places]
    lines = like._table.with_numbers(like._columns, values, ".6g")
    write_lines(files.as_path(path), lines, like._table, overwrite)


def _columns(table: Table) -> dict[str, int]:
    """Return where x, y, u, v and any flags are, by the last header line with an x and a y."""
    usual = dict(zip("xyuv", table.columns, strict=False))
    for number, line in reversed(list(enumerate(table.header, 1))):
        named: dict[str, int] = {}
        for column, title in _titles(table, line).items():
            words = re.findall(r"[a-z]+", title)
            if name := next(filter(None, map(_NAMES.get, ["".join(words), *words])), None):
                named.setdefault(name, column)
        if named.keys() >= usual.keys():
            return named
        if named.keys() >= {"x", "y"} and len(table.names(line)) == len(table.columns):
            if any(named.get(name, column) != column for name, column in usual.items()):
                raise InputError(
                    f"{table.path}, line {number}: the columns of the vectors cannot be told. "
                    "Name them u and v."
                )
            return named | usual
    return dict(zip("xyuv", table.leading(4), strict=True))


def _titles(table: Table, line: str) -> dict[int, str]:
    """Return each column's title. Tecplot's header, which Insight and DaVis write, quotes them."""
    _, keyword, variables = line.lower().partition("variables")
    if not keyword:
        return table.names(line)
    titles = re.findall(r'"\s*(\w+)[^"]*"', variables) or re.findall(r"\w+", variables)
    return dict(zip(table.columns, titles, strict=False))
