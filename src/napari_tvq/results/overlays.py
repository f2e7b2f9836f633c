"""Turn a task's results into layers that lie exactly over their source."""

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image
from numpy.typing import NDArray

from tvq_core.frontend import is_lazy, nearest_resized

from ..layers.axes import step_lengths, steps_of
from ..layers.descriptions import Description, description_of
from ..layers.kspace import LayerData
from ..layers.sources import COMPLEX, Source
from ..layers.volumes import PLACEMENT, placement_of
from .landing import above

ORIGIN = "tvq_origin"  # The metadata that holds the record which a layer is saved like.
_COVER = "translucent_no_depth"


class Picture(NamedTuple):
    """A layer in the making. Any thread may make one.

    Attributes
    ----------
    origin
        The layer that it comes from, and whose look it takes unless `style` says otherwise.
    extremes
        The range of `data`.
    """

    data: NDArray[Any]
    origin: Image
    suffix: str
    extremes: tuple[float, float]
    style: dict[str, Any]


def restored(source: Source, image: NDArray[Any], suffix: str) -> list[Picture]:
    """Return one picture for each source layer: the magnitude, if `image` is complex."""
    pictures = []
    for layer, data in _channels(source, image):
        style = {}
        if data.dtype.kind == "c":
            values, data = data, abs(data)
            style["metadata"] = {COMPLEX: (data, values)}
        if layer.rgb:
            data = _like_photograph(data, source.arrays()[0], source.index)
        extremes = layer.contrast_limits if is_lazy(data) else _extremes(data)
        pictures.append(Picture(data, layer, suffix, extremes, style))
    return pictures


