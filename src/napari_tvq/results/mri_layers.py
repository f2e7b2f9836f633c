"""Turn a reconstruction, finished or not, into layers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from numpy.typing import NDArray

from tvq_core import Progress
from tvq_core.frontend import batch_labels, central_block, coil_image_axes
from tvq_core.io import KSpaceRecord

from ..layers.kspace import LayerData
from ..layers.sources import COMPLEX
from .overlays import ORIGIN
from .preview import PreviewLayers


class Outputs:
    """Makes layers of one record's images, with the encoded axes last and in millimetres."""

    def __init__(self, name: str, record: KSpaceRecord) -> None:
        self._name, self._record, self._images = name, record, coil_image_axes(record)

    def image(self, values: NDArray[Any], suffix: str) -> LayerData:
        """Return the magnitude. Complex values stay in the metadata, in the task's own order."""
        images = self._images
        kept = images.image_axes
        order = [kept.index(axis) for axis in images.batch + images.frames + images.encoded]
        data, options, kind = self._layer(abs(values).transpose(order), suffix)
        labels = batch_labels(self._record) + ["time"] * len(images.frames)
        if labels and len(images.encoded) > 1:
            options["axis_labels"] = [*labels, *"zyx"[-len(images.encoded) :]]
        if values.dtype.kind == "c":
            # A copy without the samples describes the image, and does not keep them in memory.
            blank = np.broadcast_to(np.complex64(0), self._record.data.shape)
            origin = replace(self._record, data=blank, calibration=None, noise=None, mask=None)
            options["metadata"] = {COMPLEX: (data, values.transpose(order))}
            if order == sorted(order):
                options["metadata"][ORIGIN] = origin
        return data, options, kind

    def phase(self, angles: NDArray[Any]) -> LayerData:
        """Return the phase."""
        data, options, kind = self.image(angles + np.pi, "phase")
        return (
            data - np.pi,
            options | {"colormap": "twilight", "contrast_limits": (-np.pi, np.pi)},
            kind,
        )

    def maps(self, maps: NDArray[Any]) -> LayerData:
        """Return the magnitude of the first set, with the coils on the first axis."""
        images = self._images
        first = maps[0] if maps.ndim > len(images.shape) else maps
        arranged: Any = abs(first).transpose(
            images.coil + images.batch + images.frames + images.encoded
        )
        if shape := self._record.shape:
            arranged = arranged[central_block(arranged.shape, shape)]
        return self._layer(arranged, "coil maps")

    def iterate(self, item: NDArray[Any]) -> LayerData:
        """Return the magnitude of one item of the batch."""
        solved = self._images.frames + self._images.encoded
        if item.ndim == len(solved):  # Else it is one slice of a stack of stars.
            item = item.transpose(np.argsort(np.argsort(solved)))
        return self._layer(abs(item), "converging")

    def _layer(self, data: NDArray[Any], suffix: str) -> LayerData:
        data, sizes = np.atleast_2d(data), self._record.voxel_size or ()
        bright = float(np.quantile(data.flat[:: 1 + data.size // 100_003], 0.999)) or 1.0
        options = {
            "name": f"{self._name} {suffix}",
            "rgb": False,
            "scale": (1.0,) * (data.ndim - len(sizes)) + tuple(sizes)[-data.ndim :],
            "contrast_limits": (0, bright),
        }
        return data, options, "image"


class Converging:
    """A layer that shows the latest iterate while a reconstruction runs."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._layer, self._latest = PreviewLayers(viewer), list[LayerData]()

    def watcher(self, outputs: Callable[[], Outputs]) -> Callable[[Progress], None]:
        """Return a function that any thread may give iterates to. Earlier ones now do nothing."""
        latest = self._latest = []

        def watch(progress: Progress) -> None:
            latest[:] = [outputs().iterate(progress.image)]

        return watch

    def update(self, is_running: bool) -> None:
        """Show the latest iterate, or remove the layer once the run is over."""
        if not is_running:
            self._latest = []
            self._layer.remove()
        elif self._latest:
            self._layer.show([self._latest.pop()[:2]])
