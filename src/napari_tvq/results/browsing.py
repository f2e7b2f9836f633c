"""Show a lazy result without ever making the window wait for it.

napari computes the part of a Dask layer that is on the screen in the window's thread, which for us
means solving a tile. Its asynchronous slicing is an experimental setting of the whole application.
So while napari slices one of our layers, it is given the tiles that are ready, and zeros for the
others. Those are solved in the background, and the layer is redrawn as they come. Everybody else,
the console and the writers included, gets the true values.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer
from numpy.typing import NDArray

from tvq_core.frontend import free_memory, is_lazy

from ..layers.kspace import LayerData
from ..runner import Runner, notify

_SHARE_OF_MEMORY = 0.25  # The share that the tiles of one result may take.
_is_slicing = ContextVar("is_slicing", default=False)

_Make = Callable[[Any], list[LayerData]]  # Turns a result into layers.
_Key = tuple[int, tuple[int, ...]]  # The number of an image, and the index of one of its tiles.


def create_layer(data: Any, options: dict[str, Any], kind: str) -> Layer:
    """Return a layer, which shows the stand-in of its data if that has one."""
    if not isinstance(data[0] if options.get("multiscale") else data, BrowsedArray):
        return Layer.create(data, options, kind)
    layer = Layer.create(data, options | {"visible": False}, kind)  # A visible one is sliced now.
    # napari slices a layer inside this context manager. It offers no public way to set it. Should
    # it stop using it, browsing would wait for the true values, and nobody would get zeros.
    getattr(layer, "_slicing_state", layer).dask_optimized_slicing = _slicing
    layer.visible = options.get("visible", True)
    return layer


@contextlib.contextmanager
def _slicing() -> Iterator[None]:
    token = _is_slicing.set(True)
    try:
        yield
    finally:
        _is_slicing.reset(token)


class BrowsedArray(da.Array):  # type: ignore[misc]
    """A Dask array that has a stand-in for napari's slicing."""

    shown: Any

    def __getitem__(self, index: Any) -> Any:
        return _Shown(self.shown[index]) if _is_slicing.get() else super().__getitem__(index)


class _Shown:
    """A part of the stand-in. It is put together in this thread, even if there is a cluster."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape, self.ndim, self.dtype = array.shape, array.ndim, array.dtype

    def __getitem__(self, index: Any) -> "_Shown":
        return _Shown(self._array[index])

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.asarray(self._array.compute(scheduler="synchronous"), dtype)


class Browser:
    """Solves the tiles that are looked at, the latest first. It lives as long as their layers."""

    def __init__(self) -> None:
        self._images: list[Any] = []
        self._ready: dict[_Key, NDArray[Any]] = {}
        self._wanted: list[_Key] = []
        self._runner = Runner(complain=self._complain)
        self._said = 0

    def layers(self, make: _Make, result: Any) -> list[LayerData]:
        """Return the layers that `make` gives for a result: with stand-ins, if it is lazy."""
        layers = make(result)
        if not is_lazy(getattr(result, "image", None)):  # A match of shapes has none.
            return layers
        stand_ins = make(replace(result, image=self._stand_in(result.image)))
        return [
            (_browsed(data, shown) if is_lazy(data) else data, options, kind)
            for (data, options, kind), (shown, _, _) in zip(layers, stand_ins, strict=True)
        ]

    def pyramids(self, levels: Sequence[tuple[_Make, Any]], ndim: int) -> list[LayerData]:
        """Return multiscale layers, given what `layers` takes for each level, the finest first."""
        found = [self.layers(make, result) for make, result in levels]
        if ndim == 2:  # napari reads all of such a pyramid's top at once, and keeps it.
            make, top = levels[-1]
            found[-1] = make(replace(top, image=top.image.persist()))
        return [
            ([data for data, _, _ in same], same[0][1] | {"multiscale": True}, "image")
            for same in zip(*found, strict=True)
        ]

    def follow(
        self, viewer: ViewerModel, layers: Sequence[Any], say: Callable[[int], None]
    ) -> None:
        """Redraw layers as their tiles come, and `say` how many are still to be solved."""
        if self._images:
            self._viewer, self._layers, self._say = viewer, list(layers), say
            for layer in layers:
                layer.events.set_data.connect(self._solve_next)
            self._solve_next()

    def _stand_in(self, image: Any) -> Any:
        number = len(self._images)
        self._images.append(image)

        def tile(block_id: tuple[int, ...]) -> NDArray[Any]:
            self._wanted.append((number, block_id))
            shape = [sides[index] for sides, index in zip(image.chunks, block_id, strict=True)]
            zeros = np.broadcast_to(np.zeros((), image.dtype), shape)
            return self._ready.get((number, block_id), zeros)

        name, meta = f"shown-{id(self)}-{image.name}", np.empty((0,) * image.ndim, image.dtype)
        return da.map_blocks(tile, name=name, chunks=image.chunks, meta=meta)

    def _solve_next(self, _: Any = None) -> None:
        if not any(layer in self._viewer.layers for layer in self._layers):
            return
        missing = [key for key in self._wanted if key not in self._ready]
        if len(set(missing)) != self._said:
            self._said = len(set(missing))
            self._say(self._said)
        if missing and not self._runner.busy:
            number, index = key = missing[-1]
            tile = self._images[number].blocks[index]
            self._runner.start(lambda _: np.asarray(tile), partial(self._show, key))

    def _show(self, key: _Key, tile: NDArray[Any]) -> None:
        """Draw anew, which also tells which tiles are still looked at. Others may be dropped."""
        self._ready[key], self._wanted = tile, []
        for layer in self._layers:
            with layer.events.set_data.blocker(self._solve_next):
                layer.refresh()
        held = sum(each.nbytes for each in self._ready.values())
        room = _SHARE_OF_MEMORY * (free_memory() + held)
        for unseen in [each for each in self._ready if each not in (key, *self._wanted)]:
            if held > room:
                held -= self._ready.pop(unseen).nbytes
        self._solve_next()

    def _complain(self, message: str, is_error: bool) -> None:
        if is_error:
            self._layers = []
            message = f"The result cannot be shown further. {message}"
        notify(message, is_error)


def _browsed(array: Any, shown: Any) -> BrowsedArray:
    browsed = BrowsedArray(array.dask, array.name, array.chunks, array.dtype)
    browsed.shown = shown
    return browsed
