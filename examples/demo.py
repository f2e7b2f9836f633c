"""Denoise a simulated confocal stack with no parameter set, and show before and after."""

import os
import sys
import time
from pathlib import Path

import numpy as np
from PIL import Image

import tvq_core as tvq
from napari_tvq import samples

clean = samples.clean_cells()
noisy = samples.detect(clean)

print(f"Denoising {noisy.shape[0]} channels of {noisy.shape[1:]} voxels.")
print("The first run compiles for some seconds.")
start = time.perf_counter()
result = tvq.denoise(noisy, channel_axis=0, spacing=(0.5, 0.25, 0.25))
gain = 10 * np.log10(np.mean((noisy - clean) ** 2) / np.mean((result.image - clean) ** 2))
print(f"PSNR rose by {gain:.1f} dB, in {time.perf_counter() - start:.1f} s.")

membranes, nuclei = np.concatenate([noisy[:, 12], result.image[:, 12]], axis=-1)
colours = (np.stack([membranes, nuclei, membranes], -1) - 100) / 320
picture = Path("out/before_and_after.png")
picture.parent.mkdir(exist_ok=True)
Image.fromarray((255 * colours.clip(0, 1)).astype(np.uint8)).save(picture)
print(f"Saved {picture}.")

has_display = sys.platform != "linux" or os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")
if has_display and "--no-viewer" not in sys.argv:
    import napari

    viewer = napari.Viewer()
    viewer.open_sample("napari-tvq", "cells")
    viewer.window.add_plugin_dock_widget("napari-tvq", "Denoise")
    napari.run()
