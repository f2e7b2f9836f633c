"""The controls that show what each axis of a layer holds, and let the user say otherwise."""

import functools
from collections.abc import Callable
from typing import Any

from magicgui import widgets

from tvq_core.jobs import Role

from ..layers.axes import roles_of

_MOST_AXES = 8
_NAMES = {Role.DEPTH: "depth", Role.TIME: "time", Role.CHANNEL: "channel", Role.OTHER: "other"}
_HELP = (
    "depth: neighbouring slices help each other.\n"
    "time: frames are restored one by one, and all alike.\n"
    "channel: each has its own noise, and none affects another.\n"
    "other: as for time, such as positions or angles."
)


class AxisControls:
    """A list for each axis but the rows and the columns. `chosen` is told of a user's choice."""

    def __init__(self, chosen: Callable[[int, Role], None]) -> None:
        choices = [(name, role) for role, name in _NAMES.items()]
        self.boxes = [
            widgets.ComboBox(label=f"Axis {axis}", choices=choices, tooltip=_HELP)
            for axis in range(_MOST_AXES)
        ]
        for axis, box in enumerate(self.boxes):
            box.changed.connect(functools.partial(chosen, axis))
            # Choosing the guess itself changes nothing, but makes it the user's word.
            box.native.activated.connect(lambda _, axis=axis, box=box: chosen(axis, box.value))

    def show(self, layer: Any) -> None:
        """Show the roles of a layer, or none."""
        roles = None if layer is None else roles_of(layer)
        for axis, box in enumerate(self.boxes):
            is_listed = roles is not None and axis < layer.ndim and axis not in roles.plane
            box.visible = is_listed = is_listed and bool(layer.level_shapes[0][axis] > 1)
            if roles is None or not is_listed:
                continue
            role = Role(roles.letters[axis])
            with box.changed.blocked():
                box.value = role
            box.label = f"Axis {axis} ({layer.level_shapes[0][axis]})"
            for index, (each, name) in enumerate(_NAMES.items()):
                is_guess = each is role and axis in roles.guessed
                box.native.setItemText(index, f"{name} (a guess)" if is_guess else name)


def guesses(layer: Any) -> str:
    """Return a sentence on the roles that were guessed, if any were."""
    roles = roles_of(layer)
    parts = [f"axis {axis} is {_NAMES[Role(roles.letters[axis])]}" for axis in roles.guessed]
    return f"It is a guess that {' and '.join(parts)}. Check that above." if parts else ""
