"""The cells in a line of a text table: what separates them, and how they spell numbers."""

import functools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)", re.I | re.ASCII)
# What pandas, R, Excel and Microsoft's C library write for a missing value, or for a Boolean.
_WORDS = dict.fromkeys(("", "na", "n/a", "#n/a", "<na>", "null", "none", "-nan(ind)"), math.nan)
_WORDS |= {"true": 1.0, "false": 0.0}
_PADDING = " \t\xa0\"'[]"
# A comment may follow the values. Excel's errors, such as #N/A and #DIV/0!, are not comments.
_COMMENT = re.compile(r"(?:^\"|(?<![^\s\d]))(?:#(?!N/A|[A-Z/0]+[!?])|%|//)")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(?:\s\d{3})+(?:,\d*)?")
_DELIMITERS = ";", "|", "\t", ","


class Dialect(NamedTuple):
    """A `delimiter`, or ``None`` for any run of blanks, and the decimal mark of the numbers."""

    delimiter: str | None
    has_decimal_commas: bool = False

    def cells(self, line: str) -> list[str]:
        """Return a line's cells, with any quotes and padding. Only a delimiter makes empty ones."""
        return _cell_pattern(self).findall(line)

    def value(self, cell: str) -> float:
        """Return a cell's number, which is NaN if it is missing, or raise a `ValueError`."""
        text = bare(cell)
        if text in _WORDS:
            return _WORDS[text]
        if not _NUMBER.fullmatch(text) or ("." if self.has_decimal_commas else ",") in text:
            raise ValueError(cell)
        return float(text.replace(",", "."))

    def values(self, cells: list[str]) -> list[float]:
        """Return the number in each cell, or raise a `ValueError` that holds the first bad cell."""
        if not self.has_decimal_commas:
            try:  # This is several times as fast, for maps of millions of points.
                return list(map(float, cells))
            except ValueError:
                pass
        return list(map(self.value, cells))

    def replaced(self, line: str, numbers: dict[int, str]) -> str:
        """Return a line with other numbers in some columns, and all else as it was."""
        cells = list(_cell_pattern(self).finditer(without_comment(line)))
        for column in sorted(numbers, reverse=True):
            cell, text = cells[column], numbers[column]
            text = text.replace(".", ",") if self.has_decimal_commas else text
            if self.delimiter and self.delimiter in text and '"' not in cell[0]:
                text = f'"{text}"'
            old = cell[0].strip(_PADDING)
            start = cell.start() + (cell[0].index(old) if old else len(cell[0]) // 2)
            line = line[:start] + text + line[start + len(old) :]
        return line


def dialect_of(lines: Sequence[str]) -> Dialect:
    """Return the dialect that most of some lines of numbers are in."""
    delimiter = next((each for each in _DELIMITERS if _separates(each, lines)), None)
    cells = (bare(cell) for line in lines for cell in Dialect(delimiter, True).cells(line))
    numbers = "".join(filter(_NUMBER.fullmatch, cells))
    return Dialect(delimiter, numbers.count(",") > numbers.count("."))


def bare(cell: str) -> str:
    """Return a cell in lower case, without quotes, brackets and padding."""
    return cell.strip(_PADDING).lower().replace("\N{MINUS SIGN}", "-")


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(bare(cell)))


def is_word(cell: str) -> bool:
    """Return whether a cell holds neither a number nor a sign that one is missing."""
    return not (is_number(cell) or bare(cell) in _WORDS)


def pieces(line: str) -> list[str]:
    """Return what stands between blanks and delimiters of any kind."""
    return [piece for piece in re.split(r"[\s,;|]+", line) if bare(piece)]


def without_comment(line: str) -> str:
    """Return a line up to a #, % or // that starts a comment."""
    may_have_one = "#" in line or "%" in line or "//" in line
    return _COMMENT.split(line, maxsplit=1)[0] if may_have_one else line


def _separates(delimiter: str, lines: Sequence[str]) -> bool:
    """Return whether a delimiter leaves one value in each cell, in most lines."""
    rows = [Dialect(delimiter).cells(line) for line in lines]
    is_ragged = len(set(map(len, rows))) > 1
    if delimiter == "\t" and is_ragged and len({len(line.split()) for line in lines}) == 1:
        return False  # These tabs only line the columns up.

    def is_unsplit(cell: str) -> bool:
        is_one = not is_word(cell) or _THOUSANDS.fullmatch(bare(cell))
        return not is_one and all(map(is_number, pieces(cell)))

    return 2 * sum(len(row) > 1 and not any(map(is_unsplit, row)) for row in rows) > len(rows)


@functools.cache
def _cell_pattern(dialect: Dialect) -> re.Pattern[str]:
    if dialect.delimiter is None:
        comma = "" if dialect.has_decimal_commas else ","
        return re.compile(rf'"[^"]*"|[^\s;|\[\]"{comma}]+')
    mark = re.escape(dialect.delimiter)
    return re.compile(rf'(?<![^{mark}])(?:[^{mark}"]+|"[^"]*"|")*+')
