"""Put a plan into the note of an output, and get it back from a file."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..io import files, formats, zarr_stores
from ..io.diffusion import space
from ..io.images import note_of
from ..io.text import decoded
from ..model.priors.variable_tv import exponent_of
from ..pipeline.plan import Plan

_LONGEST_IN_NOTE = 2**19  # In characters. Pillow reads twice as many from a PNG file.
LONGEST_IN_JPEG = 2**15  # A JPEG file's comment holds twice as many.


def plan_entry(plan: Plan | None, longest: int = _LONGEST_IN_NOTE) -> dict[str, Any]:
    """Return what a note says of a plan, in JSON's types: the plan, or why it is left out."""
    if plan is None:
        return {}
    too_large = {"plan_left_out": "It is too large for a note."}
    # Packing a map only to find it too large would read all of a lazy one.
    if max(getattr(each, "size", 0) for each in _maps(plan)) > longest // 8:
        return too_large
    try:
        text = plan.to_json()
    except InputError as error:
        return {"plan_left_out": str(error)}
    return too_large if len(text) > longest else {"plan": json.loads(text)}


def _maps(plan: Plan) -> tuple[Any, ...]:
    return plan.weight, plan.prior and exponent_of(plan.prior)


def read_plan(path: Path) -> Plan:
    """Return the plan in a JSON file, or in the note of an earlier output."""
    path = files.as_path(path)
    if path.is_dir() and not zarr_stores.is_store(path):  # The maps of a diffusion scan.
        tensors = (path / f"tensor{suffix}" for suffix in space.WRITTEN)
        path = next(filter(Path.exists, tensors), path)
    with files.reading(path, "plan", may_be_folder=zarr_stores.is_store(path)):
        if path.suffix.lower() == ".json":
            text = decoded(path.read_bytes())
        else:
            text = json.dumps(_plan_in(_note(path), path))
    try:
        return Plan.from_json(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _note(path: Path) -> Any:
    if path.suffix.lower() == ".npz":
        with np.load(path) as archive:
            return {"plan": json.loads(str(archive["plan"]))} if "plan" in archive else None
    if space.own_format(path):
        return space.note_of_volume(path)
    return note_of(path) if formats.suffix_of(path) or path.is_dir() else None


def _plan_in(note: Any, path: Path) -> Any:
    if isinstance(note, dict) and "plan" in note:
        return note["plan"]
    if not isinstance(note, dict):
        cause = "It has no note of ours, as .npy files and tables never have."
    else:
        cause = (
            note.get("plan_left_out") or "It was made before outputs held one, or without a model."
        )
    raise InputError(
        f"{path} holds no plan. {cause} Give a new TIFF, Zarr or NIfTI output, or a .json file "
        "with what result.plan.to_json() returns."
    )
