"""Remove the Nyquist ghost of EPI.

Gradient delays and eddy currents give the lines that are read backwards another phase than those
that are read forwards. After a transform along the readout, the difference is a straight line in x.
The receiver's filter adds a gain that also slopes, which is kept as the phase's imaginary part.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.operators.fourier import centred_fft
from .readouts import Readout

_FEWEST_LINES = 4  # In each direction, for an image to count as EPI.
_FARTHEST = 8.0  # Samples by which the echoes of the two directions are searched to differ.
_FINER = 16  # How much finer than a sample the navigators' shift is first looked for.
_FOLDED = 4.0  # An image with this many times more power at its edge than its middle is shifted.
_GHOSTLY = 0.1  # A pixel where the two directions cancel to this share of their power is ghost.
_BRIGHT = 0.25  # The share of their mean power above which that is no mere noise.
_WORTHWHILE = 0.9  # The share of the ghost that a refinement may leave, and still be used.


def without_ghost(readouts: Sequence[Readout]) -> tuple[list[Readout], tuple[str, ...]]:
    """Return the readouts less the navigators, corrected if they are those of an EPI scan."""
    if not _is_epi(readouts):
        return [each for each in readouts if not each.is_navigator], ()
    width = 2 * max(max(each.centre, each.samples.shape[1] - each.centre) for each in readouts)
    slices: dict[int, list[int]] = {}
    for index, each in enumerate(readouts):
        slices.setdefault(each.counters[-1], []).append(index)
    corrected, sources = {}, set()
    for indices in slices.values():
        lines = [readouts[index] for index in indices]
        phases = _from_navigators(lines, width)
        if phases:
            sources.add("from the navigator lines")
        elif _is_epi(lines):
            phases = [_from_image(lines, width)] * len(lines)
            sources.add("from the image's lines, as there are no navigators")
        if phases:
            phases = _refined(lines, phases)
        for index, phase in zip(indices, phases, strict=False):
            corrected[index] = _corrected(readouts[index], phase)
    kept = [corrected.get(n, each) for n, each in enumerate(readouts) if not each.is_navigator]
    return kept, tuple(f"the EPI ghost was corrected {source}" for source in sorted(sources))


def _is_epi(readouts: Sequence[Readout]) -> bool:
    """Return whether one image has lines of both directions, which bipolar echoes have not."""
    image = [each for each in readouts if each.is_image and each.trajectory is None]
    directions = [each.is_reversed for each in image if each.counters == image[0].counters]
    return min(directions.count(True), directions.count(False)) >= _FEWEST_LINES


def _profile(readout: Readout, width: int) -> NDArray[Any]:
    """Return a readout as (coil, x)."""
    before, after = readout.discards
    start, length = width // 2 - readout.centre, readout.samples.shape[1]
    line = np.zeros((len(readout.samples), width), np.complex64)
    line[:, start + before : start + length - after] = readout.samples[:, before : length - after]
    return np.asarray(centred_fft(line, (1,), inverse=True))


def _ramp(constant: float, shift: complex, width: int) -> NDArray[Any]:
    """Return the phase along x of a constant in radians, and of a shift in samples."""
    return constant + 2 * np.pi * shift * (np.arange(width) - width // 2) / width


def _corrected(readout: Readout, phase: NDArray[Any]) -> Readout:
    """Turn a line by half of the phase, so that the two directions meet in the middle."""
    half = -phase / 2 if readout.is_reversed else phase / 2
    turned = _profile(readout, len(phase)) * np.exp(1j * half).astype(np.complex64)
    start = len(phase) // 2 - readout.centre
    samples = centred_fft(turned, (1,))[:, start : start + readout.samples.shape[1]]
    return readout._replace(samples=np.asarray(samples))


def _from_navigators(lines: Sequence[Readout], width: int) -> list[NDArray[Any]]:
    """Return each line's phase from the latest navigators of its slice, or nothing without any."""
    phases: list[NDArray[Any]] = []
    latest = None
    waiting = 0
    for is_navigator, group in itertools.groupby(lines, lambda each: each.is_navigator):
        run = list(group)
        waiting += len(run)
        if is_navigator and len({each.is_reversed for each in run}) == 2:
            latest = _fitted(run, width, latest)
        if latest is not None:
            phases += [latest] * waiting
            waiting = 0
    return phases


