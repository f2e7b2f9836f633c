"""Reconstruct the items of lazy k-space one by one, when they are asked for."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...backend.arrays import Axes, as_numbers, axis_numbers
from ...backend.memory import Array, module_of
from ...errors import collecting_warnings
from ...pipeline import tiling
from ...pipeline.driver import run, settle
from ...pipeline.large import Spread
from .siblings import compared_items
from .steps import MriTask, Reconstruction
from .weight import MEASURED_ITEMS

_COST = 40  # The bytes that a solve needs for each sample of k-space.
_LEADING = "leading_"


def reconstruct_lazily(kspace: Array, keywords: dict[str, Any]) -> Reconstruction:
    """Settle the model on a few items. Arrays with all of k-space's axes are cut along with it."""
    batch = axis_numbers("batch_axes", keywords["batch_axes"], kspace.shape)
    arrays = {"kspace": kspace} | {
        name: as_numbers(name, keywords[name], lazy=True)
        for name in ("mask", "maps", "calibration")
        if np.ndim(keywords[name]) == kspace.ndim
    }
    spread = Spread(arrays, Axes(kspace.shape, None, batch), (), _COST, keywords["device"])
    shared = spread.shared(keywords)
    box = [slice(None)] * kspace.ndim
    for axis, most in zip(batch[::-1], (MEASURED_ITEMS, *[1] * len(batch)), strict=False):
        step = -(-kspace.shape[axis] // most)
        box[axis] = slice(step // 2, None, step)
    some = tiling.cut(arrays, tuple(box))

    with collecting_warnings([]):
        leaders = _leaders(arrays, batch, shared)
        sample = _task_of(shared | {"shared_axes": tuple(leaders)}, **some)
        model = sample.model(settle(sample))
    if leaders:  # Each tile reads the item that gives its maps, too.
        lead = tuple(
            slice(leaders[axis], leaders[axis] + 1) if axis in leaders else slice(None)
            for axis in range(kspace.ndim)
        )
        leading = {f"{_LEADING}{name}": tiling.part(array, lead) for name, array in arrays.items()}
        spread = replace(spread, arrays=arrays | leading)
    weight = None if shared["exact"] else model["weight"]
    shared |= {"prior": model["prior"], "weight": weight, "strength": 1.0, "shared_axes": ()}

    images, like = sample.whole.images, sample.blank_image()
    places = dict(zip(map(images.image_axes.index, images.batch), batch, strict=True))
    sources = [places.get(axis) for axis in range(like.ndim)]
    tiles = spread.tiling(None, dict, tiling.MOST_SAMPLES)
    solved = spread.solved(lambda **item: run(_task_of(shared, **item)), tiles, like, sources, None)
    return Reconstruction(**model, maps=None, **solved)


def _task_of(settings: dict[str, Any], **arrays: Array) -> MriTask:
    """Return the task of a tile, whose maps come from any leading arrays."""
    given = settings | arrays
    if f"{_LEADING}kspace" not in arrays:
        return MriTask(given["kspace"], given)
    leading = {name: given.get(_LEADING + name, given[name]) for name in ("kspace", "mask")}
    calibration = given.get(f"{_LEADING}calibration", given["calibration"])
    return MriTask(given["kspace"], given | {"leading": leading, "calibration": calibration})


def _leaders(
    arrays: dict[str, Array], batch: tuple[int, ...], settings: dict[str, Any]
) -> dict[int, int]:
    """Return the axes whose items share their maps, each with the item that gives those."""
    shape, stated, leaders = arrays["kspace"].shape, settings["shared_axes"], {}
    middle = [slice(n // 2, n // 2 + 1) if a in batch else slice(None) for a, n in enumerate(shape)]
    for axis in batch if stated is None else axis_numbers("shared_axes", stated, shape):
        positions = compared_items(shape[axis])
        boxes = [(*middle[:axis], slice(at, at + 1), *middle[axis + 1 :]) for at in positions]
        items = [tiling.cut(arrays, box) for box in boxes]
        compared = {
            name: module_of(array).concatenate([item[name] for item in items], axis)
            if arrays[name].shape[axis] > 1
            else array
            for name, array in items[0].items()
        }
        task = _task_of(settings | {"shared_axes": None if stated is None else axis}, **compared)
        task.share_maps(task.pose(task.home))
        if (leader := task.sensitivities.leaders.get(batch.index(axis))) is not None:
            leaders[axis] = positions[leader]
    return leaders
