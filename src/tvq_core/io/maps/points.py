"""Read the table of a map, and write it again."""

from collections.abc import Sequence
from pathlib import Path

from .. import inputs, outputs
from ..metadata import privacy
from ..text_tables import Table

_MOST_BYTES = 2**31


def read_points(path: Path, kind: str, fewest: int, names_line: str | None = None) -> Table:
    """Read a table with so many columns at least. Words may follow them, such as a phase's name."""
    table = Table(path, kind, _MOST_BYTES, names_line, words_from=fewest)
    if len(table.columns) < fewest:
        raise table.wrong_count(0, fewest)
    return table


def write_lines(path: Path, lines: Sequence[str], source: Table, overwrite: bool) -> None:
    """Write a table that was made from a source, whole or not at all.

    A copy of the source's header loses its folders and people, unless it takes the source's place.
    """
    is_in_place, header = inputs.is_same(source.path, path), source.header
    if not is_in_place and lines[: len(header)] == header:
        lines = [*map(privacy.anonymous_line, header), *lines[len(header) :]]
    text = "\n".join(lines).removesuffix("\n") + "\n"
    with inputs.in_place(source.path), outputs.writing(path, overwrite) as partial:
        partial.write_text(text, encoding="utf-8", newline=source.newline)
