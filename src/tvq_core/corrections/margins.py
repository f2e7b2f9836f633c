"""Find the margin of no data that registering, stitching or masking leaves around a picture.

Deconvolving and zooming fill a gap from what lies around it. Nothing lies around a margin, so
whatever they put there would be invented, and it comes back as NaN.
"""

from ..backend.memory import Array, module_of, ndimage_of

_THINNEST = 5  # In pixels. What is thinner, such as a camera's dead column, is a gap.


def empty_margin(arranged: Array, spatial: int) -> Array | None:
    """Return where missing samples reach in from a side of the last axes, if they do anywhere."""
    xp = module_of(arranged)
    if arranged.dtype.kind not in "fc" or (known := xp.isfinite(arranged)).all():
        return None
    margin = xp.zeros_like(known)
    for axis in range(-spatial, 0):
        if known.shape[axis] < _THINNEST < max(known.shape[-spatial:]):
            continue  # Along so short an axis, any gap would reach a side.
        for step in (1, -1):
            lines, marks = (xp.moveaxis(each, axis, -1)[..., ::step] for each in (known, margin))
            runs = xp.where(lines.any(axis=-1), lines.argmax(axis=-1), lines.shape[-1])
            marks |= xp.arange(lines.shape[-1]) < runs[..., None]
    ndimage, window = ndimage_of(arranged), [1] * (known.ndim - spatial) + [_THINNEST] * spatial
    margin = ndimage.maximum_filter(ndimage.minimum_filter(margin, window), window)
    return margin if margin.any() else None
