"""Reconstruct the items of lazy k-space one by one, when they are asked for."""

from typing import Any

import numpy as np

from ..arrays import Axes, as_numbers, axis_numbers
from ..errors import collecting_warnings
from ..memory import Array
from ..pipeline import tiling
from ..pipeline.driver import run, settle
from ..pipeline.large import Spread
from .steps import MriTask, Reconstruction
from .weight import MEASURED_ITEMS

_COST = 40  # The bytes that a solve needs for each sample of k-space.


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

    def task_of(settings: dict[str, Any], kspace: Array, **others: Array) -> MriTask:
        return MriTask(kspace, settings | others)

    with collecting_warnings([]):
        sample = task_of(shared, **some)
        model = sample.model(settle(sample))
    weight = None if shared["exact"] else model["weight"]
    shared |= {"prior": model["prior"], "weight": weight, "strength": 1.0}

    images, like = sample.acquisition.images, sample.blank_image()
    places = dict(zip(map(images.image_axes.index, images.batch), batch, strict=True))
    sources = [places.get(axis) for axis in range(like.ndim)]
    tiles = spread.tiling(None, dict, tiling.MOST_SAMPLES)
    solved = spread.solved(lambda **item: run(task_of(shared, **item)), tiles, like, sources, None)
    return Reconstruction(**model, maps=None, **solved)
