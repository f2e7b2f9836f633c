"""Reconstruct the items of lazy k-space one by one, when they are asked for."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..arrays import Axes, as_numbers, axis_numbers
from ..memory import Array
from ..result import Result
from ..tasks import tiling
from ..tasks.large import Spread, without_warnings
from .acquisition import Acquisition
from .weight import MEASURED_ITEMS

_Result = TypeVar("_Result", bound=Result)


def reconstruct_lazily(
    reconstruct: Callable[..., _Result], kspace: Array, keywords: dict[str, Any]
) -> _Result:
    """Settle the model on a few items. Arrays with all of k-space's axes are cut along with it."""
    batch = axis_numbers("batch_axes", keywords["batch_axes"], kspace.shape)
    arrays = {"kspace": kspace} | {
        name: as_numbers(name, keywords[name], lazy=True)
        for name in ("mask", "maps", "calibration")
        if np.ndim(keywords[name]) == kspace.ndim
    }
    shared = {name: value for name, value in keywords.items() if name not in arrays} | {
        "callback": None
    }
    box = [slice(None)] * kspace.ndim
    for axis, most in zip(batch[::-1], (MEASURED_ITEMS, *[1] * len(batch)), strict=False):
        step = -(-kspace.shape[axis] // most)
        box[axis] = slice(step // 2, None, step)
    some = tiling.cut(arrays, tuple(box))
    first: _Result = without_warnings(lambda: reconstruct(**some, **shared | {"max_iter": 1}))
    shared |= {
        "prior": first.prior,
        "strength": 1.0,
        "weight": None if shared["exact"] else first.weight,
    }

    roles = [keywords[name] for name in ("coil_axis", "batch_axes", "fft_axes")]
    sampling = [keywords[name] for name in ("trajectory", "trajectory_units", "shape")]
    images = Acquisition(some["kspace"], None, tuple(roles), *sampling).images
    places = dict(zip(map(images.image_axes.index, images.batch), batch, strict=True))
    spread = Spread(arrays, Axes(kspace.shape, None, batch), (), 40, keywords["device"])
    tiles = spread.tiling(None, dict, tiling.MOST_SAMPLES)
    sources = [*map(places.get, range(first.image.ndim))]
    solved = spread.solved(
        lambda **chunk_keywords: reconstruct(**chunk_keywords, **shared),
        tiles,
        first.image,
        sources,
        None,
    )
    return replace(first, maps=None, **solved)  # type: ignore[call-arg]
