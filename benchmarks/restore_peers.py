"""Compare deconvolution, inpainting, zooming, tomography and the solvers with their peers."""

import functools
import time

import numpy as np
import skimage
from common import (
    DATA,
    header,
    headline,
    needs_data,
    noisy,
    psnr,
    race,
    row,
    save_figure,
    save_picture,
    seconds,
)
from scipy import ndimage, signal
from skimage import restoration, transform

import tvq_core as tvq
from tests.scenes import scene, shaded
from tvq_core import mri, tomography


def grey(image):
    return skimage.img_as_float32(skimage.color.rgb2gray(image) if image.ndim == 3 else image)


def cells(*values):
    return (f"{value:.2f}" for value in values)


def photographs(device):
    header(
        "Disc of 4.5, noise 0.01",
        "PSNR",
        "Wiener",
        "Richardson-Lucy",
        "Seconds",
        "40 of its iterations",
    )
    psf, inner = tvq.psf.disc(4.5).astype("f4"), (slice(32, -32),) * 2
    figures = []
    for name in ("camera", "astronaut", "coffee", "chelsea", "coins"):
        sharp = grey(getattr(skimage.data, name)())
        blurred, truth = noisy(signal.fftconvolve(sharp, psf, "valid"), 0.01), sharp[4:-4, 4:-4]
        pads = [np.pad(blurred, 32, mode).clip(1e-3) for mode in ("edge", "symmetric")]
        wiener = max(
            psnr(restoration.wiener(padded, psf, balance)[inner], truth)
            for padded in pads
            for balance in np.geomspace(1e-3, 0.3, 16)
        )
        lucy = max(
            psnr(restoration.richardson_lucy(padded, psf, count)[inner], truth)
            for padded in pads
            for count in (10, 15, 22, 32, 45, 64)
        )
        ours = functools.partial(tvq.deconvolve, blurred, psf, device=device)
        found, theirs = psnr(ours().image, truth), blurred.clip(1e-3)
        times = race(ours, functools.partial(restoration.richardson_lucy, theirs, psf, 40))
        row(name, *cells(found, wiener, lucy, *times))
        figures.append((found, max(wiener, lucy), *times))
    ours, theirs, fast, slow = cells(*np.mean(figures, axis=0))
    peer = f"Tuned Wiener or Richardson-Lucy {theirs}; 40 iterations {slow} s"
    headline("Deconvolving photographs, mean", f"{ours} dB in {fast} s", peer)


@needs_data
def volumes(device):
    def read(name):
        return tvq.io.read_image(DATA / f"microscopy/{name}.tif").data

    def score(image):
        image = image.astype(float)
        return (
            f"{psnr(image * np.vdot(image, truth) / np.vdot(image, image), truth, truth.max()):.2f}"
        )

    blurred, psf, truth = (read(f"bars_{part}") for part in ("blurred", "psf", "truth"))
    header("The bars", "PSNR after a least-squares scale")
    lucy = (
        restoration.richardson_lucy(blurred, psf / psf.sum(), n, clip=False)
        for n in (5, 10, 20, 40, 80, 160, 320)
    )
    row("Richardson-Lucy at its best", best := max(map(score, lucy)))
    panels = {"Bead, x-z": read("bead_blurred")[:, 32]}
    for name, keywords in {
        "Defaults": {},
        "bounds=(0, None)": {"bounds": (0, None)},
        "Poisson()": {"fidelity": tvq.Poisson()},
    }.items():
        row(name, found := score(tvq.deconvolve(blurred, psf, device=device, **keywords).image))
        headline(f"The 3D bars: {name}", f"{found} dB", f"Richardson-Lucy {best}")
        panels[name] = tvq.deconvolve(read("bead_blurred"), read("bead_psf"), **keywords).image[
            :, 32
        ]
    save_picture("bead", panels)


