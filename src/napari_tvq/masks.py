"""Lay a Labels or Shapes layer over an image's pixels."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Shapes
from numpy.typing import NDArray
from scipy import ndimage

from tvq_core import InputError

from .calls.script import Argument, Call, cuts_of, name_of
from .layers.axes import steps_of
from .layers.sources import Source


def mask_over(marks: Any, image: Any, level: int = 0) -> NDArray[Any]:
    """Return a layer's marks on a level of an image layer, through the world's coordinates.

    They are zero where there is none, and a Labels layer's own numbers elsewhere. Marks with fewer
    axes hold for every slice.
    """
    whole, count = tuple(map(int, image.level_shapes[level])), min(marks.ndim, image.ndim)
    if marks.ndim > image.ndim:
        raise InputError(
            f"'{marks.name}' has more axes than '{image.name}'. Draw it on that alone."
        )
    (origin, steps), (marks_origin, marks_steps) = steps_of(image), steps_of(marks)
    factors = np.asarray(image.downsample_factors[level], float)
    origin, steps = origin + (factors - 1) / 2 @ steps, steps * factors[:, None]
    # An image's pixel p lies at p @ matrix + offset among the marks.
    matrix = steps[-count:, -count:] @ np.linalg.inv(marks_steps)
    offset = (origin[-count:] - marks_origin) @ np.linalg.inv(marks_steps)
    if isinstance(marks, Shapes):
        vertices = [(vertices - offset) @ np.linalg.inv(matrix) for vertices in marks.data]
        moved = Shapes(vertices, shape_type=marks.shape_type, ndim=count)
        mask = moved.to_labels(whole[-count:]) > 0
        lines = [n + 1 for n, kind in enumerate(marks.shape_type) if kind in ("line", "path")]
        for label in lines:  # They are drawn one pixel wide, whatever their width.
            radius = marks.edge_width[label - 1] / np.linalg.norm(matrix[-1]) / 2
            line = Shapes([vertices[label - 1]], shape_type="path").to_labels(whole[-count:]) > 0
            mask |= ndimage.distance_transform_edt(~line, [1e6] * (count - 2) + [1, 1]) <= radius
    else:
        data = np.asarray(marks.data[0] if marks.multiscale else marks.data)
        mask = ndimage.affine_transform(
            data, matrix.T, offset, whole[-count:], order=0, mode="grid-constant"
        )
    return np.broadcast_to(mask, whole)


def with_marks(call: Call, name: str, marks: Any, source: Source) -> Call:
    """Return a call that takes the marks over its source as the argument of this name."""
    image, cuts = source.layers[0], ", ".join(cuts_of(source))
    argument = Argument(
        lambda: mask_over(marks, image, source.level)[source.index],
        f"mask_over({name_of(marks)}, {name_of(image)}, {source.level})[{cuts}]",
    )
    call = replace(call, inputs=[*call.inputs, marks], hidden=[*call.hidden, marks])
    return call.with_keywords(**{name: argument})
