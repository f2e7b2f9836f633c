"""An image that is observed directly."""

from ..memory import Array, module_of, squared_norm


class Identity:
    """The `Observation` of denoising. Samples that are not finite are missing."""

    gain, fourier_axes = 1.0, tuple[int, ...]()

    def __init__(self, data: Array) -> None:
        xp = module_of(data)
        self.spectrum: Array = xp.isfinite(data)
        self.data = xp.where(self.spectrum, data, 0)

    def normal(self, image: Array) -> Array:
        """Return the image where there is data."""
        return image * self.spectrum

    def misfit(self, image: Array) -> float:
        """Return half the squared distance from the data."""
        return squared_norm(self.normal(image) - self.data) / 2
