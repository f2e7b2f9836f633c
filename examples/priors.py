"""Show three priors, and four strengths, on a picture with a ramp, flat shapes and a photograph."""

import numpy as np
from pictures import photograph, save, titled

import tvq_core as tvq

y, x = np.mgrid[-1:1:112j, -1:1:224j]
shapes = np.where(
    x < 0, 0.9 - 0.7 * np.hypot(2 * x + 1, y), 0.3 + 0.3 * (abs(2 * x - 1) + abs(y) < 0.7)
)
clean = np.vstack([photograph()[30:142], shapes])
noisy = np.float32(np.random.default_rng(0).normal(clean, 0.08))


def scored(title, image):
    psnr = -10 * np.log10(np.mean((image - clean) ** 2))
    return titled(f"{title}: {psnr:.1f} dB", image)


priors = {"TV()": tvq.TV(), "TV(q=0.5)": tvq.TV(q=0.5), "TGV()": tvq.TGV()}
above = [scored(name, tvq.denoise(noisy, prior).image) for name, prior in priors.items()]
below = [
    scored(f"Automatic, strength {k}", tvq.denoise(noisy, strength=k).image) for k in (0.5, 1, 2, 4)
]
print(f"Saved {save('priors', np.block([[scored('Noisy', noisy), *above], below]))}.")
