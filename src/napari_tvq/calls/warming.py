"""Compile a task's usual kernels while the user is still choosing what to run it on."""

import contextlib
import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

import tvq_core as tvq
from tvq_core.errors import collecting_warnings

_SIDE = 128
_ANGLES = np.arange(0, 180, 20)
# Each takes a grey picture, and returns a call with all defaults.
_CALLS: dict[str, Callable[[Any], Callable[..., Any]]] = {
    "denoise": lambda image: functools.partial(tvq.denoise, image),
    "deconvolve": lambda image: functools.partial(tvq.deconvolve, image, tvq.psf.gaussian(1)),
    "inpaint": lambda image: functools.partial(tvq.inpaint, image, image > 0.9),
    "zoom": lambda image: functools.partial(tvq.zoom, image, 2),
    "dequantize": lambda image: functools.partial(tvq.dequantize, image.round(1), 0.1),
    "labeling.segment": lambda image: functools.partial(tvq.labeling.segment, image, 3),
    "tomography.reconstruct": lambda image: functools.partial(
        tvq.tomography.reconstruct, tvq.tomography.project(image, _ANGLES), _ANGLES
    ),
    "mri.reconstruct": lambda image: functools.partial(
        tvq.mri.reconstruct,
        tvq.mri.simulate(image, coils=2) * tvq.mri.variable_density_mask(image.shape, 2),
        coil_axis=0,
    ),
}


@functools.cache
def warm_up(task: str) -> threading.Thread | None:
    """Start a small call of a task on a thread of its own, once in a process."""
    if task not in _CALLS:
        return None
    # No daemon: a process that ends while the compiler is at work may crash.
    thread = threading.Thread(target=_run_small_call, args=(task,), name="tvq-warm-up")
    thread.start()
    return thread


def _run_small_call(task: str) -> None:
    noise = np.random.default_rng(0).normal(0, 0.05, (_SIDE, _SIDE))
    image = (tvq.mri.shepp_logan((_SIDE, _SIDE)) + noise).astype(np.float32)
    # Whatever goes wrong here will do so in the user's run too, and be reported there.
    with collecting_warnings([]), contextlib.suppress(Exception):
        _CALLS[task](image)(device="cpu", callback=_is_enough)


def _is_enough(progress: tvq.Progress) -> bool:
    return progress.iteration > 0 or not threading.main_thread().is_alive()
