"""Read the table of a map, and write it again."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .. import outputs
from ..text_tables import Table

_MOST_BYTES = 2**31
# The folders of a path that starts at a drive, a network share, a home or the root.
_FOLDER = r"[^\\/\"\t:;\[]*[\\/]"
_FOLDERS = re.compile(
    rf"(?<![^\s\"'=,;(])(?:[A-Za-z]:[\\/]|\\\\|~/|/(?=\w{_FOLDER}))(?:{_FOLDER})*"
)
# ASTAR and EMsoft put their own names there, by which other programs tell what the columns hold.
_PERSON = re.compile(r"(?i)^(\W*(?:author|operator|user(?: ?name)?)\b:?\s?)(?!.*(?:ACOM|EMsoft)).*")


def read_points(path: Path, kind: str, fewest: int, names_line: str | None = None) -> Table:
    """Read a table with so many columns at least. Words may follow them, such as a phase's name."""
    table = Table(path, kind, _MOST_BYTES, names_line, words_from=fewest)
    if len(table.columns) < fewest:
        raise table.wrong_count(0, fewest)
    return table


def with_columns(
    table: Table, columns: Sequence[int], values: NDArray[Any], form: str
) -> list[str]:
    """Return a file's lines with other values, and with no folder or person in its header."""
    header = [_PERSON.sub(r"\1", _FOLDERS.sub("", line)) for line in table.header]
    return [*header, *table.with_numbers(columns, values, form)[len(header) :]]


def write_lines(path: Path, lines: Sequence[str], newline: str, overwrite: bool) -> None:
    """Write a text file, whole or not at all."""
    text = "\n".join(lines).removesuffix("\n") + "\n"
    with outputs.writing(path, overwrite) as partial:
        partial.write_text(text, encoding="utf-8", newline=newline)
