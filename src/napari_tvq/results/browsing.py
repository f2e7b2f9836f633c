"""Show a lazy result without ever making the window wait for it.

napari computes the part of a Dask layer that is on the screen in its own thread, which for us means
solving a tile. So its slicing is given the tiles that are ready, and zeros for the others. Those
are solved in the background, and the layer is redrawn as they come. Everybody else, the console and
the writers included, gets the true values.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from napari.components import ViewerModel
from numpy.typing import NDArray
from qtpy.QtCore import QTimer

from tvq_core.frontend import free_memory, is_lazy

from ..layers.kspace import LayerData
from ..runner import explain, notify

_POLL_MS = 50
_SHARE_OF_MEMORY = 0.25  # That the tiles of one result may take.
_browsers: set[Browser] = set()  # A layer may be browsed long after its widget is closed.

_Make = Callable[[Any], list[LayerData]]  # Turns a result into layers.
_Key = tuple[int, tuple[int, ...]]  # The number of an image, and the index of one of its tiles.


class BrowsedArray(da.Array):  # type: ignore[misc]
    """A Dask array that has a stand-in for napari's slicing."""

    shown: Any

    def __getitem__(self, index: Any) -> Any:
        caller = sys._getframe(1).f_globals.get("__name__", "")
        if caller.startswith("napari.layers.") and caller.endswith("_slice"):
            return _Shown(self.shown[index])
        return super().__getitem__(index)


class _Shown:
    """A part of the stand-in. It is put together in this thread, even if there is a cluster."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape, self.ndim, self.dtype = array.shape, array.ndim, array.dtype

    def __getitem__(self, index: Any) -> _Shown:
        return _Shown(self._array[index])

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.asarray(self._array.compute(scheduler="synchronous"), dtype)


class Browser:
    """Solves the tiles that are looked at, the latest first. Any thread may make one."""

    def __init__(self) -> None:
        self._images: list[Any] = []
        self._ready: dict[_Key, NDArray[Any]] = {}
        self._wanted: dict[_Key, None] = {}
        self._lock = threading.Lock()
        self._worker: threading.Thread | None = None
        self._has_news, self._error = False, list[Exception]()
        self._is_stopped = False

    def layers(self, make: _Make, result: Any) -> list[LayerData]:
        """Return the layers that `make` gives for a result: with stand-ins, if it is lazy."""
        layers = make(result)
        if not is_lazy(getattr(result, "image", None)):  # A match of shapes has none.
            return layers
        stand_ins = make(replace(result, image=self._stand_in(result.image)))
        return [
            (_browsed(data, shown), options | {"cache": False}, kind)
            if is_lazy(data)
            else (data, options, kind)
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
        if not self._images:
            return
        self._viewer, self._layers, self._say, self._said = viewer, layers, say, 0
        self._timer = QTimer()
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MS)
        _browsers.add(self)

    def _stand_in(self, image: Any) -> Any:
        number = len(self._images)
        self._images.append(image)

        def tile(block_id: tuple[int, ...]) -> NDArray[Any]:
            with self._lock:
                self._wanted.pop((number, block_id), None)
                self._wanted[number, block_id] = None
                ready = self._ready.get((number, block_id))
            shape = [sides[index] for sides, index in zip(image.chunks, block_id, strict=True)]
            return np.broadcast_to(np.zeros((), image.dtype), shape) if ready is None else ready

        name = f"shown-{id(self)}-{image.name}"
        return da.map_blocks(tile, name=name, chunks=image.chunks, meta=image._meta)

    def _missing(self) -> list[_Key]:
        with self._lock:
            return [key for key in self._wanted if key not in self._ready]

    def _solve(self) -> None:
        try:
            while not self._is_stopped and (missing := self._missing()):
                number, index = missing[-1]
                tile = np.asarray(self._images[number].blocks[index])
                with self._lock:
                    self._ready[number, index], self._has_news = tile, True
        except Exception as error:
            self._error.append(error)

    def _poll(self) -> None:
        layers = [layer for layer in self._layers if layer in self._viewer.layers]
        if self._error or not layers:
            self._stop()
            return
        if self._has_news:
            self._redraw(layers)
        missing = len(self._missing())
        if missing and not (self._worker and self._worker.is_alive()):
            self._worker = threading.Thread(target=self._solve, name="tvq-tiles", daemon=True)
            self._worker.start()
        if missing != self._said and not self._has_news:
            self._said = missing
            self._say(missing)

    def _redraw(self, layers: Sequence[Any]) -> None:
        """Draw anew, which also tells which tiles are still looked at. Others may be dropped."""
        with self._lock:
            self._has_news, self._wanted = False, {}
        for layer in layers:
            layer.refresh()
        with self._lock:
            held = sum(tile.nbytes for tile in self._ready.values())
            room = _SHARE_OF_MEMORY * (free_memory() + held)
            for key in [key for key in self._ready if key not in self._wanted]:
                if held > room:
                    held -= self._ready.pop(key).nbytes

    def _stop(self) -> None:
        self._is_stopped = True
        self._timer.stop()
        _browsers.discard(self)
        for error in self._error:
            notify(f"The result cannot be shown further. {explain(error)}", True)


def _browsed(array: Any, shown: Any) -> BrowsedArray:
    browsed = BrowsedArray(array.dask, array.name, array.chunks, meta=array._meta)
    browsed.shown = shown
    return browsed
