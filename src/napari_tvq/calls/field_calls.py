"""The call of `fields.regularize` for each kind of layer, and the layers of its result."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from tvq_core import InputError, fields
from tvq_core.frontend import Manifold, recognition, value_ndim
from tvq_core.jobs import evident_parameters

from ..layers.axes import is_space, spacing_of
from ..layers.kspace import LayerData
from ..layers.sources import COMPLEX, complex_values
from ..layers.volumes import PLACEMENT, placement_of
from ..results.landing import above
from ..results.overlays import placed_like
from ..results.rotation_layers import CRYSTALS, crystal_layers, rotation_layers
from ..vectors import FIELD, Gridded, as_vectors, whole_field
from .script import Argument, Call, data_of, name_of

_TASK = "fields.regularize"


def of_structures(layer: Any, sigma: float) -> Call:
    """Return the call for the orientation of an image's stripes."""
    image, axes = data_of(layer), range(layer.ndim)
    if layer.rgb:
        colours = image
        image = Argument(
            lambda: colours.read()[..., :3].mean(-1), f"{image.code}[..., :3].mean(-1)"
        )
    spacing, geometry = spacing_of(layer, axes), placed_like(layer, axes)
    found = functools.cache(lambda: fields.orientation(image.read(), sigma, spacing=spacing))

    def layers(result: fields.FieldResult) -> list[LayerData]:
        options, coherence = geometry | {"name": f"{layer.name} directions"}, found().coherence
        lines = as_vectors(result.image, spacing, options, wanted=coherence > 0.01)
        if layer.ndim > 2:
            return [lines]
        look = {"colormap": "hsv", "contrast_limits": (-np.pi / 2, np.pi / 2), "opacity": 0.4}
        angles = fields.Orientation(result.image, coherence).angles
        return [(angles, geometry | look | {"name": f"{layer.name} angles"}, "image"), lines]

    keywords = {
        "manifold": fields.Sphere(axial=True),
        "confidence": Argument(lambda: found().coherence, "found.coherence"),
        "spacing": spacing,
    }
    statement = f"found = tvq.fields.orientation({image.code}, {sigma}, spacing={spacing})"
    first = Argument(lambda: found().directions, "found.directions")
    return Call(_TASK, first, keywords, [layer], layers, [statement])


def of_vectors(layer: Any, manifold: fields.Sphere) -> Call:
    """Return the call for a Vectors layer: on all that it was thinned from, or on its arrows."""
    axes, field = range(layer.ndim), whole_field(layer.metadata, layer.data)
    spacing = spacing_of(layer, axes)
    options = placed_like(layer, axes) | {"name": f"{layer.name} regularized"}
    if field is not None:
        options["metadata"] = {
            key: value for key, value in layer.metadata.items() if key == PLACEMENT
        }
        return Call(
            _TASK,
            Argument(lambda: field, f"{name_of(layer)}.metadata[{FIELD!r}][1]"),
            {"manifold": manifold, "spacing": spacing},
            [layer],
            lambda result: [as_vectors(result.image, spacing, options, axial=manifold.axial)],
        )
    grid = functools.cache(functools.partial(Gridded, layer.data, spacing, manifold.axial))
    options |= {name: getattr(layer, name) for name in ("edge_width", "length", "vector_style")}
    keywords = {
        "manifold": replace(manifold, keep_lengths=False),  # The arrows get theirs back afterwards.
        "confidence": Argument(lambda: grid().confidence, "grid.confidence"),
        "spacing": Argument(lambda: grid().spacing, "grid.spacing"),
    }
    return Call(
        _TASK,
        Argument(lambda: grid().field, "grid.field"),
        keywords,
        [layer],
        lambda result: [
            (grid().vectors(result.image), options | {"edge_color": "yellow"}, "vectors")
        ],
        [f"grid = Gridded({name_of(layer)}.data, {spacing}, {manifold.axial})"],
    )


def of_crystals(layer: Any) -> Call:
    """Return the call for the colours of an EBSD map."""
    record, name = layer.metadata[CRYSTALS], layer.name.removesuffix(" IPF")
    geometry = placed_like(layer, range(layer.ndim))
    return Call(
        "fields.regularize_phases",
        Argument(lambda: record.data, "record.data"),
        {},
        [layer],
        lambda result: crystal_layers(
            replace(record, data=result.image), f"{name} regularized", geometry
        ),
        [f"record = {name_of(layer)}.metadata[{CRYSTALS!r}]"],
        layout=Argument(lambda: record.layout, "record.layout"),
    )