@needs_data
def impulses(device):
    header(
        "Goldhill, SNR",
        "TV-L1, the paper's weight",
        "L1()",
        "ignore_saturated",
        "With strength 0.1",
    )
    truth = grey(tvq.io.read_image(DATA / "images/goldhill.png").data)
    psf = np.exp(-(np.mgrid[-3:4, -3:4] ** 2).sum(axis=0) / 50)
    for share, weight, paper in ((0.3, 1 / 13, 16.5), (0.6, 1 / 4, 12.72)):
        blurred = ndimage.convolve(truth, psf / psf.sum(), mode="wrap")
        chance = np.random.default_rng(0).random(truth.shape)
        blurred[chance < share] = chance[chance < share] < share / 2
        results = (
            tvq.deconvolve(blurred, psf, device=device, **keywords).image
            for keywords in (
                {"fidelity": tvq.L1(), "weight": weight},
                {"fidelity": tvq.L1()},
                {"ignore_saturated": True},
                {"ignore_saturated": True, "strength": 0.1},
            )
        )
        scores = list(cells(*(psnr(restored, truth, truth.std()) for restored in results)))
        row(name := f"{share:.0%} salt and pepper", *scores)
        headline(f"Goldhill, {name}, TV-L1", f"{scores[0]} dB", f"The paper {paper:.2f}")


def constraints(device):
    header("PSNR", "Defaults (TGV)", "TV", "Peer", "Seconds", "Furthest from the data")
    for name, truth in {
        "Shaded": shaded(),
        "Ramp with steps": scene((256, 256)).astype("f4"),
    }.items():
        holes = np.random.default_rng(0).random(truth.shape) < 0.5
        holes[60:100, 20:70] = holes[150:160] = True
        bands = (np.floor(6 * truth) + 0.5) / 6
        works = {
            "inpainted; biharmonic": (
                functools.partial(tvq.inpaint, truth, holes),
                restoration.inpaint_biharmonic(truth, holes),
                lambda u, truth=truth, holes=holes: (u - truth)[~holes],
            ),
            "6 levels; bin centres": (
                functools.partial(tvq.dequantize, bands, 1 / 6),
                bands,
                lambda u, bands=bands: np.maximum(abs(u - bands) - 1 / 12, 0),
            ),
        }
        for factor in (4, 8):
            small = transform.downscale_local_mean(truth, factor)
            works[f"zoomed by {factor}; bicubic"] = (
                functools.partial(tvq.zoom, small, factor),
                transform.resize(small, truth.shape, order=3, mode="edge"),
                lambda u, factor=factor, small=small: (
                    transform.downscale_local_mean(u, factor) - small
                ),
            )
        for work, (run, peer, misfit) in works.items():
            found, flat = (run(prior, device=device).image for prior in (None, tvq.TV()))
            scores = [psnr(restored, truth) for restored in (found, flat, peer)]
            row(f"{name}, {work}", *cells(*scores, seconds(run)), f"{abs(misfit(found)).max():.0e}")
            ours, theirs = work.split("; ")
            headline(f"{name}, {ours}", f"{scores[0]:.1f} dB", f"{theirs} {scores[2]:.1f}")


def projections(device):
    header("Shepp-Logan", "PSNR", "Seconds")
    truth = transform.resize(skimage.data.shepp_logan_phantom(), (256, 256))
    angles = np.arange(0, 180, 6.0)
    sinogram = transform.radon(truth, angles).astype("f4")

    def sart():
        return functools.reduce(
            lambda image, _: transform.iradon_sart(sinogram, angles, image), range(5), None
        )

    small, few = tvq.mri.shepp_logan((64, 64)), np.arange(0, 180, 15)
    reconstruct = functools.partial(tomography.reconstruct, device=device)
    exact = functools.partial(reconstruct, tomography.project(small, few), few, exact=True)
    figures = []
    for name, run, clean in [
        ("256², 30 angles, defaults", lambda: reconstruct(sinogram, angles).image, truth),
        ("The same by SART, 5 sweeps", sart, truth),
        ("64², 12 angles, exact, q = 0.75", lambda: exact(tvq.TV(q=0.75)).image, small),
        ("The same with q = 1", lambda: exact(tvq.TV()).image, small),
    ]:
        figures.append(list(cells(psnr(run(), clean), seconds(run))))
        row(name, *figures[-1])
    ours, theirs, *_ = ("{} dB in {} s".format(*figure) for figure in figures)
    headline("Tomography from 30 angles", ours, f"SART {theirs}")


