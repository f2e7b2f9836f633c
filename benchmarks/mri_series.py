"""Compare dynamic, spiral and barely calibrated scans with BART, tuned against the truth."""

import functools
import shutil
import time
from unittest import mock

import mri_scenes as scenes
from bart_scans import Bart
from common import header, headline, needs_data, peak_memory, row
from mri_peers import score

from tvq_core import mri
from tvq_core.model.operators.nufft import Nufft
from tvq_core.tasks.mri import models

OVER_TIME = {"-R T:1024:0:{:g}": 0.01, "-b8 -R L:7:7:{:g}": 0.004}
OVER_SPOKES = {"-R T:1024:0:{:g}": 0.0025, "-b8 -R L:7:7:{:g}": 0.001}
IN_SPACE = {"-R W:7:0:{:g}": 0.001, "-R T:7:0:{:g}": 0.001}
COLUMNS = "Zero-filled", "Defaults", "BART's best", "Seconds", "BART's seconds", "Its settings"


def timed(call, truth):
    """Return the PSNR of a call's image, and its seconds."""
    start = time.perf_counter()
    image = call()
    return score(image, truth), time.perf_counter() - start


def tuned_pics(scan, priors):
    """Return PSNR, seconds with maps, and options, for BART's best prior and weight.

    Each weight is doubled or halved while that helps. Then the iterations are cut from 100, if
    that loses less than 0.1 dB.
    """
    bart, start = Bart(scan), time.perf_counter()
    bart.calibrate()
    calibrating, found = time.perf_counter() - start, {}

    def quality(options, iterations=100):
        options = f"-i{iterations} {options}"
        if options not in found:
            found[options] = timed(lambda: bart.pics(options), scan.truth)
        return found[options][0]

    for prior, weight in priors.items():
        for factor in (2, 0.5):
            while quality(prior.format(weight * factor)) > quality(prior.format(weight)) + 0.01:
                weight *= factor
    settings = max(found, key=found.get).partition(" ")[2]
    best = max(quality(settings, iterations) for iterations in (30, 60, 100))
    quickest = min(
        (each for each in found if found[each][0] > best - 0.1), key=lambda o: found[o][1]
    )
    return best, calibrating + found[quickest][1], quickest


def tuned_nlinv(scan):
    bart = Bart(scan)
    found = {
        options: timed(functools.partial(bart.nlinv, options), scan.truth)
        for options in ("-i9", "-i12", "-i15", "-i18")
    }
    best = max(quality for quality, _ in found.values())
    quickest = next(options for options in found if found[options][0] > best - 0.1)
    return best, found[quickest][1], f"nlinv {quickest}"


def compare(name, scan, peer, device):
    def ours():
        return mri.reconstruct(scan.kspace, **scan.layout, device=device).image

    quality, taken = min((timed(ours, scan.truth) for _ in range(2)), key=lambda run: run[1])
    plain = score(mri.zero_filled(scan.kspace, **scan.layout), scan.truth)
    best, other, settings = peer(scan) if shutil.which("bart") else (float("nan"),) * 3
    row(name, *(f"{each:.1f}" for each in (plain, quality, best, taken, other)), f"`{settings}`")
    headline(
        f"MRI: {name}", f"{quality:.1f} dB, {taken:.1f} s", f"BART {best:.1f} dB, {other:.1f} s"
    )


@needs_data
def cines(device):
    header("Cine, 16 frames; PSNR in dB", *COLUMNS)
    peer = functools.partial(tuned_pics, priors=OVER_TIME)
    for name, motion, acceleration, noise in [
        ("brain", "beats", 4, 0.005),
        ("second brain", "enhances", 4, 0.01),
        ("second brain", "beats", 8, 0.01),
    ]:
        scan = scenes.cine(name, motion, acceleration, noise)
        compare(f"The {name} {motion}, {acceleration}-fold", scan, peer, device)


@needs_data
def golden_angle(device):
    header("Golden angle, 16 frames; PSNR in dB", *COLUMNS)
    scan = scenes.golden_angle("second brain", "beats", 13, 0.01)
    peer = functools.partial(tuned_pics, priors=OVER_SPOKES)
    compare("The second brain beats, 13 spokes a frame", scan, peer, device)


@needs_data
def spirals(device):
    header("A full spiral; PSNR in dB", *COLUMNS)
    peer = functools.partial(tuned_pics, priors=IN_SPACE)
    for name, noise in [("knee", 0.003), ("second brain", 0.01), ("phantom", 0.01)]:
        compare(f"The {name}, along a spiral", scenes.spiral(name, noise), peer, device)


@needs_data
def three_lines(device):
    header("Three central lines; PSNR in dB", *COLUMNS)
    for name, acceleration in [("heart", 3), ("second brain", 2)]:
        scan = scenes.few_central_lines(name, acceleration, 0.005)
        compare(f"The {name}, {acceleration}-fold, three lines", scan, tuned_nlinv, device)


@needs_data
def density_weights(device):
    """Show what the weights in the energy cost. Equal ones get 200 iterations, at their best."""
    header("PSNR in dB", "Defaults", "Equal weights")
    for name, scan in [
        ("The brain, along a spiral", scenes.spiral("brain", 0.01)),
        ("The brain beats, 13 spokes", scenes.golden_angle("brain", "beats", 13, 0.01, side=64)),
    ]:
        result = mri.reconstruct(scan.kspace, **scan.layout, device=device)
        again = functools.partial(
            mri.reconstruct, scan.kspace, result.prior, maps=result.maps, **scan.layout
        )
        with mock.patch.object(Nufft, "density_weights", lambda _, taken: taken.astype("f4")):
            runs = [again(weight=k * result.weight, tol=1e-9, max_iter=200) for k in (1, 2, 4)]
        equal = max(score(each.image, scan.truth) for each in runs)
        row(name, f"{score(result.image, scan.truth):.1f}", f"{equal:.1f}")


@needs_data
def shares(device):
    """Repeat the grid that the two shares of a series' model were chosen from."""
    grid = [(rank, wavelet) for wavelet in (0.4, 0.8) for rank in (0.4, 0.75, 1.2)]
    header("PSNR in dB, by the shares of rank and wavelet", *map(str, grid))
    for arguments in [
        ("brain", "beats", 4, 0.005),
        ("brain", "beats", 8, 0.015),
        ("brain", "breathes", 4, 0.01),
        ("heart", "breathes", 8, 0.005),
        ("knee", "enhances", 4, 0.015),
    ]:
        scan, qualities = scenes.cine(*arguments), []
        for rank, wavelet in grid:
            with mock.patch.multiple(models, _RANK_SHARE=rank, _WAVELET_SHARE=wavelet):
                image = mri.reconstruct(scan.kspace, **scan.layout, device=device).image
            qualities.append(f"{score(image, scan.truth):.1f}")
        row(str(arguments), *qualities)


SERIES = """
import numpy as np
from tvq_core import mri
def scan(side):
    still = mri.simulate(mri.shepp_logan((side, side)), coils=8, noise=0.005)
    return np.stack([still * mri.line_mask((side, side), 4, seed=n) for n in range(16)], 1)
small, big = lambda: scan(128), lambda: scan(384)
"""


def memory(_):
    header("Peak memory", "Above idle, in k-spaces (the k-space included)")
    call = 'mri.reconstruct(data, coil_axis=0, fft_axes=(2, 3), max_iter=6, tol=1, device="cpu")'
    row("16 frames of 384², 8 coils", f"{peak_memory(SERIES, call) / (16 * 384**2 * 8 * 8):.1f}")


PARTS = cines, golden_angle, spirals, three_lines, density_weights, shares, memory