def evident_kind(layer: Any) -> type | None:
    """Return the kind of manifold that the values of a scanner's volume plainly lie on."""
    if not (placement_of(layer) and isinstance(layer.data, np.ndarray)):
        return None
    manifold = recognition.evident_manifold(np.moveaxis(layer.data, (-3, -2, -1), (0, 1, 2)))
    return None if manifold is None else type(manifold)


def evident(layer: Any, kind: type) -> dict[str, Any]:
    """Return the parameters that an image's values show, if they lie on a `kind` of manifold.

    No lazy data is read for this.
    """
    data = layer.data
    if not isinstance(data, np.ndarray) or data.dtype.kind not in "iuf":
        return {}
    if kind is fields.Circle:
        return evident_parameters(kind, data[(slice(None, None, 1 + data.size // 2**23),) * 2], ())
    vectors = np.moveaxis(data, 0, -1) if len(data) < data.shape[-1] else data
    if kind is fields.Sphere and 2 <= vectors.shape[-1] <= 3:
        return evident_parameters(kind, vectors, range(vectors.ndim - 1)[-3:])
    return {}


def of_image(layer: Any, manifold: Manifold) -> Call:
    """Return the call for an image that has a value's axes, if any, at its shorter end."""
    given, count = data_of(layer, lazy=True), value_ndim(manifold)
    shape = (*layer.level_shapes[0], *[layer.data.shape[-1]] * layer.rgb)
    if isinstance(manifold, fields.Circle) and (values := complex_values(layer)) is not None:
        code = f"np.angle({name_of(layer)}.metadata[{COMPLEX!r}][1])"
        given = Argument(lambda: np.angle(values), code)
    if layer.rgb and not count:
        raise InputError(f"'{layer.name}' is in colour, but angles are grey. Split its channels.")
    is_leading = 0 < count < len(shape) and max(shape[:count]) < max(shape[-count:])
    ends = tuple(range(count)), tuple(range(-count, 0))
    first, axes = given, range(len(shape) - count)
    if is_leading:
        code = f"np.moveaxis({given.code}, {ends[0]}, {ends[1]})"
        first = Argument(lambda: np.moveaxis(given.read(), *ends), code)
        axes = range(count, len(shape))
    spatial = [axis for axis in axes if is_space(layer, axis)][-3:]
    spacing, placement = spacing_of(layer, spatial), placement_of(layer)
    keywords: dict[str, Any] = {"manifold": manifold, "spacing": spacing}
    if batch := tuple(place for place, axis in enumerate(axes) if axis not in spatial):
        keywords["batch_axes"] = batch
    options = placed_like(layer, range(layer.ndim)) | {"name": f"{layer.name} regularized"}
    options |= {"rgb": layer.rgb, "metadata": {PLACEMENT: placement} if placement else {}}
    options["blending"] = layer.blending
    if not layer.rgb:
        options["colormap"] = (
            layer.colormap if count or layer.colormap.name != "gray" else "twilight"
        )
    arrows = placed_like(layer, axes) | {"name": f"{layer.name} directions"}

    def layers(result: fields.FieldResult) -> list[LayerData]:
        image = np.moveaxis(result.image, *ends[::-1]) if is_leading else result.image
        limits = {"contrast_limits": layer.contrast_limits} if result.converged is None else {}
        pictures = []
        if result.converged is not None:
            geometry = placed_like(layer, axes)
            pictures = rotation_layers(result.image, manifold, layer.name, geometry)
        found = [(image, above(options | limits, layer), "image"), *pictures]
        if pictures:  # They take the place of the planes, which are kept to be saved.
            found[0] = image, options | {"visible": False}, "image"
        # A file's components are in a frame that it does not name, so they cannot be drawn.
        is_drawn = result.image.shape[-1] == len(spatial) == len(axes) and not placement
        is_drawn = is_drawn and result.converged is not None  # Thinning would compute all.
        if isinstance(manifold, fields.Sphere) and is_drawn:
            longest = np.nanmax(np.linalg.norm(result.image, axis=-1)) or 1
            found.append(as_vectors(result.image / longest, spacing, arrows, axial=manifold.axial))
        return found

    hidden = [layer] if isinstance(manifold, fields.SO | fields.SE) else []
    return Call(_TASK, first, keywords, [layer], layers, hidden=hidden)