def residuals(source: Source, difference: NDArray[Any], suffix: str = "residual") -> list[Picture]:
    """Return pictures of what was removed, with zero as middle grey."""
    pictures = []
    for layer, data in _channels(source, difference):
        data = abs(data) if data.dtype.kind == "c" else data
        some = (
            np.diff(layer.contrast_limits) / 8
            if is_lazy(data)
            else abs(data.flat[:: 1 + data.size // 100_003])
        )
        some = some[np.isfinite(some)]
        limit = (float(np.quantile(some, 0.995) or some.max()) if some.size else 0.0) or 1.0
        style = {"contrast_limits": (-limit, limit), "gamma": 1.0, "blending": _COVER}
        pictures.append(Picture(data, layer, suffix, (-limit, limit), style | _hue(layer, "gray")))
    return pictures


def phases(source: Source, image: NDArray[Any]) -> list[Picture]:
    """Return pictures of a complex image's phase, in radians."""
    style = {"contrast_limits": (-np.pi, np.pi), "gamma": 1.0, "blending": _COVER}
    return [
        Picture(np.angle(data), layer, "phase", (-np.pi, np.pi), style | _hue(layer, "twilight"))
        for layer, data in _channels(source, image)
    ]


def exponents(source: Source, exponent: NDArray[Any]) -> Picture:
    """Return the picture of the exponents of `VariableTV`, in which edges are dark."""
    style = {"contrast_limits": (1, 2), "gamma": 1.0, "blending": _COVER, "visible": False}
    style |= {"rgb": False, "colormap": "gray"}
    if source.channel_axis is not None:  # One map serves all channels.
        exponent = np.broadcast_to(np.expand_dims(exponent, source.channel_axis), source.shape)
    return Picture(exponent, source.layers[0], "exponent", (1, 2), style)


def as_layers(
    source: Source, pictures: list[Picture], neighbours: Sequence[Any] = ()
) -> list[LayerData]:
    """Return pictures of the source's box as new layers. The `neighbours` are all of the viewer's.

    One with no blending of its own takes the place of its origin among the channels.
    """
    found, family = [], uuid.uuid4().hex
    for picture in pictures:
        layer, options = picture.origin, appearance(source, picture)
        is_result = "blending" not in picture.style
        description = _description(source, picture, neighbours, family if is_result else None)
        options["metadata"] = options.get("metadata", {}) | description.as_metadata()
        is_alike = picture.data.shape[: len(source.box)] == source.shape
        if source.is_whole and is_alike and (placement := placement_of(layer)):
            options["metadata"][PLACEMENT] = placement
        if is_result:
            options |= {"blending": layer.blending, "opacity": layer.opacity}
            # A source that stayed in view would add up with its result.
            options = above(options, layer, source.is_whole or layer.blending == "additive")
        found.append((picture.data, options, "image"))
    return found


def _description(
    source: Source, picture: Picture, neighbours: Sequence[Any], family: str | None
) -> Description:
    """Return what is known of a picture's origin, for the picture's own pixels."""
    known = description_of(picture.origin, neighbours) or Description(source.roles.letters)
    factors, letters = _factors(source, picture), source.roles.letters
    sizes, steps = {}, None
    if known.steps and np.allclose(known.steps, step_lengths(picture.origin)):
        triples = zip(letters, known.axes, factors.tolist(), strict=True)
        sizes = {
            new: known.voxel_size[old] * k for new, old, k in triples if old in known.voxel_size
        }
        steps = tuple(np.multiply(known.steps, factors).tolist())
    return replace(
        known,
        axes=letters,
        guessed=source.roles.guessed,
        voxel_size={name: size for name, size in sizes.items() if name in "ZYX"},
        steps=steps,
        family=family,
    )


def _factors(source: Source, picture: Picture) -> NDArray[Any]:
    """Return the size of a picture's pixels, in the finest of its origin."""
    return np.asarray(source.factors * source.shape / picture.data.shape[: len(source.box)])


def appearance(source: Source, picture: Picture) -> dict[str, Any]:
    """Return the keywords of a layer that covers the source's box, and looks like its origin."""
    layer, factors = picture.origin, _factors(source, picture)
    corner = np.array([each.start for each in source.box]) * source.factors + (factors - 1) / 2
    translate = layer.affine.inverse(layer.data_to_world(corner)) if corner.any() else None
    copied = ("rotate", "shear", "units", "axis_labels", "gamma", "rgb", "rendering")
    return {
        "name": f"{layer.name} {picture.suffix}",
        "scale": layer.scale * factors,
        "translate": layer.translate if translate is None else translate,
        "affine": layer.affine.affine_matrix.copy(),
        "contrast_limits": _contrast_limits(layer, *picture.extremes),
        "blending": _COVER if layer is source.layers[0] else "additive",
        **{name: getattr(layer, name) for name in copied},
        **_hue(layer, layer.colormap),
        **picture.style,
    }


def placed_like(layer: Any, axes: Sequence[int]) -> dict[str, Any]:
    """Return the keywords that lay a new layer over some of this one's axes."""
    (origin, steps), kept_axes = steps_of(layer), list(axes)
    origin, steps = origin[kept_axes], steps[np.ix_(kept_axes, kept_axes)]
    names = {
        name: [getattr(layer, name)[axis] for axis in kept_axes]
        for name in ("units", "axis_labels")
    }
    if np.array_equal(steps, np.diag(steps.diagonal())):
        return {"scale": steps.diagonal().copy(), "translate": origin, **names}
    return {"affine": np.block([[steps.T, origin[:, None]], [0 * origin, 1]]), **names}


def _hue(layer: Image, colormap: Any) -> dict[str, Any]:
    return {} if layer.rgb else {"colormap": colormap}


def _channels(source: Source, image: NDArray[Any]) -> Iterator[tuple[Image, NDArray[Any]]]:
    if len(source.layers) == 1:
        return iter([(source.layers[0], image)])
    channels = (image[..., index] for index in range(len(source.layers)))
    return zip(
        source.layers,
        (channel if is_lazy(channel) else channel.copy() for channel in channels),
        strict=True,
    )


def _like_photograph(colours: NDArray[Any], original: Any, box: tuple[slice, ...]) -> NDArray[Any]:
    """Restore the original's integer type, by which napari scales colours, and its alpha."""
    dtype = np.dtype(original.dtype)
    if dtype.kind in "iu":
        colours = np.rint(colours).clip(np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)
    if original.shape[-1] == 3:
        return colours
    alpha, shape = original[(*box, slice(3, 4))], (*colours.shape[:-1], 1)
    alpha = alpha if alpha.shape == shape else nearest_resized(np.asarray(alpha), shape)
    return np.concatenate([colours, alpha], -1)


def _extremes(data: NDArray[Any]) -> tuple[float, float]:
    low, high = np.fmin.reduce(data, None), np.fmax.reduce(data, None)
    return (float(low), float(high)) if np.isfinite([low, high]).all() else (0.0, 1.0)


def _contrast_limits(layer: Image, low: float, high: float) -> tuple[float, float]:
    """Return the source's limits, for a fair comparison, unless they would hide the result."""
    dark, bright = layer.contrast_limits
    is_visible = min(high, bright) - max(low, dark) > 0.02 * (bright - dark)
    return (dark, bright) if is_visible or low == high else (low, high)
