"""The options that overrule what a file says of its axes, or what is guessed of them."""

import argparse
import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ..backend.arrays import Axes
from ..io import ImageRecord
from ..io.record import OTHER, layout_with
from ..jobs import UNNAMED, Roles, named_axes, warn_of_guess
from ..pipeline.plan import Plan
from .options import or_none


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options."""
    group = parser.add_argument_group("axes (numbered from 0; taken from the file by default)")
    group.add_argument(
        "--channel-axis", type=or_none(int), default=..., metavar="AXIS", help="or none"
    )
    group.add_argument(
        "--batch-axes", nargs="*", type=int, metavar="AXIS", help="axes to solve item by item"
    )
    group.add_argument("--spacing", nargs="+", type=float, help="the pixel size along the others")


def layout(options: argparse.Namespace, record: ImageRecord) -> dict[str, Any]:
    """Return a record's layout as the options amend it. An axis that they name changes its role."""
    channel, batch = record.layout["channel_axis"], record.layout["batch_axes"]
    ndim = record.data.ndim
    if options.batch_axes is not None:
        batch = tuple(options.batch_axes)
        channel = None if channel in [axis % ndim for axis in batch] else channel
    if getattr(options, "channel_axis", ...) is not ...:
        channel = options.channel_axis
        if options.batch_axes is None and channel is not None:
            batch = tuple(axis for axis in batch if axis != channel % ndim)
    keywords = layout_with(record, channel, batch)
    if options.spacing:
        keywords["spacing"] = options.spacing if len(options.spacing) > 1 else options.spacing[0]
    return keywords


def arranged(
    options: argparse.Namespace, record: ImageRecord, plan: Plan | None
) -> tuple[ImageRecord, dict[str, Any]]:
    """Return the record with the roles that were stated, planned or guessed, and its layout."""
    is_unstated = options.channel_axis is ... and options.batch_axes is None
    if plan and is_unstated and UNNAMED in record.axes and plan.layout.ndim == record.data.ndim:
        options = copy.copy(options)
        options.channel_axis = plan.layout.channel_axis
        options.batch_axes = np.ravel(plan.layout.batch_axes).astype(int).tolist()
    guesses = _guesses(options, record)
    letters = (guesses.get(axis, name) for axis, name in enumerate(record.axes))
    keywords = layout(options, replace(record, axes="".join(letters)))
    axes = Axes(record.data.shape, keywords["channel_axis"], keywords["batch_axes"])
    stated = {*(axes.batch if options.batch_axes is not None else ())}
    stated |= {*(axes.channel if options.channel_axis is not ... else ())}
    record = _relabelled(record, axes, guesses)
    for axis in sorted(guesses.keys() - stated - {*axes.spatial}):
        if_depth = "--channel-axis none" if axis in axes.channel else "--batch-axes without it"
        remedy = f"Pass --channel-axis {axis} for channels, --batch-axes {axis} for time, or"
        warn_of_guess(record, axis, f"{remedy} {if_depth} for depth.")
    return record, keywords


def _guesses(options: argparse.Namespace, record: ImageRecord) -> dict[int, str]:
    """Return the letters of the unnamed axes that are not taken for space."""
    said = named_axes(record)
    if len(options.spacing or ()) == sum(name in "QZYX" for name in said):
        return {}
    roles = Roles.completed(said, record.data.shape)
    return {axis: roles.letters[axis] for axis in roles.guessed if axis not in roles.space}


def _relabelled(record: ImageRecord, axes: Axes, guesses: dict[int, str]) -> ImageRecord:
    """Return the record with letters for its channels and for its unnamed batch axes."""
    said, letters = named_axes(record) if axes.spatial[1:] else record.axes, list(record.axes)
    for axis in axes.batch:
        if said[axis] == UNNAMED:
            is_time = "T" not in letters and guesses.get(axis) != OTHER
            letters[axis] = "T" if is_time else OTHER
    has_channels = record.layout["channel_axis"] is not None
    if axes.channel and said[axes.channel[0]] in "QZT" and not has_channels:
        former, letters[axes.channel[0]] = letters[axes.channel[0]], "C"
        sizes = {name: size for name, size in record.voxel_size.items() if name != former}
        record = replace(record, voxel_size=sizes, channels=())
    if said != record.axes:  # The plane of a bare array is whichever two axes of space come last.
        plane = dict(zip(reversed(axes.spatial), "XY", strict=False))
        for axis in axes.spatial:
            letters[axis] = plane.get(axis, UNNAMED) if said[axis] == UNNAMED else letters[axis]
    return replace(record, axes="".join(letters))
