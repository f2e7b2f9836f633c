"""Run a widget's settings over a folder of files. Nothing here touches Qt or a layer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tvq_core
from tvq_core import InputError, Progress
from tvq_core.errors import collecting_warnings, warn
from tvq_core.io import ImageRecord, folders, outputs, streaming
from tvq_core.io.images import read_to_suit
from tvq_core.io.kspace.inference import is_kspace
from tvq_core.io.metadata.description import how_made
from tvq_core.io.record import resized, voxel_along, with_note
from tvq_core.io.writing import check_output, claimed, is_whole, write_record
from tvq_core.result import Callback

from ..layers.axes import Role, Roles
from ..runner import explain
from .script import plain

# Gives a task's keywords for a file's record, and its axes of space.
Keywords = Callable[[ImageRecord, tuple[int, ...]], dict[str, Any]]
_MOST_LISTED = 5  # Of the files that were skipped or failed, in the summary.
_PLANE_UNSAID = str.maketrans("YX", "QQ")


@dataclass(frozen=True)
class Settings:
    """What a widget would do to a layer, for any file.

    Attributes
    ----------
    said, roles
        What is said of the axes of the layer in the widget, and the roles that they were given. A
        file that says the same gets those too.
    by_slices
        Whether depth is solved slice by slice.
    """

    task: str
    keywords: Keywords
    said: str
    roles: Roles
    by_slices: bool


@dataclass
class Outcome:
    """How many images were `done`, and why each other file was `passed_over` or `failed`."""

    done: int = 0
    passed_over: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)

    @property
    def summary(self) -> str:
        """A few lines for the user."""
        lines = [f"{self.done} done."]
        for fate, files in (("skipped", self.passed_over), ("failed", self.failed)):
            if files:
                lines += [f"{len(files)} {fate}:", *files[:_MOST_LISTED]]
            if len(files) > _MOST_LISTED:
                lines.append("napari's notifications list them all.")
        return "\n".join(lines)


def run_folder(settings: Settings, source: Path, target: Path, callback: Callback) -> Outcome:
    """Restore each image in `source` into `target`. None replaces a file, or stops the rest."""
    sources, others = folders.files_in(source, results=target)
    pairings = folders.paired(sources, target, folders.usual_suffix, True)
    outcome = Outcome(passed_over=[f"{path.name}: {why}." for path, why in others.items()])
    with outputs.folder(target):
        for number, pairing in enumerate(pairings):

            def report(fraction: float, before: int = number) -> bool:
                return bool(callback(Progress._at((before + fraction) / len(pairings))))

            if report(0):
                break
            notes: list[str] = []
            try:
                if is_whole(pairing.output):
                    reason = f"its result {pairing.output.name} is there already"
                    outcome.passed_over.append(f"{pairing.source.name}: {reason}.")
                    continue
                with collecting_warnings(notes), claimed(pairing.output):
                    _restore(settings, pairing, report)
                outcome.done += 1
            except streaming.Stopped:
                break
            except Exception as error:
                outcome.failed.append(_about(pairing.source, explain(error)))
            for note in dict.fromkeys(notes):
                warn(_about(pairing.source, note))
    return outcome


def _about(source: Path, message: str) -> str:
    """Return a message that names its file, without the folder that all of them share."""
    message = message.replace(str(source), source.name)
    return message if source.name in message else f"{source.name}: {message}"


def _restore(settings: Settings, pairing: folders.Pairing, report: Callable[[float], bool]) -> None:
    record = read_to_suit(pairing.source, pairing.series)
    if record.data.dtype.kind == "c" and is_kspace(record.data):
        raise InputError("It looks like k-space. Use Reconstruct MRI.")
    record = replace(record, axes=_axes(settings, record))
    check_output(pairing.output, record, None, overwrite=False)
    space = "YX" if settings.by_slices else "ZYX"
    spatial = tuple(axis for axis, name in enumerate(record.axes) if name in space)
    if len(spatial) > 2 and "Z" not in record.voxel_size:
        warn("It does not say how far apart its slices are, so its voxels were taken for cubes.")
    channel = record._channel_axis
    batch = tuple(axis for axis in range(record.data.ndim) if axis not in (*spatial, channel))
    keywords = settings.keywords(record, spatial)
    keywords |= {
        "channel_axis": channel,
        "batch_axes": batch,
        "spacing": voxel_along(record, spatial),
    }
    task = getattr(tvq_core, settings.task)
    result = task(record.data, **keywords, callback=lambda progress: report(progress.fraction))
    if report(0 if result.converged is None else 1):  # What a cancelled solve gives is no result.
        raise streaming.Stopped
    parameters = {"command": settings.task} | {key: plain(value) for key, value in keywords.items()}
    like = with_note(resized(record, result.image.shape), how_made(pairing.source, parameters))
    write_record(pairing.output, result.image, like, None, False, None, report)


def _axes(settings: Settings, record: ImageRecord) -> str:
    """Return the letters of a file's axes: the widget's if it says the same, else guessed."""
    is_split = "C" not in settings.said and "C" not in settings.roles.letters
    apart = "SC" if is_split else "S"  # The axes that the widget's layer does not have.
    places = [axis for axis, name in enumerate(record.axes) if name not in apart]
    said = "".join(record.axes[axis] for axis in places)
    roles = Roles.completed(said, [record.data.shape[axis] for axis in places])
    # A bare layer does not even name its plane.
    if said.translate(_PLANE_UNSAID) == settings.said.translate(_PLANE_UNSAID):
        said_by_user = (a for a in range(len(said)) if a not in settings.roles.guessed)
        for axis in said_by_user:
            if (name := settings.roles.letters[axis]) not in "YX" and roles.letters[
                axis
            ] not in "YX":
                roles = roles.with_role(axis, Role(name))
    for axis in roles.guessed:
        role = Role(roles.letters[axis]).name.lower()
        warn(f"Nothing says what its axis {places[axis]} holds. It was taken for {role}.")
    letters = dict(zip(places, roles.letters, strict=True))
    return "".join(letters.get(axis, name) for axis, name in enumerate(record.axes))
