"""The phase of coil maps, which ESPIRiT leaves open at each pixel.

Maps are interpolated, so their phase has to be smooth within the object. Against a mixture of coils
that has a null there, it winds round that null, and the image gets a dark spot.
"""

from collections.abc import Iterator

from ...backend.memory import Array, module_of

_DIM = 0.2  # The share of the brightest signal below which a twist counts for less.
_SMOOTH = 0.8  # Radians between neighbours. Round a null, some pair differs by π / 2 or more.


def with_smooth_phase(vectors: Array, coil_images: Array, mixtures: Array) -> Array:
    """Return unit vectors as (*grid, coil), each turned by a phase.

    `coil_images` are blurred, on the same periodic grid. The reference is the first of the
    `mixtures` of coils if that is smooth, and otherwise whatever is smoothest.
    """
    xp = module_of(vectors)
    image = (vectors.conj() * coil_images).sum(axis=-1)
    brightness = xp.minimum(abs(image) / (_DIM * float(abs(image).max()) or 1.0), 1)

    def references() -> Iterator[Array]:
        for mixture in mixtures:
            largest = mixture[int(abs(mixture).argmax())]
            yield vectors @ (mixture * xp.exp(-1j * xp.angle(largest))).conj()
        yield image.conj()  # This takes the object's slow phase into the maps.

    best, least = vectors, float("inf")
    for reference in references():
        turned = vectors * xp.exp(-1j * xp.angle(reference))[..., None]
        if (twist := _largest_twist(turned, brightness)) < least:
            best, least = turned, twist
        if least < _SMOOTH:
            break
    return best


def _largest_twist(vectors: Array, brightness: Array) -> float:
    """Return the largest step of phase between neighbours within the object."""
    xp, largest = module_of(vectors), 0.0
    for axis in range(brightness.ndim):
        overlaps = (vectors.conj() * xp.roll(vectors, 1, axis)).sum(axis=-1)
        inside = xp.minimum(brightness, xp.roll(brightness, 1, axis))
        twists = abs(xp.angle(overlaps) * overlaps * inside)
        # Where the field of view wraps round, true maps jump too.
        seam = (vectors.shape[axis] + 1) // 2
        twists.swapaxes(0, axis)[seam : seam + 2] = 0
        largest = max(largest, float(twists.max()))
    return largest
