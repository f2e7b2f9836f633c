"""What the examples share: scoring a result, and saving it beside its input."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from skimage import data, transform


def photograph():
    """Return part of scikit-image's camera, from 0 to 1."""
    return data.camera()[60:284, 140:364] / np.float32(255)


def compare(name, truth, before, after):
    """Print how much nearer the truth a result is, and save all three side by side."""
    before = transform.resize(before, truth.shape, order=0)
    gain = 10 * np.log10(np.mean((before - truth) ** 2) / np.mean((after - truth) ** 2))
    print(f"PSNR rose by {gain:.1f} dB. Saved {save(name, np.hstack([before, after, truth]))}.")


def titled(title, image):
    """Return grey or RGB values from 0 to 1 in a white frame, with a title above them."""
    margins = ((24, 4), (2, 2), (0, 0))[: image.ndim]
    panel = Image.fromarray(np.uint8(255 * np.pad(image.clip(0, 1), margins, constant_values=1)))
    ImageDraw.Draw(panel).text((3, 4), title, fill="black", font_size=14)
    return np.asarray(panel) / 255


def save(name, image):
    """Save values from 0 to 1 as a picture, and return its path."""
    path = Path(f"out/{name}.png")
    path.parent.mkdir(exist_ok=True)
    Image.fromarray(np.uint8(np.rint(255 * image.clip(0, 1)))).save(path)
    return path
