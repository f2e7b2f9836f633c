"""Compare tiles with the whole image, and solve a volume that exceeds the memory. Linux only."""

import contextlib
import functools
import os
import resource
import subprocess
import sys
import tempfile
import time
from unittest import mock

import dask.array as da
import numpy as np
import skimage
import zarr
from common import DATA, camera, header, headline, noisy, psnr, row, seconds
from scipy import ndimage

import tvq_core as tvq
from tvq_core.pipeline import tiling


def agreement(device):
    header("tol=1e-5", "Model", "Tiles", "Largest difference, of the range")
    clean, psf = camera((512, 512)), tvq.psf.disc(2.5)
    images = {"camera": noisy(clean), "astronaut": noisy(skimage.data.astronaut() / 255)}
    for name in ("bpae_g", "fish") * bool(DATA):
        images[name] = tvq.io.read_image(DATA / f"microscopy/confocal_{name}_noisy.tif").data
    cases = [
        (n, array, tvq.denoise, p)
        for n, array in images.items()
        for p in (None, tvq.Huber(), tvq.TV(), tvq.TGV())
    ]
    cases.append(
        (
            "blurred",
            noisy(ndimage.convolve(clean, psf), 0.01),
            functools.partial(tvq.deconvolve, psf=psf),
            None,
        )
    )
    for name, image, task, prior in cases:
        keywords = {
            "prior": prior,
            "channel_axis": -1 if image.ndim > 2 else None,
            "tol": 1e-5,
            "device": device,
        }
        tiled, whole = (task(array, **keywords) for array in (da.from_array(image, 64), image))
        difference = abs(tiled.image.compute() - whole.image).max() / np.ptp(image)
        row(name, whole.prior._label, tiled.image.npartitions, f"{difference:.1e}")
    image = images["camera"]
    tiled, whole = (
        tvq.denoise(array, tvq.TV(q=0.5), tol=1e-5).image
        for array in (da.from_array(image, 64), image)
    )
    row(
        "camera, change in PSNR",
        "TV(q=0.5)",
        tiled.npartitions,
        f"{psnr(tiled, clean) - psnr(whole, clean):+.3f} dB",
    )


def block(block_id=None):
    shapes = np.roll(camera((128, 128, 128)), 40 * sum(block_id), 1)
    return shapes + 0.1 * np.random.default_rng(block_id).standard_normal(shapes.shape, np.float32)


def volume(blocks):
    return da.map_blocks(block, chunks=[(128,) * n for n in blocks], meta=np.empty((0,) * 3, "f4"))


def memory(device):
    header("Zarr to OME-Zarr", "Million voxels a second", "Peak memory, GiB")
    small = volume((2, 4, 4)).compute()
    tvq.denoise(small, tvq.Huber(), device=device)  # It may have to compile.
    whole = small.size / seconds(lambda: tvq.denoise(small, tvq.Huber(), device=device), 9)
    row("Huber, 128 MiB in memory", f"{whole / 1e6:.1f}", "")
    whole = small.size / seconds(lambda: tvq.denoise(small, device=device), 30)
    row("Defaults, 128 MiB in memory", f"{whole / 1e6:.1f}", "")
    for blocks, prior, gib in (
        ((3, 4, 4), "", 2),
        ((8, 8, 8), "huber", 2),
        ((8, 8, 8), "huber", 8),
    ):
        limit = functools.partial(resource.setrlimit, resource.RLIMIT_DATA, (gib * 2**30,) * 2)
        with tempfile.TemporaryDirectory() as folder:
            (data := volume(blocks)).to_zarr(f"{folder}/in.zarr")
            start = time.perf_counter()
            process = subprocess.Popen(
                [
                    sys.executable,
                    *f"-m tvq_core denoise in.zarr out.zarr --quiet --device {device}".split(),
                    *(["--prior", prior] if prior else []),
                ],
                cwd=folder,
                preexec_fn=limit,
            )
            peak = 0
            while process.poll() is None:
                with open(f"/proc/{process.pid}/status") as status:  # noqa: PTH123
                    peak = max(
                        [peak, *(int(line.split()[1]) for line in status if "VmHWM" in line)]
                    )
                time.sleep(0.2)
            assert process.returncode == os.EX_OK
            rate = data.size / (time.perf_counter() - start) / 1e6
        work = f"{prior.capitalize() or 'Defaults'}, {data.nbytes / 2**30:.1f} GiB, limit {gib} GiB"
        row(work, f"{rate:.1f}", f"{peak / 2**20:.2f}")
        ours = f"{rate:.1f} million voxels a second, in {peak / 2**20:.2f} GiB"
        headline(work, ours)


def many_tiles(_):
    header("A lazy write", "Seconds to its first tile")
    for side in (3712, 8000):
        with tempfile.TemporaryDirectory() as folder:
            zarr.create_array(f"{folder}/in.zarr", shape=(side,) * 3, chunks=(64,) * 3, dtype="u2")
            start, empty = time.perf_counter(), tvq.io.read_image(f"{folder}/in.zarr").data
            lazy = tvq.denoise(empty, weight=5).image
            with (
                mock.patch.object(tiling, "turn", side_effect=_Started),
                contextlib.suppress(_Started),
            ):
                tvq.io.write_image(f"{folder}/out.zarr", lazy)
            row(f"{lazy.npartitions:,} tiles", f"{time.perf_counter() - start:.0f}")


class _Started(Exception):
    pass


PARTS = agreement, memory, many_tiles
