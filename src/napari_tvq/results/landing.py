"""Put results among the layers that they came from, and swap them for a comparison."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakSet

from napari.components import ViewerModel

from ..layers.kspace import LayerData
from .browsing import create_layer

_LANDING = "tvq_landing"  # The metadata of a layer in the making. It is taken off when that lands.
_results: WeakKeyDictionary[Any, WeakSet[Any]] = WeakKeyDictionary()  # By their source.


class Landing(NamedTuple):
    """The `source` that a result lies just above, and whether it `replaces` that on the screen."""

    source: Any
    replaces: bool = True


def above(options: dict[str, Any], source: Any, replaces: bool = True) -> dict[str, Any]:
    """Return the options of a layer that is to land just above its source."""
    metadata = options.get("metadata", {}) | {_LANDING: Landing(source, replaces)}
    return options | {"metadata": metadata}


class Comparison:
    """The sources and the results of one run."""

    def __init__(self, pairs: Sequence[tuple[Any, Landing]] = ()) -> None:
        self._pairs = WeakKeyDictionary(pairs)
        self._were_shown: WeakSet[Any] = WeakSet()

    def is_possible(self, viewer: ViewerModel) -> bool:
        """Return whether a result and its source are both still there."""
        layers = viewer.layers
        return any(result in layers and at.source in layers for result, at in self._pairs.items())

    def show_sources(self) -> None:
        """Show the source in the place of each result that is shown."""
        self._were_shown = WeakSet(result for result in self._pairs if result.visible)
        for result in self._were_shown:
            self._pairs[result].source.visible, result.visible = True, False

    def show_results(self) -> None:
        """Undo `show_sources`."""
        for result in self._were_shown:
            landing = self._pairs[result]
            result.visible, landing.source.visible = True, not landing.replaces
        self._were_shown = WeakSet()


def land(
    viewer: ViewerModel, layers: Sequence[LayerData], metadata: dict[str, Any]
) -> tuple[list[Any], Comparison]:
    """Add layers, with further `metadata`. Those that name no source go on top."""
    landings = [options.get("metadata", {}).get(_LANDING) for _, options, _ in layers]
    in_view = {at.source for at in landings if at and _is_in_view(at.source, viewer)}
    added, pairs = [], []
    for (data, options, kind), landing in zip(layers, landings, strict=True):
        whole = metadata | options.get("metadata", {})
        whole.pop(_LANDING, None)
        layer = create_layer(data, options | {"metadata": whole}, kind)
        added.append(layer)
        if landing is None:
            viewer.layers.append(layer)
            continue
        # A channel that the user has switched off stays off.
        layer.visible = landing.source in in_view or not in_view
        _hide_results(landing.source)
        viewer.layers.insert(viewer.layers.index(landing.source) + 1, layer)
        landing.source.visible = layer.visible and not landing.replaces
        _results.setdefault(landing.source, WeakSet()).add(layer)
        pairs.append((layer, landing))
    viewer.layers.events.removed.connect(_uncover_source)
    if pairs:  # Selected, all channels are saved in one go.
        viewer.layers.selection = [layer for layer, _ in pairs]
    return added, Comparison(pairs)


def _uncover_source(event: Any) -> None:
    """Show a source again when the result that stood in its place is deleted."""
    for source, results in _results.items():
        if event.value in results:
            results.discard(event.value)
            if event.value.visible and source in event.source:
                source.visible = True


def _is_in_view(source: Any, viewer: ViewerModel) -> bool:
    """Return whether a layer is shown, or else something that was made of it."""
    results = (result for result in _results.get(source, ()) if result in viewer.layers)
    return source.visible or any(_is_in_view(result, viewer) for result in results)


def _hide_results(source: Any) -> None:
    """Hide what was made of a layer before, which would cover a new result or add up with it."""
    for result in _results.get(source, ()):
        result.visible = False
        _hide_results(result)
