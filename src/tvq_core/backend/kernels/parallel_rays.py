"""The projectors of `rays` for parallel rays a pixel apart, where neighbours can run in step.

Arrays are flat, and those that are read have a border of zeros. Tables have the image's precision.
"""

from typing import Any

import numpy as np

from .arithmetic import floor, read_near
from .marking import NEXT, ONE, PAIR, ZERO, Index, kernel


@kernel
def project_parallel_ray(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Sum along one ray. `images` holds each slice and then its transpose, in a square.

    The ray crosses line y at ``x = start + slope * y``, counted from the border.
    """
    sinogram, images, starts, slopes, lengths, is_transposed, detectors, side, pitch = arguments
    views = np.uint64(len(slopes))
    view = row % views
    square = row // views * PAIR + is_transposed[view]
    start, slope, last = starts[view * detectors + j], slopes[view], np.float32(side + NEXT)
    total = ZERO * start
    for y in range(side):
        x = min(max(start + slope * np.float32(y), ZERO), last)
        whole, line = floor(x), (square * side + y) * pitch
        left, right = read_near(images, line, whole), read_near(images, line + NEXT, whole)
        total = total + left + (x - whole) * (right - left)
    sinogram[row * detectors + j] = total * lengths[view]


@kernel
def back_project_parallel_pixel(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Sum over the two rays on either side of one pixel's shadow, in each view.

    The shadow lies at ``across * x + down * y + offset``, counted from the border.
    """
    image, sinogram, columns, across, down, offsets, lengths, rows, pitch = arguments
    views = np.uint64(len(lengths))
    x, y, last = columns[j], np.float32(row % rows), np.float32(pitch - NEXT)
    total = ZERO * x
    for view in range(views):
        shadow = min(max(across[view] * x + (down[view] * y + offsets[view]), ZERO), last)
        whole, line = floor(shadow), (row // rows * views + view) * pitch
        left, right = read_near(sinogram, line, whole), read_near(sinogram, line + NEXT, whole)
        length = lengths[view]
        distance = length * (shadow - whole)
        total = total + max(ONE - distance, ZERO) * left
        total = total + max(ONE - length + distance, ZERO) * right
    image[row * np.uint64(len(columns)) + j] = total
