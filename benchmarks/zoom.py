"""Shrink real pictures by block means, and zoom them back beside bicubic interpolation."""

import functools

import numpy as np
import skimage
from common import DATA, header, headline, needs_data, peak_memory, psnr, race, row
from skimage.transform import rescale

import tvq_core as tvq

SIDE = 384
# The constants of the rehearsal and of the early stop were chosen with these in view.
FITTED = (
    *("astronaut", "coffee", "camera", "chelsea", "coins", "text", "page", "brick", "rocket"),
    *("moon", "immunohistochemistry", "hubble_deep_field", "cell", "images/kodim03.png"),
    *("images/barbara.png", "microscopy/hela_16bit.tif", "other/fingerprint.jpg"),
)
LEFT_OUT = (
    *("gravel", "retina", "clock", "images/mcmaster_1.tif", "images/cbsd68_3096.png"),
    *("images/goldhill.png", "images/set12_04.png", "microscopy/confocal_fish_noisy.tif"),
)


def picture(name):
    """Return the middle of a picture as (y, x, colour), with a range of one."""
    whole = tvq.io.read_image(DATA / name).data if "/" in name else getattr(skimage.data, name)()
    whole = np.atleast_3d(whole)
    whole = whole if whole.shape[-1] < 5 else np.moveaxis(whole, 0, -1)
    sides = (min(SIDE, length // 4 * 4) for length in whole.shape[:2])
    box = (slice((n - m) // 2, (n + m) // 2) for n, m in zip(whole.shape, sides, strict=False))
    return (whole[tuple(box)] / np.ptp(whole)).astype(np.float32)


def gains(truth, factor, device):
    """Return what the defaults gain over bicubic interpolation, and over TGV's minimizer."""
    small = skimage.transform.downscale_local_mean(truth, (factor, factor, 1))
    zoom = functools.partial(tvq.zoom, small, factor, channel_axis=-1, device=device)
    others = rescale(small, factor, order=3, channel_axis=-1), zoom(tvq.TGV(ratio=factor)).image
    return psnr(zoom().image, truth) - np.array([psnr(other, truth) for other in others])


@needs_data
def quality(device):
    header("Gain in dB: the mean, and the least", "Over bicubic", "Over TGV solved to the end")
    for group, names in (("Fitted", FITTED), ("Left out", LEFT_OUT)):
        for factor in (2, 4):
            found = np.array([gains(picture(name), factor, device) for name in names])
            cells = [f"{n.mean():+.2f}, {n.min():+.2f} ({names[n.argmin()]})" for n in found.T]
            row(f"{group}: {len(names)} pictures, by {factor}", *cells)


PICTURES = """
import numpy as np, skimage.data, tvq_core as tvq
big = lambda: skimage.data.astronaut() / np.float32(255)
small = lambda: big()[::4, ::4]
"""


def speed(device):
    header("The astronaut, 512² in colour, by 2", "Seconds", "In bicubic calls", "Peak memory, MB")
    image = skimage.data.astronaut() / np.float32(255)
    for name, prior in (("Defaults", None), ("TGV solved to the end", tvq.TGV())):
        ours = functools.partial(tvq.zoom, image, 2, prior, channel_axis=-1, device=device)
        taken, bicubic = race(ours, lambda: rescale(image, 2, order=3, channel_axis=-1), rounds=2)
        peak = peak_memory(PICTURES, f"tvq.zoom(data, 2, {prior and 'tvq.TGV()'}, channel_axis=-1)")
        row(name, f"{taken:.1f}", f"{taken / bicubic:.1f}", f"{peak / 1e6:.0f}")
        if prior is None:
            headline("Zooming a colour photograph", f"{taken:.1f} s", f"bicubic {bicubic:.1f} s")


PARTS = quality, speed
