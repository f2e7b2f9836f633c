"""Draw how a large image is solved in tiles, each with a margin that is then cut off."""

import numpy as np
from pictures import save, titled

import tvq_core as tvq
from napari_tvq import samples

SIDE, OVERLAP = 80, 12
ORANGE, BLUE = (1, 0.6, 0), (0.3, 0.7, 1)


def in_colour(image):
    return np.dstack([(image - 100.0) / 320] * 3)


def outline(picture, top, left, side, colour):
    square = picture[top : top + side, left : left + side]
    square[[0, -1]] = square[:, [0, -1]] = colour


noisy = samples.detect(samples.clean_cells()[0, 12, : 3 * SIDE, : 4 * SIDE])
before, denoised = in_colour(noisy), in_colour(tvq.denoise(noisy).image)
partly = np.zeros_like(denoised)
for number, (row, column) in enumerate(np.ndindex(3, 4)):
    top, left = row * SIDE, column * SIDE
    outline(before, top, left, SIDE, BLUE)
    if number <= 6:
        tile = np.s_[top : top + SIDE, left : left + SIDE]
        partly[tile] = denoised[tile]
outline(before, SIDE - OVERLAP, 2 * SIDE - OVERLAP, SIDE + 2 * OVERLAP, ORANGE)

panels = {"Tiles, and what is read for one": before, "The result, 7 tiles in": partly}
print(f"Saved {save('tiles', np.hstack([titled(*panel) for panel in panels.items()]))}.")
