"""The one guess of what an unnamed axis holds, for files and for layers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

from ..errors import warn
from ..io.record import OTHER, ImageRecord

UNNAMED = "Q"
_SHORT_AXIS = 8  # Fewer planes than this are taken for channels, and not for depth.


class Role(Enum):
    """What an axis holds, with a record's letter for that."""

    DEPTH = "Z"
    TIME = "T"
    CHANNEL = "C"
    OTHER = OTHER


@dataclass(frozen=True)
class Roles:
    """A record's letter for each axis, of which those `guessed` have nobody's word.

    The two axes of the plane are ``Y`` and ``X``. Any other has a `Role`, and only one is depth.
    """

    letters: str
    guessed: tuple[int, ...] = ()

    @classmethod
    def completed(cls, said: str, shape: Sequence[int], scaled: Sequence[int] = ()) -> Roles:
        """Guess the axes that are unsaid. Those that are `scaled` have a step of their own."""
        letters = [name if name in "ZYXTCQ" else "C" if name == "S" else OTHER for name in said]
        for axis, name in enumerate(letters):
            if name in "ZYXC" and name in letters[axis + 1 :]:
                letters[axis] = OTHER
        _find_plane(letters, shape)
        unsaid = [axis for axis, name in enumerate(letters) if name == UNNAMED]
        guessed = [axis for axis in unsaid if shape[axis] > 1]
        short = [axis for axis in guessed if shape[axis] < _SHORT_AXIS and axis not in scaled]
        if len(short) == 1 and "C" not in letters:
            letters[short[0]] = "C"
        long = [axis for axis in reversed(guessed) if axis not in short]
        for axis, name in zip(long, [name for name in "ZT" if name not in letters], strict=False):
            letters[axis] = name
        return cls("".join(letters).replace(UNNAMED, OTHER), tuple(guessed))

    def axis(self, role: Role) -> int | None:
        """Return the axis that has a role, if any has."""
        return self.letters.index(role.value) if role.value in self.letters else None

    @property
    def plane(self) -> tuple[int, ...]:
        """The rows and the columns."""
        return tuple(axis for axis, name in enumerate(self.letters) if name in "YX")

    @property
    def space(self) -> tuple[int, ...]:
        """The plane, and any depth."""
        return tuple(axis for axis, name in enumerate(self.letters) if name in "ZYX")

    def with_role(self, axis: int, role: Role) -> Roles:
        """Return the roles after a user's choice. An axis that had it trades places with this."""
        letters, guessed = list(self.letters), set(self.guessed) - {axis}
        if role is not Role.OTHER and (former := self.axis(role)) not in (None, axis):
            letters[former] = letters[axis]
        letters[axis] = role.value
        return Roles("".join(letters), tuple(sorted(guessed)))

    def without_channels(self) -> Roles:
        """Return the roles for a task that takes each channel as an image of its own."""
        return replace(self, letters=self.letters.replace("C", OTHER))


def named_axes(record: ImageRecord) -> str:
    """Return the letters that a file vouches for. A bare array does not even name its plane."""
    if not record._is_bare:
        return record.axes
    return record.axes.replace("Y", UNNAMED).replace("X", UNNAMED)


def warn_of_guess(record: ImageRecord, axis: int, remedy: str) -> None:
    """Say what an unnamed axis was taken for. The record has that role by now."""
    role, source = Role(record.axes[axis]), record.metadata.source
    meaning = {Role.CHANNEL: "channels", Role.OTHER: "a batch"}.get(role, role.name.lower())
    warn(
        f"{source.name if source else 'The file'} does not say what its axis {axis} of length "
        f"{record.data.shape[axis]} holds. The guess is {meaning}. {remedy}"
    )


def _find_plane(letters: list[str], shape: Sequence[int]) -> None:
    """Name the rows and the columns: the last two long axes, unless others are said to be."""
    free = [axis for axis, name in enumerate(letters) if name == UNNAMED]
    long = [axis for axis in free if shape[axis] >= _SHORT_AXIS]
    missing = [name for name in "XY" if name not in letters]
    candidates = long if len(long) >= len(missing) else free
    if len(candidates) < len(missing):  # An image is solved in two axes, whatever they are called.
        candidates = [axis for axis, name in enumerate(letters) if name not in "YX"]
    for name, axis in zip(missing, reversed(candidates), strict=False):
        letters[axis] = name
