"""The Reconstruct MRI widget."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import numpy as np
from magicgui import widgets

from tvq_core import Progress, mri
from tvq_core.result import Callback

from .. import script
from ..mri_layers import Converging, Outputs
from .kspace_controls import KSpaceControls
from .model_controls import ModelControls, number_field, read
from .panel import Panel

if TYPE_CHECKING:
    from napari.components import ViewerModel

_EXTRAS = {
    "zero_filled": ("Add the zero-filled image", "What a plain Fourier transform gives."),
    "phase": ("Add the phase", "In radians. The result itself shows the magnitude."),
    "maps": ("Add the coil maps", "Each coil's sensitivity. They should be smooth."),
}


class MriWidget(Panel):
    """Pick k-space and press Run."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.sources = KSpaceControls(napari_viewer)
        self.model = ModelControls(fidelity=False, bounds=False)
        self.live = widgets.CheckBox(
            text="Show it as it converges", value=True, tooltip="Follow the iterations."
        )
        self.extras = {
            name: widgets.CheckBox(text=text, tooltip=tooltip)
            for name, (text, tooltip) in _EXTRAS.items()
        }
        self.exact = widgets.CheckBox(
            text="Meet the data exactly",
            tooltip="For simulated data without noise. Try TV with q 0.5.",
        )
        self.numbers = {
            "map_sets": number_field(
                "Sets of maps", "automatic", "2 if the object folds over.", int
            ),
            "virtual_coils": number_field("Virtual coils", "up to 16", "Fewer are faster.", int),
        }
        self._converging = Converging(napari_viewer)
        self.lay_out(
            [*self.sources.main, *self.model.main, self.live, *self.extras.values()],
            [*self.sources.more, *self.numbers.values(), self.exact, *self.model.more],
        )

    def refresh(self) -> None:
        """Bring the controls in line with the viewer's layers."""
        self.sources.refresh()
        self.model.refresh()

    def progressed(self, fraction: float | None) -> None:
        """Show the latest iterate, or take it away at the end."""
        self._converging.update(fraction is not None)

    def python_call(self) -> str:
        """Return code that does what `run` would."""
        return script.call("mri.reconstruct", *self.sources.code(), self._keywords())

    def run(self) -> None:
        """Reconstruct in the background, and add the result."""
        layer, record, keywords = self.sources.layer.value, self.sources.record(), self._keywords()
        wanted = {name for name, box in self.extras.items() if box.value}
        outputs, call, started = (
            Outputs(layer.name, record),
            self.python_call(),
            time.perf_counter(),
        )
        watch = self._converging.watcher(outputs) if self.live.value else None

        def work(callback: Callback) -> tuple[mri.Reconstruction, list[Any]]:
            def report(progress: Progress) -> bool | None:
                if watch:
                    watch(progress.image)
                return callback(progress)

            result = mri.reconstruct(record.data, **record.layout, **keywords, callback=report)
            layers = []
            if "maps" in wanted and result.maps is not None:
                layers.append(outputs.maps(result.maps))
            if "phase" in wanted:
                layers.append(outputs.phase(np.angle(result.image)))
            if "zero_filled" in wanted:
                layers.append(
                    outputs.image(mri.zero_filled(record.data, **record.sampling), "zero-filled")
                )
            return result, [*layers, outputs.image(result.image, "reconstructed")]

        def done(outcome: tuple[mri.Reconstruction, list[Any]]) -> None:
            result, layers = outcome
            metadata = script.provenance("mri.reconstruct", [layer], keywords, result, call)
            layer.visible = False  # It lies in another space.
            for data, options, _ in layers:
                own = metadata | options.pop("metadata", {})
                self.viewer.add_image(data, metadata=own, **options)
            self.viewer.reset_view()
            self.say_done(result, time.perf_counter() - started)

        self.start([layer], work, done)

    def _keywords(self) -> dict[str, Any]:
        own = {name: read(field) for name, field in self.numbers.items()} | {
            "exact": self.exact.value
        }
        return self.model.keywords() | {name: value for name, value in own.items() if value}
