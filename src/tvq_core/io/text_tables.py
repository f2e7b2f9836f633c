"""Tables of numbers in text files, as instruments, spreadsheets, pandas and R save them."""

import collections
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import files
from .text import decoded
from .text_cells import Dialect, bare, dialect_of, is_number, is_word, pieces, without_comment

SMALL_FILE = 2**22  # In bytes. A larger table of gradients or angles is some other file.
_SAMPLED_ROWS = 500  # So many rows, spread over a table, show its dialect and its columns.
_INDEX_NAME = re.compile(r"|unnamed: 0|index")


class Table:
    """The lines of a file, and where its numbers stand.

    Parameters
    ----------
    path, kind
        The file, and what messages call it.
    most_bytes
        The size above which the file is refused.
    names_line
        A pattern for the line that names the columns. All before it is header, numbers or not.
    words_from
        The column from which on words may end a row, such as the name of a phase.

    Attributes
    ----------
    lines, newline
        The whole file, and what ends its lines.
    rows
        The indices of the lines that hold the values.
    columns
        The positions of the values in a row. An index column and blank columns are left out.
    """

    def __init__(
        self,
        path: Path,
        kind: str,
        most_bytes: int = SMALL_FILE,
        names_line: str | None = None,
        words_from: int | None = None,
    ) -> None:
        with files.reading(path, kind):
            if path.stat().st_size > most_bytes:
                raise InputError(f"{path} is too large for a {kind} file. Check the path.")
            text = re.sub("[\ufeff\x1a]", "", decoded(path.read_bytes()))
        self.path, self.lines = path, list(map(_unquoted, re.split(r"\r\n|\r|\n", text)))
        self.newline = "\r\n" if "\r\n" in text else "\n"
        self._kind, self._words_from = kind, words_from
        self._contents = [without_comment(line) for line in self.lines]
        filled = [n for n, line in enumerate(self._contents) if line.strip(" \t\xa0,;|\"'[]")]
        if names_line:
            named = (n for n in filled if re.search(names_line, self._contents[n]))
            last_of_header = next(named, -1)
            filled = [n for n in filled if n > last_of_header]
        start = next((i for i, n in enumerate(filled) if _is_row(self._contents[n])), None)
        if start is None:
            raise InputError(f"{path} holds no numbers, so it is no {kind} file. Check the path.")
        start += _is_numbering([self._contents[n] for n in filled[start : start + 2]])
        sampled = filled[start :: 1 + len(filled) // _SAMPLED_ROWS] or filled[-1:]
        self._dialect = dialect_of([self._contents[n] for n in sampled])
        sample = [self._values_of(n) for n in sampled]
        usual = collections.Counter(map(len, sample)).most_common(1)[0][0]
        while start and self._is_bad_row(filled[start - 1], usual):
            start -= 1
        self.rows = filled[start:]
        self._find_columns([row for row in sample if len(row) == usual])

    @property
    def header(self) -> list[str]:
        """The lines before the first row."""
        return self.lines[: self.rows[0]]

    def names(self, line: str) -> dict[int, str]:
        """Return the name that a line of the header gives each column, in lower case."""
        line = re.sub(r"^ *[#%]+\s*|\[.*?\]|\(.*?\)", "", line)
        cells = self._dialect.cells(line)
        names = list(map(bare, cells if len(cells) > 1 else Dialect(None).cells(line)))
        if len(filled := list(filter(None, names))) == len(self.columns):
            return dict(zip(self.columns, filled, strict=True))
        # R gives its index column no cell in the header.
        named = enumerate(names, self._has_index and len(names) < self._width)
        return {column: name for column, name in named if column in self.columns}

    def leading(self, count: int) -> list[int]:
        """Return the first columns, for a format in which their order tells what they hold."""
        if len(set(np.diff(self.columns[:count]))) > 1:
            raise self.error(0, "a column is empty in all lines. Fill it in, or remove it.")
        return self.columns[:count]

    def numbers(self, columns: Sequence[int], may_be_empty: bool = True) -> NDArray[np.float64]:
        """Return some columns as (row, column). A missing value is NaN."""
        numbers = np.empty((len(self.rows), len(columns)))
        for row, line in enumerate(self.rows):
            cells = self._dialect.cells(self._contents[line])
            if not self._fits(cells):
                raise self.wrong_count(row, len(self.columns))
            chosen = [cells[column] for column in columns]
            if not (may_be_empty or all(map(bare, chosen))):
                raise self.error(row, "a cell is empty. Fill it in.")
            try:
                numbers[row] = self._dialect.values(chosen)
            except ValueError as error:
                raise self.error(
                    row, f"{str(error).strip()[:20]!r} {self._fault_of(str(error))}"
                ) from None
        return numbers

    def with_numbers(self, columns: Sequence[int], values: NDArray[Any], form: str) -> list[str]:
        """Return the file's lines with other values in some columns, except where those are NaN."""
        lines = self.lines.copy()
        for line, row in zip(self.rows, values.tolist(), strict=True):
            pairs = zip(columns, row, strict=True)
            texts = {column: format(value, form) for column, value in pairs if value == value}
            lines[line] = self._dialect.replaced(lines[line], texts)
        return lines

    def error(self, row: int | np.integer[Any], cause: str) -> InputError:
        """Return an error that names the line of a row."""
        return InputError(f"{self.path}, line {self.rows[row] + 1}: {cause}")

    def wrong_count(self, row: int, count: int) -> InputError:
        """Return the error for a row that has too few or too many numbers."""
        text = self.lines[self.rows[row]].strip()[:60]
        return self.error(
            row,
            f"there must be {count} numbers, but it reads {text!r}. Correct or remove that line.",
        )

    def _fault_of(self, cell: str) -> str:
        if is_number(cell):
            return "has another decimal mark than the rest. Write it with no thousands separator."
        return (
            f"is not a number, as a {self._kind} file needs. Correct it, or start a comment with #."
        )

    def _values_of(self, line: int) -> list[str]:
        """Return a line's cells. Words that end it are left out, as blanks split them unevenly."""
        cells = self._dialect.cells(self._contents[line])
        if self._dialect.delimiter or self._words_from is None:
            return cells
        words = (n for n in range(self._words_from, len(cells)) if is_word(cells[n]))
        return cells[: next(words, None)]

    def _is_bad_row(self, line: int, usual: int) -> bool:
        """Return whether what seems the header's last line is a row with words in it."""
        cells = self._values_of(line)
        return len(cells) == usual and any(map(is_number, cells)) and not _is_range(cells)

    def _find_columns(self, sample: list[list[str]]) -> None:
        columns = [list(map(bare, cells)) for cells in zip(*sample, strict=True)]
        above = (re.sub(r"^ *[#%]+\s*", "", line) for line in reversed(self.header) if pieces(line))
        names = list(map(bare, self._dialect.cells(next(above, ""))))
        is_named = len(names) == len(columns)
        self.columns = [
            n for n, cells in enumerate(columns) if any(cells) or (is_named and names[n])
        ]
        if self._words_from is not None:
            while self.columns and not any(map(is_number, columns[self.columns[-1]])):
                if not any(map(is_word, columns[self.columns[-1]])):
                    break
                self.columns.pop()
        self._width = max(self.columns, default=0) + 1
        self._has_index = self.columns[1:] != [] and self._is_index(columns, names)
        if self._has_index:
            self.columns = [column for column in self.columns if column]

    def _is_index(self, columns: list[list[str]], names: list[str]) -> bool:
        """Return whether the first column only labels the rows, as pandas and R write it."""
        if len(set(columns[0]) - {""}) < len(columns[0]):  # The sample often settles it.
            return False
        labels = [bare("".join(self._dialect.cells(self._contents[n])[:1])) for n in self.rows]
        if len(set(labels)) < len(labels):
            return False
        if len(names) == len(columns) and _INDEX_NAME.fullmatch(names[0]):
            return True
        if len(labels) < 3 or not all(map(str.isdecimal, labels)):
            return False
        if len(names) == len(columns) - 1 and all(map(is_word, names)):
            return True
        if len(names) == len(columns) and names[0].startswith(("x", "y")):
            return False
        is_ambiguous = self._dialect.delimiter == "," and len(columns) == 2
        if is_ambiguous and all(map(str.isdecimal, columns[1])):
            return False  # These may be single numbers with decimal commas.
        return all(label == str(count) for count, label in enumerate(labels, int(labels[0] == "1")))

    def _fits(self, cells: list[str]) -> bool:
        """Return whether a row has its values in the same columns as the others."""
        width = self._width
        if len(cells) <= width:
            is_whole = len(cells) == width
        else:
            is_whole = not is_number(next(filter(bare, cells[width:]), ""))
        # Between blanks, a missing value would let a word that ends the row move up.
        may_shift = self._dialect.delimiter is None and self._words_from is not None
        return is_whole and not (may_shift and is_word(cells[width - 1]))


def read_table(path: Path, kind: str) -> NDArray[np.float64]:
    """Return the rows of numbers, without any header, comments and index column."""
    table = Table(path, kind)
    return table.numbers(table.columns, may_be_empty=False)


def _unquoted(line: str) -> str:
    """Undo the quotes that a spreadsheet puts round a whole line that it took for one cell."""
    whole = line.startswith('"') and re.fullmatch(r'"((?:[^"]|"")*+)"', line)
    return whole[1].replace('""', '"') if whole and not is_number(line) else line


def _is_row(line: str) -> bool:
    """Return whether a line holds values, although a title may have a number in it too."""
    cells = pieces(line)
    count = sum(map(is_number, cells))
    is_mostly_values = 2 * sum(map(is_word, cells)) < len(cells)
    return count > 0 and (is_mostly_values or (count > 1 and is_number(cells[0])))


def _is_numbering(lines: list[str]) -> bool:
    """Return whether the first of two lines is what pandas calls columns that have no names."""
    if len(lines) < 2 or not _is_range(pieces(lines[0])):
        return False
    has_corner = bool(re.match(r'"*[,;\t]', lines[0])) and not re.match(r"\s", lines[1])
    # Among the fractions of the next row, real values would be written as 0.0, 1.0 and 2.0.
    return has_corner or (len(pieces(lines[0])) > 2 and "." in lines[1] and " " not in lines[0])


def _is_range(cells: list[str]) -> bool:
    labels = [label for label in map(bare, cells) if label]
    return labels == list(map(str, range(len(labels))))
