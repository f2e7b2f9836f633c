"""Dynamic and non-Cartesian scans with a known truth: real anatomy and real coils, with motion."""

import functools
from typing import NamedTuple

import finufft
import numpy as np
from common import DATA
from scipy import ndimage

import tvq_core as tvq
from tvq_core import mri
from tvq_core.model.operators.fourier import central_block, centred_fft

FRAMES = 16
FILES = {
    "brain": "brain_8coil.cfl",
    "heart": "heart_radial.mat",
    "knee": "knee_1coil.mat",
    "second brain": "brain_undersampled.npy",  # The model for a series was chosen without it.
}


class Scan(NamedTuple):
    """K-space as (coil, frame, ...), any trajectory as (frame, spoke, sample, 2), and the truth."""

    kspace: np.ndarray
    trajectory: np.ndarray | None
    truth: np.ndarray

    @property
    def layout(self):
        """Return the keywords of `mri.reconstruct`."""
        keywords = {"coil_axis": 0, "fft_axes": (-2, -1)}
        if self.trajectory is None:
            return keywords
        return keywords | {"trajectory": self.trajectory, "shape": self.truth.shape[-2:]}


def resized(images, shape):
    """Return images with the centre of their k-space alone."""
    spectra = centred_fft(images, (-2, -1))
    return centred_fft(spectra[central_block(spectra.shape, shape)], (-2, -1), inverse=True)


@functools.cache
def anatomy(name, side):
    """Return a complex image with a peak of one, and coil maps. The knee borrows the brain's."""
    if name == "phantom":
        flat = mri.simulate(np.ones((side, side), "f4"), coils=8)
        return mri.shepp_logan((side, side)).astype("c8"), centred_fft(flat, (1, 2), inverse=True)
    record = tvq.io.read_kspace(DATA / "mri" / FILES[name])
    prior = tvq.Wavelet("db4")  # Stated, so that the truth does not move with the defaults.
    result = mri.reconstruct(record.data, prior, **record.layout, map_sets=1, strength=0.7)
    image = resized(result.image, (side, side))
    if result.maps is None:
        maps = anatomy("brain", side)[1]
    else:
        maps = np.moveaxis(result.maps, record.coil_axis, 0)
        maps = ndimage.zoom(maps, (1, *np.divide(side, maps.shape[1:])), order=1)
        maps /= np.linalg.norm(maps, axis=0)
    return (image / np.quantile(abs(image), 0.999)).astype("c8"), maps.astype("c8")


def moving(image, motion, frames=FRAMES):
    """Return frames in which a region "beats", all of it "breathes", or regions "enhance"."""
    side = len(image)
    places = np.indices(image.shape) - side / 2
    radii = np.hypot(*places) / side
    series = []
    for time in np.arange(frames) / frames:
        swing, shift, gain = np.sin(np.pi * time) ** 2, 0 * places, 1.0
        if motion in ("beats", "breathes"):
            shift += places * 0.3 * swing * np.exp(-((radii / 0.16) ** 2))
        if motion == "breathes":
            shift[0] += 0.02 * side * np.sin(2 * np.pi * time)
        if motion == "enhances":
            for offset, delay in ((-0.15, 0.15), (0.05, 0.3), (0.2, 0.45)):
                region = np.hypot(places[0] - offset * side, places[1] + offset * side / 2)
                since = max(time - delay, 0) / 0.15
                uptake = since * np.exp(1 - since)
                gain = gain + uptake / (1 + np.exp((region - 0.08 * side).clip(-30, 30)))
        series.append(gain * ndimage.map_coordinates(image, places + shift + side / 2, mode="wrap"))
    return np.array(series, "c8")


def noisy(samples, noise):
    generator = np.random.default_rng(1)
    return (samples + noise * generator.standard_normal((*samples.shape, 2)) @ [1, 1j]).astype("c8")


def cine(name, motion, acceleration, noise, side=128, frames=FRAMES):
    """Return a scan with other random lines in each frame, and four central ones in all."""
    image, maps = anatomy(name, side)
    truth = moving(image, motion, frames)
    masks = [
        mri.line_mask((side, side), acceleration, calibration=4, seed=n) for n in range(frames)
    ]
    kspace = noisy(centred_fft(maps[:, None] * truth, (-2, -1)), noise) * np.stack(masks)
    return Scan(kspace, None, abs(truth))


def sampled(coil_images, trajectory):
    """Return (coil, *samples) along a trajectory, by an exact transform."""
    angles = 2 * np.pi * trajectory.reshape(-1, 2).T.astype(float, order="C")
    samples = finufft.nufft2d2(*angles, coil_images.astype(complex), isign=-1, eps=1e-9)
    return samples.reshape(-1, *trajectory.shape[:-1]) / coil_images.shape[-1]


def golden_angle(name, motion, spokes, noise, side=128, frames=FRAMES):
    """Return a scan with so many spokes in a frame, whose readout is oversampled twice."""
    image, maps = anatomy(name, side)
    truth = moving(image, motion, frames)
    trajectory = mri.radial_trajectory(frames * spokes, 2 * side, golden=True)
    trajectory = trajectory.reshape(frames, spokes, -1, 2)
    kspace = [
        sampled(maps * frame, points) for frame, points in zip(truth, trajectory, strict=True)
    ]
    return Scan(noisy(np.stack(kspace, 1), noise), trajectory, abs(truth))


def spiral(name, noise, side=128, arms=16, acceleration=1):
    """Return a scan of one frame along Archimedean spirals, which start slowly as real ones do."""
    image, maps = anatomy(name, side)
    radii = np.linspace(0, 1, 2 * side * side // arms) ** 0.6
    turns = side / 2 / arms / acceleration * radii + np.arange(arms)[:, None] / arms
    points = 0.499 * radii * np.exp(2j * np.pi * turns)
    trajectory = np.stack([points.real, points.imag], -1)
    return Scan(noisy(sampled(maps * image, trajectory), noise), trajectory, abs(image))


def few_central_lines(name, acceleration, noise, side=128, lines=3):
    """Return a scan of one frame with evenly spaced lines, and only so many central ones."""
    image, maps = anatomy(name, side)
    offsets = np.arange(side) - side // 2
    mask = (offsets % acceleration == 0) | (abs(offsets) <= lines // 2)
    return Scan(noisy(centred_fft(maps * image, (-2, -1)), noise) * mask[:, None], None, abs(image))
