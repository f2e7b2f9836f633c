"""Compare MRI reconstruction with BART and SigPy. BART's columns need its `bart` command."""

import functools
import itertools
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import sigpy.mri
from common import DATA, header, headline, needs_data, peak_memory, psnr, race, row, seconds

import tvq_core as tvq
from tvq_core import mri


def score(image, truth):
    """Return the PSNR of the magnitude over the tissue, after a least-squares scale."""
    tissue = truth > 0.1 * truth.max()
    found, wanted = abs(image)[tissue].astype(float), truth[tissue]
    return psnr(found * (found @ wanted) / (found @ found), wanted, truth.max())


class Bart:
    """BART on k-space that is (coil, y, x), with its files in memory where that is possible."""

    def __init__(self, kspace):
        self._folder = tempfile.TemporaryDirectory(
            dir="/dev/shm" if Path("/dev/shm").is_dir() else None
        )
        tvq.io.write_image(f"{self._folder.name}/k.cfl", np.moveaxis(kspace, 0, -1)[None])

    def run(self, command):
        subprocess.run(
            ["bart", *command.split()], cwd=self._folder.name, check=True, capture_output=True
        )

    def pics(self, prior, weight, iterations):
        self.run(f"pics -S -i{iterations} -R {prior}:7:0:{weight} k maps out")
        return tvq.io.read_image(f"{self._folder.name}/out.cfl").data

    def quickest(self):
        self.run("ecalib -m1 k maps")
        return self.pics("W", 0.005, 30)

    def by_our_command(self):
        words = [sys.executable, "-m", "tvq_core", "mri", "k.cfl", "ours.cfl", "--overwrite"]
        subprocess.run(words, cwd=self._folder.name, check=True, capture_output=True)
        return tvq.io.read_image(f"{self._folder.name}/ours.cfl").data

    def best(self, truth, weights):
        self.run("ecalib -m1 k maps")
        settings = itertools.product("WT", weights, (30, 100))
        return max(score(self.pics(*each), truth) for each in settings)


def with_sigpy(kspace, weights, iterations):
    maps = sigpy.mri.app.EspiritCalib(kspace, calib_width=24, show_pbar=False).run()
    options = {"max_iter": iterations, "show_pbar": False}
    return [sigpy.mri.app.L1WaveletRecon(kspace, maps, each, **options).run() for each in weights]


@functools.cache
def brain():
    """Return the k-space of the brain, scaled to a peak of one, and a six-fold mask."""
    full = np.moveaxis(tvq.io.read_kspace(DATA / "mri/brain_8coil.cfl").data, -1, 0)
    return full / mri.zero_filled(full, coil_axis=0).max(), mri.variable_density_mask(
        full.shape[1:], 6
    )


def phantoms(device):
    reconstruct = functools.partial(mri.reconstruct, device=device)
    header("Shepp-Logan, exact=True", "Samples", "PSNR, dB", "With q = 1", "Iterations", "Seconds")
    random = np.random.default_rng(0).random((64, 64)) < 0.2
    random[32, 32] = True
    for name, mask, q, most in [
        ("256², 10 lines, q = 0.5", mri.radial_mask((256, 256), 10), 0.5, None),
        ("256², 9 lines, q = 0.5, max_iter=3000", mri.radial_mask((256, 256), 9), 0.5, 3000),
        ("64², random points, q = 0.75", random, 0.75, None),
    ]:
        truth = mri.shepp_logan(mask.shape)
        run = functools.partial(
            reconstruct, mri.simulate(truth), mask=mask, exact=True, max_iter=most
        )
        result, convex = run(tvq.TV(q=q)), run(tvq.TV())
        qualities = (f"{psnr(abs(each.image), truth):.1f}" for each in (result, convex))
        taken = seconds(functools.partial(run, tvq.TV(q=q)))
        row(name, f"{mask.mean():.2%}", *qualities, result.iterations, f"{taken:.1f}")
        headline(f"MRI phantom, {name}", f"{psnr(abs(result.image), truth):.0f} dB")


@needs_data
def quality(device):
    reconstruct = functools.partial(mri.reconstruct, device=device)
    header(
        "Six-fold, 8 coils; PSNR in dB", "Defaults", "Best strength", "BART's best", "SigPy's best"
    )
    full, mask = brain()
    noise = mri.simulate(np.zeros(mask.shape, "f4"), coils=8, noise=1.0)
    cleaned = reconstruct(full, coil_axis=0, strength=2)
    cleaner = np.stack([mri.simulate(each * cleaned.image) for each in cleaned.maps])
    for name, clean, added, level in [
        ("The real brain", full, 0, 0.008),
        ("With noise of 3 % added", full, 0.03, 0.03),
        ("Denoised, then with noise of 0.2 %", cleaner, 0.002, 0.002),
    ]:
        truth, kspace = mri.zero_filled(clean, coil_axis=0), (clean + added * noise) * mask
        ours = [
            score(reconstruct(kspace, coil_axis=0, strength=k).image, truth)
            for k in (1, 0.5, 0.7, 1.4)
        ]
        weights = level * np.geomspace(0.1, 3.2, 11)
        bart = f"{Bart(kspace).best(truth, weights):.2f}" if shutil.which("bart") else "absent"
        other = max(score(each, truth) for each in with_sigpy(kspace, weights[::2], 100))
        row(name, f"{ours[0]:.2f}", f"{max(ours):.2f}", bart, f"{other:.2f}")
        headline(f"MRI: {name.lower()}", f"{ours[0]:.2f} dB", f"BART {bart}; SigPy {other:.2f}")


@needs_data
def speed(device):
    reconstruct = functools.partial(mri.reconstruct, device=device)
    header("The real brain, coil maps included", "Seconds", "PSNR, dB")
    full, mask = brain()
    truth, kspace = mri.zero_filled(full, coil_axis=0), full * mask
    runs = {"tvq_core, defaults": lambda: reconstruct(kspace, coil_axis=0).image}
    if shutil.which("bart"):
        bart = Bart(kspace)
        runs["BART: ecalib -m1, pics with wavelets, 30 iterations"] = bart.quickest
        runs["tvq mri, as a whole process"] = bart.by_our_command
    runs["SigPy: wavelets, 30 iterations"] = lambda: with_sigpy(kspace, [0.003], 30)[0]
    times = race(*runs.values(), rounds=5, budget=2)
    for (name, run), taken in zip(runs.items(), times, strict=True):
        row(name, f"{taken:.2f}", f"{score(run(), truth):.2f}")
    row("Zero-filled", "", f"{score(mri.zero_filled(kspace, coil_axis=0), truth):.2f}")
    peer = list(runs)[1].partition(":")[0]
    ours = f"{times[0]:.2f} s, {times[1] / times[0]:.1f} times faster"
    headline("MRI: the real brain, maps included", ours, f"{peer} {times[1]:.2f} s")


SCANS = """
import numpy as np
from tvq_core import mri
def scan(side):
    image = mri.shepp_logan((side, side)) * np.hanning(side // 2).astype("f4")[:, None, None]
    kspace = mri.simulate(image, coils=8, noise=0.005)
    kspace *= mri.variable_density_mask((side // 2, side, 1), 4)
    return kspace
small, big = lambda: scan(72), lambda: scan(256)
"""


def memory(_):
    header("Peak memory", "Above idle, in k-spaces (the k-space included)")
    peak = peak_memory(SCANS, 'mri.reconstruct(data, coil_axis=0, tol=0.02, device="cpu")')
    row("128 x 256 x 256, 8 coils", f"{peak / (128 * 256 * 256 * 8 * 8):.1f}")


PARTS = phantoms, quality, speed, memory
