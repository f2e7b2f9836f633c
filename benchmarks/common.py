"""What the benchmarks share: timing, test images and the table."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import skimage

DATA = Path(os.environ["TVQ_DATA"]) if os.environ.get("TVQ_DATA") else None
HEADLINES = []


def headline(work, ours, peer=""):
    """Add a row to the one table that sums a run up."""
    HEADLINES.append((work, ours, peer))


def needs_data(part):
    """Mark a part that is skipped without the public data."""
    part.needs_data = True
    return part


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


def race(*calls, rounds=3, budget=1.0):
    """Return each call's shortest time. Taking turns spreads a slow spell over all of them."""
    return np.min([[seconds(call, budget) for call in calls] for _ in range(rounds)], axis=0)


def in_new_process(code, **environment):
    """Return the number that some code prints."""
    command = [sys.executable, "-c", code]
    return float(subprocess.check_output(command, env=os.environ | environment))


def peak_memory(prepare, call):
    """Return the peak memory of a `call` in bytes, above that before ``big()`` made its `data`."""
    return in_new_process(f"""
import re
def status(key):
    return 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
{prepare}
data = small()
{call}
idle, data = status("VmRSS"), big()
open("/proc/self/clear_refs", "w").write("5")
{call}
print(status("VmHWM") - idle)
""")


def save_picture(name, panels, columns=4, **style):
    """Save some images with their titles as ``out/name.png``."""
    from matplotlib.figure import Figure

    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4 * columns, 4 * rows), layout="constrained")
    for index, (title, image) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, index, title=title, xticks=[], yticks=[])
        axes.imshow(image, **{"cmap": "gray", "interpolation": "nearest"} | style)
    save_figure(name, figure)


def save_figure(name, figure):
    Path("out").mkdir(exist_ok=True)
    figure.savefig(f"out/{name}.png")
    print(f"\nSaved out/{name}.png")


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
