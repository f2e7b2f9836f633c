"""Describe the parameters of priors and fidelities, for the command line and the widgets.

All is read from the classes themselves, so a new one needs no entry anywhere else.
"""

import dataclasses
import functools
import inspect
import re
import typing
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple


class Parameter(NamedTuple):
    """A number, a switch, a word, some axes, or one of some `choices`, with its `default`."""

    name: str
    kind: type
    default: Any
    choices: tuple[str, ...]
    help: str


def parameters_of(*kinds: type) -> dict[str, Parameter]:
    """Return the parameters that a control can set. Of those with one name, the first is kept."""
    found: dict[str, Parameter] = {}
    for kind in kinds:
        for parameter in _parameters(kind):
            found.setdefault(parameter.name, parameter)
    return found


@functools.cache
def _parameters(kind: type) -> list[Parameter]:
    hints, found = typing.get_type_hints(kind), []
    for field in dataclasses.fields(kind):
        hint = hints[field.name]
        choices = typing.get_args(hint) if typing.get_origin(hint) is Literal else ()
        plain: type | None = next(
            (each for each in (bool, int, float, str) if hint in (each, each | None)), None
        )
        plain = tuple if field.name == "axes" else plain
        if choices or plain:
            about = _help(kind, field.name)
            found.append(Parameter(field.name, plain or str, field.default, choices, about))
    return found


def by_name(kinds: Iterable[type]) -> dict[str, type]:
    """Return the classes under their names on the command line, such as ``mumford-shah``."""
    return {re.sub(r"(?<=[a-z])(?=[A-Z])", "-", kind.__name__).lower(): kind for kind in kinds}


def summary(kind: type) -> str:
    """Return the first line of a class's documentation, as plain text."""
    return (inspect.getdoc(kind) or "").partition("\n")[0].replace("`", "")


def _help(kind: type, name: str) -> str:
    entry = re.search(rf"^{name}\b.*\n((?: +.*\n?)+)", inspect.getdoc(kind) or "", re.MULTILINE)
    text = " ".join(entry[1].split()).replace("``None``", "Leaving it out") if entry else ""
    return text.replace("`", "")
