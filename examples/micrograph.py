"""Denoise a real confocal micrograph with no parameter set, beside a low-noise reference.

TVQ_DATA names the folder of public data. The two images are from the repository
jason-lequyer/Noise2Fast, under the Apache License 2.0.
"""

import os
from pathlib import Path

import numpy as np
import tifffile
from pictures import save, titled

import tvq_core as tvq

if not os.environ.get("TVQ_DATA"):
    raise SystemExit("Set TVQ_DATA to the folder of public data; see docs/benchmarks.md.")
folder = Path(os.environ["TVQ_DATA"]) / "microscopy"
noisy = tifffile.imread(folder / "confocal_fish_noisy.tif")
reference = tifffile.imread(folder / "confocal_fish_reference.tif")

panels = {
    "As recorded": noisy,
    "Denoised, with no parameter set": tvq.denoise(noisy).image,
    "A low-noise reference": reference,
}
part, white = np.s_[70:350, 150:450], np.quantile(reference, 0.999)
picture = np.hstack([titled(title, image[part] / white) for title, image in panels.items()])
print(f"Saved {save('micrograph', picture)}.")