def many_views(device):
    header("Shepp-Logan, 512², 360 views", "PSNR", "iradon's", "Seconds", "In iradon calls")
    truth, angles = tvq.mri.shepp_logan((512, 512)), np.arange(360) / 2
    clean = skimage.transform.radon(truth, angles)
    for share in (0, 0.01):
        sinogram = noisy(clean, share * clean.max())
        ours = functools.partial(tvq.tomography.reconstruct, sinogram, angles, device=device)
        theirs = functools.partial(skimage.transform.iradon, sinogram, angles)
        scores = (f"{psnr(image, truth):.2f}" for image in (ours().image, theirs()))
        taken, peer = race(ours, theirs, rounds=2)
        row(f"Noise of {share:.0%} of the peak", *scores, f"{taken:.1f}", f"{taken / peer:.1f}")
    headline("Tomography from 360 views", f"{taken:.1f} s", f"iradon {peer:.1f} s")


@needs_data
def tooth(device):
    scan = tvq.io.read_sinogram(DATA / "other/tooth_ct.h5")
    counts, flat, dark = scan.data[0, :, ::4], scan.flat[0], scan.dark[0]
    result = tomography.reconstruct(counts, scan.angles[::4], flat=flat, dark=dark, device=device)
    lines = -np.log((counts - dark.mean(1)[:, None]) / (flat - dark).mean(1)[:, None])
    plain = transform.iradon(ndimage.shift(lines, (320 - result.center, 0)), scan.angles[::4])
    panels = {"Filtered back-projection": plain, f"Defaults, centre {result.center}": result.image}
    save_picture(
        "tooth",
        {name: panel[120:520, 120:520] for name, panel in panels.items()},
        2,
        vmin=0,
        vmax=0.01,
    )


def priors(device):
    header("PSNR", "TV", "Its best strength", "The other prior")
    y, x = np.mgrid[-1:1:200j, -1:1:200j]
    ramp = (np.maximum(abs(x), abs(y)) < 0.5) * x
    shapes = 0.6 * (abs(x - 0.45) + abs(y + 0.4) < 0.35) + (
        np.maximum(abs(x + 0.5), abs(y + 0.4)) < 0.3
    )
    shapes += 0.8 * (np.maximum(abs(x + 0.5), abs(y - 0.5)) < 0.07) + 0.9 * (
        (abs(x - 0.3) < 0.7 * (y - 0.2)) & (y < 0.8)
    )
    body, angles, fan = shaded((128, 128)), np.arange(0, 360, 2), tomography.FanBeam(200, 100)
    body *= np.hypot(*np.mgrid[-64:64, -64:64]) < 60
    body[70:100, 30:60] += 0.4
    lines = tomography.project(body, angles, detectors=150, geometry=fan)
    scan = functools.partial(tomography.reconstruct, angles=angles, geometry=fan, shape=body.shape)
    second = np.random.default_rng(1).normal(lines, 0.01 * lines.max()).astype("f4")
    guided, panels = tvq.VariableTV(tvq.exponent_map(scan(second).image)), {}
    for name, task, data, truth, prior in [
        ("Ramp, VariableTV", tvq.denoise, noisy(ramp), ramp, tvq.VariableTV()),
        ("Guided fan beam, VariableTV", scan, noisy(lines, 0.15 * lines.max()), body, guided),
        ("Shapes, MeanCurvature", tvq.denoise, noisy(shapes), shapes, tvq.MeanCurvature()),
    ]:
        plain = [task(data, prior=tvq.TV(), strength=k).image for k in (1, 0.7, 1.4, 2)]
        found = task(data, prior=prior, device=device).image
        scores = [psnr(u, truth) for u in plain]
        row(name, *cells(scores[0], max(scores), psnr(found, truth)))
        headline(name, f"{psnr(found, truth):.2f} dB", f"TV at its best {max(scores):.2f}")
        panels |= {
            f"Error: {name}": found - truth,
            f"Error: {name.split(',')[0]}, TV": plain[0] - truth,
        }
    save_picture("priors", panels, 2, vmin=-0.15, vmax=0.15)


