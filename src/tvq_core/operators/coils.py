"""Receive coils, each of which sees the image times its map."""

from collections.abc import Callable

from ..memory import Array

_SAMPLES_AT_ONCE = 2_000_000


class Coils:
    """Maps as (set, coil, *space), or ``None`` for one uniform coil. An image has a channel a set.

    Attributes
    ----------
    groups
        Runs of coils that are small enough to be worked on at once.
    gain
        The most that the coils together amplify the energy of a pixel.
    """

    def __init__(self, maps: Array | None, pixels: int) -> None:
        self._maps, self.is_uniform = maps, maps is None
        count, size = 1 if maps is None else maps.shape[1], max(_SAMPLES_AT_ONCE // pixels, 1)
        self.groups = [slice(start, start + size) for start in range(0, count, size)]
        self.gain = 1.0
        if maps is not None:
            # Gershgorin's bound on the sets' Gram matrix, which is exact if they are orthogonal.
            rows = (
                sum(
                    abs(sum(a.conj() * b for a, b in zip(own, other, strict=True)))
                    for other in maps
                )
                for own in maps
            )
            self.gain = max(float(row.max()) for row in rows)  # type: ignore[union-attr]

    def spread(self, image: Array, some: slice) -> Array:
        """Return what some coils see, as a new array."""
        if self._maps is None:
            return image.copy()
        seen = self._maps[0, some] * image[0]
        for maps, channel in zip(self._maps[1:, some], image[1:], strict=True):
            seen += maps * channel
        return seen

    def combine(self, images_of: Callable[[slice], Array]) -> Array:
        """Return the adjoint of `spread`, given new images for each group of coils."""
        total = None
        for some in self.groups:
            images = images_of(some)
            if self._maps is None:
                return images
            images.imag *= -1  # Conjugating these, and the sum, spares a copy of the maps.
            own = (self._maps[:, some] * images).sum(axis=1)
            total = own if total is None else total.__iadd__(own)
        assert total is not None
        return total.conj()
