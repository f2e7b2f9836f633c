"""Tell the core which files layers have open, so that no write replaces one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from weakref import WeakSet

from tvq_core.frontend import inputs

STACKED = "tvq_files"  # The metadata of a layer made of several files. napari notes only the first.
_viewers: WeakSet[Any] = WeakSet()


def watch(viewer: Any = None) -> None:
    """From now on, spare the files that are open in the current window, and in a `viewer`."""
    inputs.spare_open_layers(_open_files)
    if viewer is not None:
        _viewers.add(viewer)


def _open_files() -> Iterator[tuple[Path, str]]:
    from napari import current_viewer

    for viewer in filter(None, (*_viewers, current_viewer())):
        for layer in list(viewer.layers):
            for name in filter(None, (layer.source.path, *layer.metadata.get(STACKED, ()))):
                yield Path(name), layer.name
