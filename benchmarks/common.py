"""What the benchmarks share: timing, test images and the table."""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import skimage

from tvq_core.kernels.threads import num_threads

DATA = Path(os.environ["TVQ_DATA"]) if os.environ.get("TVQ_DATA") else None


def heading(title):
    machine = f"{platform.machine()}, {num_threads()} threads, scikit-image {skimage.__version__}"
    print(f"\n## {title} ({machine})\n")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names):
    row(*names)
    row(*["---"] * len(names))


def seconds(call, budget=2.0, most=200):
    """Return the shortest time of a call, repeated for about `budget` seconds."""
    times = []
    while len(times) < most and sum(times) < budget:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def in_new_process(code, **environment):
    """Return the number that some code prints."""
    command = [sys.executable, "-c", code]
    return float(subprocess.check_output(command, env=os.environ | environment))


def camera(shape):
    """Return scikit-image's camera, mirrored out to a shape. In 3D, it drifts along z."""
    plane = skimage.data.camera() / np.float32(255)
    if len(shape) == 3:
        return np.stack([plane[z : z + shape[1], 128 : 128 + shape[2]] for z in range(shape[0])])
    return np.pad(plane, [(0, length - 512) for length in shape], "symmetric")


def noisy(image, sigma=0.1):
    noise = np.random.default_rng(0).standard_normal(image.shape, np.float32)
    return image.astype(np.float32) + np.float32(sigma) * noise


def psnr(image, truth, peak=1.0):
    return 10 * np.log10(peak**2 / np.mean((np.asarray(image, float) - truth) ** 2))
