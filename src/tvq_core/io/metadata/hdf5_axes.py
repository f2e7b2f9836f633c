"""What an HDF5 dataset's attributes say of its axes, as Fiji, ilastik and h5py write them."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import units
from ..channels import positive
from ..hdf5_stores import text
from ..record import OTHER, ImageRecord, from_microscope, guess_axes

_LETTERS = {letter.lower(): letter for letter in "TCZYX"} | {
    "time": "T",
    "frame": "T",
    "channel": "C",
    "depth": "Z",
    "slice": "Z",
    "height": "Y",
    "row": "Y",
    "width": "X",
    "column": "X",
}


def described(data: Any, attributes: Mapping[str, Any]) -> ImageRecord:
    """Return the record of a dataset's samples. Without such attributes, it is a bare array."""
    tags = _parsed(attributes.get("axistags")).get("axes", [])
    tags = tags if len(tags) == data.ndim else []
    labels = [tag["key"] for tag in tags] or map(text, attributes.get("DIMENSION_LABELS", ()))
    # Through text, a float32 stays the round number that was meant.
    given = np.ravel(attributes.get("element_size_um", ()))
    sides = [positive(str(side)) for side in given]
    axes = _named([label.lower() for label in labels], data.shape)
    if not (axes or any(sides)):
        return ImageRecord(data, guess_axes(data.shape))
    axes = axes or _with_depth(guess_axes(data.shape), len(sides) > 2)
    spelled = _parsed(attributes.get("axis_units"))
    steps = {
        name: (step, units.symbol_of(spelled.get(tag["key"]) or None))
        for name, tag in zip(axes, tags, strict=False)
        if (step := positive(tag.get("resolution")))
    }
    time_step = units.in_seconds(*steps["T"]) if "T" in steps else None
    if any(sides):  # They are along z, y and x, whatever the order of the axes.
        steps = {name: (side, "µm") for name, side in zip("XYZ", sides[::-1], strict=False) if side}
    data, axes = without_single_steps(data, axes)
    steps = {name: steps[name] for name in "ZYX" if name in steps and name in axes}
    unit = next((unit for _, unit in reversed(steps.values())), None)
    voxel = {name: units.converted(*step, unit) for name, step in steps.items()}
    time_step = time_step if "T" in axes else None
    return from_microscope(data, axes, voxel, (), time_step, unit)


def without_single_steps(data: Any, axes: str) -> tuple[Any, str]:
    """Return samples and their axes, less those of length one that are not the plane's."""
    kept = [length > 1 or name in "YX" for name, length in zip(axes, data.shape, strict=True)]
    box = tuple(slice(None) if is_kept else 0 for is_kept in kept)
    return data[box], "".join(name for name, is_kept in zip(axes, kept, strict=True) if is_kept)


def _parsed(attribute: Any) -> dict[str, Any]:
    """Return ilastik's JSON. Other programs give attributes of those names other forms."""
    try:
        parsed = json.loads(text(attribute))
    except ValueError:
        return {}
    return parsed if isinstance(parsed, dict) else {}


def _named(labels: list[str], shape: tuple[int, ...]) -> str | None:
    """Return the letters of labelled axes. An axis with no label gets what would be guessed."""
    if len(labels) != len(shape):
        return None
    letters = [_LETTERS.get(label.removesuffix("s"), OTHER) if label else "" for label in labels]
    known = [letter for letter in letters if letter not in ("", OTHER)]
    guesses = [guess if guess not in known else "Q" for guess in guess_axes(shape)]
    axes = "".join(letter or guess for letter, guess in zip(letters, guesses, strict=True))
    has_plane = sum(name in "QZYX" for name in axes) >= 2
    return axes if known and has_plane and len(set(known)) == len(known) else None


def _with_depth(guessed: str, has_depth: bool) -> str:
    """Return the axes of a dataset with a voxel size. Those beyond the voxel's are no space."""
    return (guessed.replace("QY", "ZY") if has_depth else guessed).replace("Q", OTHER)
