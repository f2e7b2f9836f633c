"""Keep folders and people's names out of the notes that go into an output."""

import ast
import re
from pathlib import PureWindowsPath
from typing import Any

_FILE_IN_CODE = re.compile(r"""(?<=read_image\()('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""")
# The folders of a path that starts at a drive, a network share, a home or the root.
_FOLDER = r"[^\\/\"\t:;\[]*[\\/]"
_FOLDERS = re.compile(
    rf"(?<![^\s\"'=,;(])(?:file:/*)?(?:[A-Za-z]:[\\/]|\\\\|~/|/(?=[^\W\d]{_FOLDER}))(?:{_FOLDER})*"
)
_PERSON = r"(?:user(?:[ _]?name)?\b|experimenter|operator|author|e-?mail)"
# Its key starts a line of a header, or is any part of a key in Bio-Formats' list. ASTAR and EMsoft
# put their own names there, by which other programs tell what the columns hold.
_PERSONS_NAME = re.compile(
    rf"(?i)^([^=]*\b{_PERSON}[^=]* = |\W*{_PERSON}\b:?\s?)(?!.*(?:ACOM|EMsoft)).*"
)


def without_folders(note: Any) -> Any:
    """Return a note in JSON's types, whose code names the files that it reads by name alone."""
    if isinstance(note, dict):
        return {key: without_folders(value) for key, value in note.items()}
    if isinstance(note, list):
        return list(map(without_folders, note))
    return _FILE_IN_CODE.sub(_name_alone, note) if isinstance(note, str) else note


def anonymous(text: str) -> str:
    """Return another program's notes without the folders and the people that they name."""
    lines = text.split("\n")
    return "\n".join(
        line if line.startswith("tvq_image = ") else anonymous_line(line) for line in lines
    )


def anonymous_line(line: str) -> str:
    """Do so for one line. The key of a person's name stays, as a reader may count on it."""
    return _PERSONS_NAME.sub(r"\1", _FOLDERS.sub("", line))


def _name_alone(literal: re.Match[str]) -> str:
    return repr(PureWindowsPath(ast.literal_eval(literal[0])).name)  # It knows both separators.
