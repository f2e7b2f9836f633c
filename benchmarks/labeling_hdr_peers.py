"""Compare labelling with a graph cut and OpenCV, and multigrid with PyAMG and SciPy's transform."""

import functools

import cv2
import numpy as np
import pyamg
import skimage
from common import DATA, header, headline, needs_data, row, save_picture, seconds
from scipy import fft

import tvq_core as tvq
from tests.graph_cut import least_energy


def labels(device):
    header("Labelling", "Value")
    generator, errors = np.random.default_rng(0), []
    for weight in np.geomspace(0.02, 1, 20):
        cost = generator.random((8, 24, 31))
        found = tvq.labeling.label(cost, weight=weight, isotropic=False, device=device)
        errors.append(abs(found.energy / least_energy(cost, range(8), weight, (1, 1)) - 1))
    row("20 random costs: the largest relative difference from a graph cut", f"{max(errors):.0e}")
    y, x = np.mgrid[:256, :256]
    classes = np.select(
        [np.hypot(x - 80, y - 70) < 50, (y > 150) & (abs(x - 110) < 80), (y < 120) & (x > 160)],
        [2, 1, 3],
    )
    chance, values = generator.random((2, 256, 256))
    damaged = np.where(chance < 0.7, 255 * values, 30 + 65 * classes)
    found = tvq.labeling.segment(damaged, 4, device=device).image
    row(
        name := "4 levels, 70 % replaced, all defaults: right",
        right := f"{(found == classes).mean():.1%}",
    )
    headline("Anisotropic labelling: energy", f"within {max(errors):.0e} of a graph cut's")
    headline(f"Segmenting {name}", right)


def stereo(device):
    header("The motorcycle at half size", "Wrong by more than 1", "Seconds")
    *pair, truth = skimage.data.stereo_motorcycle()
    left, right = (
        cv2.resize(view[:, :740], None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        for view in pair
    )
    truth = truth[::2, :740:2] / 2
    counted = np.isfinite(truth) & (np.arange(370) >= 32)

    def wrong(disparity):
        return (abs(disparity - truth)[counted] > 1).mean()

    matchers = [
        cv2.StereoSGBM_create(0, 32, side, 3 * k * side**2, 12 * k * side**2, -1, mode=mode)
        for side in (1, 3, 5)
        for k in (2, 8, 16)
        for mode in (
            cv2.STEREO_SGBM_MODE_SGBM,
            cv2.STEREO_SGBM_MODE_HH,
            cv2.STEREO_SGBM_MODE_SGBM_3WAY,
        )
    ]
    best = min(matchers, key=lambda matcher: wrong(matcher.compute(left, right) / 16))
    figures = []
    for name, run in {
        "tvq_core, defaults": lambda: tvq.labeling.stereo(left, right, 31, device=device).image,
        "SGBM, the best of 27 settings": lambda: best.compute(left, right) / 16,
    }.items():
        figures.append((f"{wrong(run()):.1%}", f"{seconds(run):.3f}"))
        row(name, *figures[-1])
    ours, theirs = ("{} in {} s".format(*figure) for figure in figures)
    headline("Stereo: wrong by more than 1", ours, f"SGBM {theirs}")


def by_sines(rhs):
    waves = np.meshgrid(
        *(np.arange(1, n + 1) / (n + 1) for n in rhs.shape), indexing="ij", sparse=True
    )
    spectrum = fft.dstn(rhs, 1, workers=-1) / sum(2 * np.cos(np.pi * wave) - 2 for wave in waves)
    return fft.idstn(spectrum, 1, workers=-1)


def poisson(device):
    header(
        "To 1e-6",
        "Least gain in a cycle",
        "With Neumann's boundary",
        "Seconds",
        "PyAMG",
        "SciPy's transform",
    )
    solve = functools.partial(tvq.hdr.solve_poisson, device=device)
    for shape in ((300, 211, 97), (257, 257, 257)):
        rhs = np.random.default_rng(0).standard_normal(shape)
        rhs -= rhs.mean()
        falls = [
            np.array(solve(rhs, boundary=boundary).residuals)
            for boundary in ("dirichlet", "neumann")
        ]
        matrix = pyamg.gallery.poisson(shape, format="csr")

        def algebraic(matrix=matrix, rhs=rhs):
            pyamg.ruge_stuben_solver(matrix).solve(-rhs.ravel(), tol=1e-6, accel="cg")

        runs = functools.partial(solve, rhs), algebraic, functools.partial(by_sines, rhs)
        gains = (f"{(residuals[:-1] / residuals[1:]).min():.1f}" for residuals in falls)
        ours, amg, sines = (f"{seconds(run):.2f}" for run in runs)
        row(size := " x ".join(map(str, shape)), *gains, ours, amg, sines)
        headline(
            f"Poisson's equation, {size}",
            f"{ours} s",
            f"PyAMG {amg} s; SciPy's transform {sines} s",
        )


@needs_data
def desk(device):
    light = tvq.io.read_image(DATA / "other/desk_hdr.exr").data
    panels = {"Gamma alone": (light / np.quantile(light, 0.99)).clip(0, 1) ** 0.45}
    panels["Compressed"] = tvq.hdr.compress(light, channel_axis=-1, device=device).image
    save_picture("desk", panels, 2)


PARTS = labels, stereo, poisson, desk