def tv_powers(device):
    header("Best PSNR over the strength, at noise 0.1", "q = 1", "q = 0.75", "q = 0.5")
    flat = np.float32(mri.shepp_logan((256, 256))[..., None] ** [0.5, 1, 0.7])
    photograph = np.float32(skimage.data.astronaut()[:256, 128:384] / 255)
    for name, truth, kind, coupling in [
        ("Flat colours, TV, Frobenius", flat, tvq.TV, "frobenius"),
        ("Flat colours, TV, nuclear", flat, tvq.TV, "nuclear"),
        ("Photograph, TV, Frobenius", photograph, tvq.TV, "frobenius"),
        ("Photograph, TGV, Frobenius", photograph, tvq.TGV, "frobenius"),
        ("Photograph, TGV, nuclear", photograph, tvq.TGV, "nuclear"),
    ]:
        run, scores = (
            functools.partial(tvq.denoise, noisy(truth), channel_axis=-1, device=device),
            [],
        )
        for q in (1, 0.75, 0.5):
            first = run(kind(q=q, coupling=coupling))
            others = (run(first.prior, weight=first.weight * k) for k in (0.7, 0.85, 1.2, 1.4))
            scores.append(max(psnr(outcome.image, truth) for outcome in (first, *others)))
        row(name, *cells(*scores))


def solvers(device):
    from matplotlib.figure import Figure

    header("TV^q denoising, 256²", "q", "Energy", "Seconds", "Seconds to within 1 % of the least")
    image = noisy(grey(skimage.data.camera())[::2, ::2])
    figure = Figure((11, 4.5), layout="constrained")
    kinds = [
        tvq.solvers.PrimalDual,
        tvq.solvers.ReweightedL1,
        tvq.solvers.QuadraticSplitting,
        tvq.solvers.HalfQuadratic,
        tvq.solvers.SmoothingDescent,
    ]
    for axes, (q, weight) in zip(figure.subplots(1, 2), ((0.5, 0.045), (0.75, 0.06)), strict=True):
        run = functools.partial(tvq.denoise, image, tvq.TV(q=q), weight=weight, device=device)
        curves = {kind.__name__: _energies(functools.partial(run, solver=kind())) for kind in kinds}
        least = min(energies[-1] for _, energies in curves.values())
        for name, (times, energies) in curves.items():
            near = (
                f"{times[energies < 1.01 * least][0]:.2f}"
                if energies[-1] < 1.01 * least
                else "never"
            )
            row(name, q, f"{energies[-1]:.1f}", f"{times[-1]:.2f}", near)
            axes.semilogx(times, energies, label=name)
        axes.set(
            title=f"q = {q}", xlabel="Seconds", ylabel="Energy", ylim=(0.99 * least, 1.3 * least)
        )
        axes.legend()
    save_figure("solvers", figure)


def _energies(run):
    run()
    start, seen = time.perf_counter(), []
    run(callback=lambda progress: seen.append((time.perf_counter() - start, progress.energy)))
    return np.transpose(seen)


PARTS = (
    photographs,
    volumes,
    impulses,
    constraints,
    projections,
    many_views,
    tooth,
    priors,
    tv_powers,
    solvers,
)