def _fitted(
    navigators: Sequence[Readout], width: int, earlier: NDArray[Any] | None
) -> NDArray[Any]:
    """Return the straight line that fits the phase of backward against forward navigators.

    With three in a row, the phase that off-resonance adds from one to the next cancels.
    """
    from scipy.optimize import minimize_scalar

    product = np.zeros(width, complex)
    for pair in itertools.pairwise(navigators):
        forward, backward = sorted(pair, key=lambda each: each.is_reversed)
        if backward.is_reversed and not forward.is_reversed:
            product += (_profile(backward, width) * _profile(forward, width).conj()).sum(axis=0)

    def agreement(shift: float) -> complex:
        return complex(product @ np.exp(-1j * _ramp(0, shift, width)))

    shifts = np.fft.fftfreq(width * _FINER, 1 / width)
    rough = shifts[abs(np.fft.fft(product, len(shifts))).argmax()]
    bounds = rough - 1 / _FINER, rough + 1 / _FINER
    shift = minimize_scalar(lambda shift: -abs(agreement(shift)), bounds=bounds).x
    phase = _ramp(float(np.angle(agreement(shift))), shift, width)
    if earlier is not None:  # Half of a whole turn would change the sign of this shot.
        phase -= 2 * np.pi * round((phase - earlier)[width // 2] / (2 * np.pi))
    return phase


def _from_image(lines: Sequence[Readout], width: int) -> NDArray[Any]:
    """Return the phase that leaves a slice's brightest image with the least sum of magnitudes.

    A ghost spreads the same energy over more pixels, which raises that sum.
    """
    from scipy.optimize import minimize

    forward, backward = _half_images([lines[n] for n in _brightest_plane(lines)], width)
    steady = (abs(forward) ** 2 + abs(backward) ** 2).sum(axis=0)
    mixed = 2 * (backward * forward.conj()).sum(axis=0)
    scale = np.sqrt(steady).sum() or 1.0

    def power(line: Any) -> NDArray[Any]:
        turn = np.exp(-1j * _ramp(line[0], line[1], width))
        return np.asarray(np.maximum(steady + (mixed * turn).real, 0))

    def spread(line: Any) -> float:
        return float(np.sqrt(power(line)).sum() / scale)

    constants = np.linspace(-np.pi, np.pi, 8, endpoint=False)
    shifts = np.arange(-_FARTHEST, _FARTHEST, 0.25)
    start = np.array(min(itertools.product(constants, shifts), key=spread))
    options = {"initial_simplex": start + 0.2 * np.eye(3, 2), "xatol": 1e-5}
    best = minimize(spread, start, method="Nelder-Mead", options=options).x

    # Half a turn more moves a single shot's image by half of the field of view, at the same cost.
    other = best + np.array([np.pi, 0])
    if np.isclose(spread(other), spread(best), rtol=1e-4):
        if np.cos(other[0]) > np.cos(best[0]):
            best, other = other, best
        rows = power(best).sum(axis=1)
        if rows[[0, -1]].mean() > _FOLDED * rows[len(rows) // 2 - 1 : len(rows) // 2 + 1].mean():
            best = other
    return _ramp(float(np.angle(np.exp(1j * best[0]))), best[1], width)


def _refined(lines: Sequence[Readout], phases: list[NDArray[Any]]) -> list[NDArray[Any]]:
    """Return the phases with whatever else darkens the ghost where it lies beside the object.

    Eddy currents are still building up during the navigators, which so miss a part of the phase.
    """
    from scipy.optimize import minimize

    plane = _brightest_plane(lines)
    image = [_corrected(lines[index], phases[index]) for index in plane]
    if len(image) < 2 or np.diff(np.unique([r.offsets[1] for r in image])).max(initial=1) > 1:
        return phases  # The object of an undersampled scan is folded over its ghost.
    width = len(phases[0])
    forward, backward = _half_images(image, width)
    steady = (abs(forward) ** 2 + abs(backward) ** 2).sum(axis=0)
    is_ghost = (abs(forward + backward) ** 2).sum(axis=0) < _GHOSTLY * steady
    rows, columns = np.nonzero(is_ghost & (steady > _BRIGHT * steady.mean()))
    forward, backward = forward[:, rows, columns], backward[:, rows, columns]

    def change(terms: Any) -> NDArray[Any]:
        return _ramp(terms[0], terms[1] + 1j * terms[2], width)

    def ghost(terms: Any) -> float:
        half = np.exp(0.5j * change(terms))[columns]
        return float(np.linalg.norm(forward * half + backward / half, axis=0).sum())

    before = ghost(np.zeros(3))
    if len(rows) < width or not before:
        return phases
    options = {"initial_simplex": 0.05 * np.eye(4, 3, -1), "xatol": 1e-5}
    best = minimize(lambda x: ghost(x) / before, np.zeros(3), method="Nelder-Mead", options=options)
    return [phase + change(best.x) for phase in phases] if best.fun < _WORTHWHILE else phases


def _brightest_plane(lines: Sequence[Readout]) -> list[int]:
    """Return the indices of the lines that share their image and partition with the brightest."""
    planes = {n: (each.counters, each.offsets[0]) for n, each in enumerate(lines) if each.is_image}
    brightest = max(planes, key=lambda index: abs(lines[index].samples).max(), default=0)
    return [index for index, plane in planes.items() if plane == planes[brightest]]


def _half_images(lines: Sequence[Readout], width: int) -> NDArray[Any]:
    """Return the images (coil, y, x) of the forward lines and of the backward lines of a plane."""
    height = 2 * max(abs(each.offsets[1]) for each in lines) + 2
    halves = np.zeros((2, len(lines[0].samples), height, width), complex)
    for each in lines:
        row = height // 2 + each.offsets[1]
        halves[:, :, row] = 0
        halves[int(each.is_reversed), :, row] = _profile(each, width)
    return np.asarray(centred_fft(halves, (2,), inverse=True))
