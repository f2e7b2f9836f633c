"""Run a widget's settings over a folder of files. Nothing here touches Qt or a layer."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tvq_core
from tvq_core import Progress, jobs
from tvq_core.errors import collecting_warnings, warn
from tvq_core.frontend import Callback, is_whole, voxel_along
from tvq_core.io import ImageRecord

from ..runner import explain
from .script import plain

# Gives a task's keywords for a file's record, and its axes of space.
Keywords = Callable[[ImageRecord, tuple[int, ...]], dict[str, Any]]
_MOST_LISTED = 5  # The summary names this many of the files that were skipped or failed.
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
    roles: jobs.Roles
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
    with jobs.batch_of(source, target) as (pairings, others):
        outcome = Outcome(passed_over=[f"{path.name}: {why}." for path, why in others.items()])
        for number, (file, series, output) in enumerate(pairings):

            def report(progress: Progress, before: int = number) -> bool | None:
                return callback(
                    replace(progress, fraction=(before + progress.fraction) / len(pairings))
                )

            job = jobs.Job(source=file, output=output, series=series, callback=report)
            notes: list[str] = []
            try:
                job.report(0)
                if is_whole(output):
                    outcome.passed_over.append(
                        f"{file.name}: its result {output.name} is there already."
                    )
                    continue
                with collecting_warnings(notes), job.claimed():
                    _restore(settings, job)
                outcome.done += 1
            except jobs.Stopped:
                break
            except Exception as error:
                outcome.failed.append(_about(file, explain(error)))
            for note in dict.fromkeys(notes):
                warn(_about(file, note))
    return outcome


def _about(source: Path, message: str) -> str:
    """Return a message that names its file, without the folder that all of them share."""
    message = message.replace(str(source), source.name)
    return message if source.name in message else f"{source.name}: {message}"


def _restore(settings: Settings, job: jobs.Job) -> None:
    record = _with_roles(settings, job.read(if_kspace="Use Reconstruct MRI."))
    job.check(record)
    space = "YX" if settings.by_slices else "ZYX"
    spatial = tuple(axis for axis, name in enumerate(record.axes) if name in space)
    if len(spatial) > 2 and "Z" not in record.voxel_size:
        warn("It does not say how far apart its slices are, so its voxels were taken for cubes.")
    channel = record.layout["channel_axis"]
    batch = tuple(axis for axis in range(record.data.ndim) if axis not in (*spatial, channel))
    layout = {"channel_axis": channel, "batch_axes": batch, "spacing": voxel_along(record, spatial)}
    keywords = settings.keywords(record, spatial) | layout
    parameters = {"command": settings.task} | {key: plain(value) for key, value in keywords.items()}
    task = functools.partial(getattr(tvq_core, settings.task), record.data)
    replace(job, parameters=parameters).run(task, keywords, record)


def _with_roles(settings: Settings, record: ImageRecord) -> ImageRecord:
    """Name a file's axes: as the user did in the widget if its layer is alike, else by a guess."""
    is_split = "C" not in settings.said and "C" not in settings.roles.letters
    apart = "SC" if is_split else "S"  # The axes that the widget's layer does not have.
    places = [axis for axis, name in enumerate(record.axes) if name not in apart]
    said = "".join(jobs.named_axes(record)[axis] for axis in places)
    roles = jobs.Roles.completed(said, [record.data.shape[axis] for axis in places])
    # A bare layer does not even name its plane.
    if said.translate(_PLANE_UNSAID) == settings.said.translate(_PLANE_UNSAID):
        for axis, name in enumerate(settings.roles.letters):
            is_chosen = axis not in settings.roles.guessed and name not in "YX"
            if is_chosen and axis not in roles.plane:
                roles = roles.with_role(axis, jobs.Role(name))
    letters = dict(zip(places, roles.letters, strict=True))
    axes = "".join(letters.get(axis, name) for axis, name in enumerate(record.axes))
    record = replace(record, axes=axes)
    for axis in roles.guessed:
        jobs.warn_of_guess(
            record, places[axis], "To overrule it, open it and set that axis's role."
        )
    return record
