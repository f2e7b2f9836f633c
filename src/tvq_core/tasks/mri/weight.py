"""The automatic weight of a reconstruction, from the levels of noise and of detail in k-space.

For a sparse signal in Gaussian noise, the best threshold rises with the noise, and with its share
of the detail. Fewer samples carry less noise into the image.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...auto import fitted
from ...auto.noise import fit_curves
from ...backend.memory import module_of, squared_norm, to_host
from ...model.priors import Prior
from .scans import Scan

_MOST_SAMPLES = 50_000
# Bands of k-space, as shares of its radius.
_OUTER = 0.75
_MIDDLE = (0.35, 0.6)
MEASURED_ITEMS = 5  # The most items of a batch that are measured.


class Levels(NamedTuple):
    """Variances in k-space, of a real or an imaginary part.

    Attributes
    ----------
    noise
        The noise of one coil, for a whole cell of the grid.
    detail, signal
        Over all coils: the middle frequencies' variance less the noise's, and the image's variance.
    coverage
        The share of k-space that was sampled.
    """

    noise: float
    detail: float
    signal: float
    coverage: float

    @property
    def step(self) -> float:
        """The size of a faint edge."""
        return math.sqrt(self.detail / 4 + self.noise)

    @property
    def pixel_noise(self) -> float:
        """The size of the complex noise in a zero-filled image, with a floor for its aliasing."""
        return math.sqrt(2 * self.noise * self.coverage) + fitted.MRI_ALIASING_FACTOR * math.sqrt(
            self.signal
        )

    def weight(self, prior: Prior, scale: float, pixel: float) -> float:
        """Return the weight, where the coils together amplify the image by `scale`."""
        if not self.step:
            return 0.0
        share = math.sqrt(self.noise / (self.detail + self.noise / 4)) * self.coverage
        threshold = (
            fitted.MRI_NOISE_FACTOR
            * math.sqrt(self.noise)
            * math.pow(share, fitted.MRI_SHARE_POWER)
        )
        # Even without noise, aliasing needs some threshold to be cleared in a few iterations.
        threshold += fitted.MRI_ALIASING_FACTOR * math.sqrt(self.signal)
        return threshold * self.step / prior._size(self.step / scale, pixel)


def measure_levels(scans: Iterable[Scan]) -> Levels:
    """Return the mean levels of those scans that are not empty."""
    found = [_levels(scan) for scan in scans if scan.mask.any()]
    return Levels(*np.mean(found or [Levels(0, 0, 0, 0)], axis=0).tolist())


def _levels(scan: Scan) -> Levels:
    xp, areas, coils = module_of(scan.kspace), scan.areas(), len(scan.kspace)
    pixels, roots = math.prod(scan.frames + scan.plane), xp.sqrt(areas)
    signal = sum(squared_norm(coil * roots) for coil in scan.kspace) / (2 * pixels)
    covered = float(areas.sum(dtype=float))
    if not signal:
        return Levels(0.0, 0.0, 0.0, covered / pixels)

    taken = xp.nonzero(areas)
    taken = tuple(each[:: 1 + len(each) // _MOST_SAMPLES] for each in taken)
    samples = scan.kspace[(slice(None), *taken)].astype(complex)
    radii = xp.broadcast_to(scan.radii(), areas.shape)[taken]
    radii = radii / (float(xp.quantile(radii, 0.99)) or 1.0)
    outer, middle = radii > _OUTER, (radii > _MIDDLE[0]) & (radii < _MIDDLE[1])
    if not (outer.any() and middle.any()):  # Too small to tell anything from.
        return Levels(0.0, signal, signal, covered / pixels)

    powers = (abs(samples) ** 2).mean(axis=0) / 2
    far, near = float(powers[outer].mean()), float(powers[middle].mean())
    if coils >= 4 and int(outer.sum()) > 20 * coils:
        # The weakest mixture of the coils sees next to nothing but noise, unless it is a dead one.
        edge = samples[:, outer]
        variances = np.linalg.eigvalsh(to_host(edge @ edge.conj().T)) / (2 * edge.shape[1])
        noise = max(float(variances[variances >= 1e-6 * np.median(variances)].min()), 0.0)
    else:
        # An image's power falls at least as the square of the frequency. The noise's is level.
        fall = float((radii[outer] ** -2).mean() / (radii[middle] ** -2).mean())
        noise = max((far - fall * near) / (1 - fall), 0.02 * far)
        if covered > 0.9 * pixels:  # Then the flat parts of the image tell it better.
            (curve,) = fit_curves(scan.coil_image(0)[None], len(scan.frames + scan.plane))
            noise = min(noise, curve.sigma**2)
    averaging = float((areas * areas).sum(dtype=float)) / covered
    detail = coils * max(near - noise, 0.05 * noise)
    return Levels(noise * averaging, detail, signal, covered / pixels)
