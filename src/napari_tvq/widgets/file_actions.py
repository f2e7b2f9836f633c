"""The buttons that write files in the background: for a lazy result, and for a whole folder."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui import widgets
from napari.layers import Image
from qtpy.QtWidgets import QFileDialog, QMessageBox

from tvq_core import jobs
from tvq_core.frontend import is_lazy

from ..calls.folder_runs import Outcome, Settings, run_folder
from ..files.saving import record_of
from ..files.writers import with_suffix
from ..layers.descriptions import family_of
from .panel import Panel

_KINDS = {"OME-Zarr (*.ome.zarr)": ".ome.zarr", "TIFF (*.tif)": ".tif"}


class LazySaver:
    """Computes all of a lazy result into a file."""

    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self.button = widgets.PushButton(
            text="Save the lazy result…",
            tooltip="Compute all of it into a file, in the background.",
        )
        self.button.changed.connect(self._ask)

    def refresh(self) -> None:
        """Show the button if there is something to save."""
        self.button.visible = bool(self._lazy_results())

    def save(self, path: str, overwrite: bool = False) -> None:
        """Save the selected lazy result, or else the last, with its other channels."""
        results, selection = self._lazy_results(), self._panel.viewer.layers.selection
        chosen = next((layer for layer in results if layer in selection), results[-1])
        family = family_of(chosen)
        channels = [layer for layer in results if family and family_of(layer) == family]
        record = record_of(channels or [chosen])
        work = functools.partial(jobs.save, record, Path(path), overwrite)
        self._panel.start([], work, lambda _: self._panel.say(f"Saved {path}."))
        self._panel.say(f"Saving {path}.")

    def _ask(self) -> None:
        title = "Save the lazy result"
        name, kind = QFileDialog.getSaveFileName(self._panel, title, "", ";;".join(_KINDS))
        if not name:
            return
        path = with_suffix(Path(name), (_KINDS.get(kind, ".ome.zarr"), ".zarr", ".tif", ".tiff"))
        # The dialog has asked only about a file of the very name that it gave.
        if path.exists() and (path != Path(name) or path.is_dir()):
            answer = QMessageBox.question(self._panel, title, f"{path} exists. Replace it?")
            if answer != QMessageBox.StandardButton.Yes:
                return
        self._panel.guarded(lambda: self.save(str(path), overwrite=path.exists()))

    def _lazy_results(self) -> list[Any]:
        images = (layer for layer in self._panel.viewer.layers if isinstance(layer, Image))
        results = (layer for layer in images if "tvq" in layer.metadata)
        return [each for each in results if is_lazy(each.data[0] if each.multiscale else each.data)]


class FolderRunner:
    """Runs a panel's `settings` over a folder."""

    def __init__(self, panel: Panel, settings: Callable[[], Settings]) -> None:
        self._panel, self._settings = panel, settings
        self.button = widgets.PushButton(
            text="Run on a folder…",
            tooltip="Restore every image in a folder with these settings, into another folder.\n"
            "No file is replaced.",
        )
        self.button.changed.connect(self._ask)

    def run(self, source: Path, target: Path) -> None:
        """Start on the images in `source`."""
        work = functools.partial(run_folder, self._settings(), source, target)
        self._panel.start([], work, functools.partial(self._report, target))
        self._panel.say(f"Working on the images in {source}.")

    def _ask(self) -> None:
        source = QFileDialog.getExistingDirectory(self._panel, "Choose the folder of images")
        title = "Choose another folder, for the results"
        if target := source and QFileDialog.getExistingDirectory(self._panel, title, source):
            self._panel.guarded(lambda: self.run(Path(source), Path(target)))

    def _report(self, target: Path, outcome: Outcome) -> None:
        if outcome.passed_over:
            self._panel.complain("\n".join(outcome.passed_over), False)
        for failure in outcome.failed:
            self._panel.complain(failure, True)
        self._panel.say(f"The results are in {target}.\n{outcome.summary}")
