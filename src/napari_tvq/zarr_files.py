"""Open OME-Zarr as lazy layers, and describe a layer for saving."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from .kspace import LayerData


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """Offer to read a Zarr folder."""
    from tvq_core.io.zarr_stores import is_store

    return _read if isinstance(path, str) and is_store(Path(path)) else None


def _read(path: str) -> list[LayerData]:
    from tvq_core.io import read_image

    record, name = read_image(path), Path(path).name.partition(".")[0]
    kept, axes = record._extras.get("zarr", {}), record.axes.replace("C", "").replace("S", "")
    levels = [record.data, *kept.get("levels", ())]
    scale = [record.voxel_size.get(a, 1) for a in axes]
    options = {
        "name": name,
        "scale": scale,
        "axis_labels": tuple(axes.lower()),
        "multiscale": len(levels) > 1,
    }
    options["translate"] = [
        size * kept.get("shifts", {}).get(a, 0) for a, size in zip(axes, scale, strict=True)
    ]
    if record.unit in ("nm", "µm", "mm", "cm", "m"):
        options["units"] = [record.unit if a in record.voxel_size else "pixel" for a in axes]
    options |= (
        {"channel_axis": record.axes.index("C")}
        if "C" in record.axes
        else {"rgb": "S" in record.axes}
    )
    return [(levels if levels[1:] else record.data, options, "image")]


def record_of(layer: Any) -> Any:
    """Return the `ImageRecord` of a layer's finest level."""
    from tvq_core.io import ImageRecord

    from .sources import is_space, spacing_of

    depth = [a for a in range(layer.ndim - 2) if is_space(layer, a)][-1:]
    space = [*depth, layer.ndim - 2, layer.ndim - 1]
    names = dict(zip(space[::-1], "XYZ", strict=False))
    others = [a for a in range(layer.ndim) if a not in space]
    names |= dict(zip(others, "TC" + "Q" * layer.ndim, strict=False))
    axes = "".join(names[a] for a in range(layer.ndim)) + "S" * layer.rgb
    sizes = {names[a]: size for a, size in zip(space, spacing_of(layer, space), strict=True)}
    unit = None if str(layer.units[-1]) == "pixel" else f"{layer.units[-1]:~}".replace("μ", "µ")
    shifts = {names[a]: float(layer.translate[a] / layer.scale[a]) for a in space}
    data, made = layer.data[0] if layer.multiscale else layer.data, layer.metadata.get("tvq")
    return ImageRecord(data, axes, sizes, unit, _extras={"zarr": {"shifts": shifts}}, _made=made)
