"""Time each task's first call in a new process, before and after its code is on disk."""

import tempfile

from common import header, headline, in_new_process, row

# What makes each task's data, which compiles nothing, and its call.
TASKS = {
    "Denoise 512²": ("", "tvq.denoise(image)"),
    "Deconvolve 512²": ("", "tvq.deconvolve(image, tvq.psf.gaussian(1))"),
    "Inpaint 256²": ("", "tvq.inpaint(small, small[::-1] > 0.8)"),
    "Zoom 128² by 2": ("", "tvq.zoom(small[::2, ::2], 2)"),
    "Dequantize 256²": ("", "tvq.dequantize(small.round(1), 0.1)"),
    "Solve 32²": (
        "rows = np.random.default_rng(0).random((400, 1024), 'f')",
        "tvq.solve(rows, rows @ small[::8, ::8].ravel(), shape=(32, 32))",
    ),
    "MRI 256², 8 coils": (
        "k = tvq.mri.simulate(small, coils=8) * tvq.mri.variable_density_mask((256, 256), 4)",
        "tvq.mri.reconstruct(k, coil_axis=0)",
    ),
    "DTI 56 x 64 x 24": ("scan = tvq.dti.curved_bundles()[:3]", "tvq.dti.fit(*scan)"),
    "Phase field 256²": ("", "tvq.fields.regularize(9 * small, tvq.fields.Circle())"),
    "Tomography 256²": (
        "from skimage.transform import radon; angles = np.arange(0, 180, 6);"
        "lines = radon(tvq.mri.shepp_logan(), angles).astype('f')",
        "tvq.tomography.reconstruct(lines, angles)",
    ),
    "Segment 512²": ("", "tvq.labeling.segment(image, 3)"),
    "Compress HDR 512²": ("", "tvq.hdr.compress(np.exp(6 * image))"),
}

TIMED = """
import time, numpy as np, tvq_core as tvq
from skimage.data import camera
image = np.float32(np.random.default_rng(0).normal(camera() / 255, 0.05))
small = image[::2, ::2].copy()
{}
start = time.perf_counter()
{}
print(time.perf_counter() - start)
"""


def first_calls(_):
    header("Seconds, on the CPU", "The very first call", "A later process's first", "Warm")
    for name, (prepare, call) in TASKS.items():
        with tempfile.TemporaryDirectory() as cache:
            cold, cached, warm = (
                f"{in_new_process(TIMED.format(before, call), NUMBA_CACHE_DIR=cache):.2f}"
                for before in (prepare, prepare, f"{prepare}\n{call}")
            )
        row(name, cold, cached, warm)
        headline(f"First call: {name}", f"{cold} s, then {cached} s a process, and {warm} s warm")


PARTS = (first_calls,)
