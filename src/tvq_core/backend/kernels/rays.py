"""Project along rays, and back, by Joseph's method: both with the very same weights.

A ray is ``(across, down, offset, length)``. Its weight at a pixel is ``length`` times
``max(1 - |across * x + down * y - offset|, 0)``, where the larger of the first two is ±1. Arrays
are flat, and those that are read have a border of zeros. These kernels loop, and are not unrolled.
"""

from typing import Any

import numpy as np

from .marking import NEXT, ONE, PAIR, ZERO, Index, kernel


@kernel
def project_ray(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Sum along one ray. `images` holds each slice and then its transpose, in a square."""
    sinogram, images, rays, angles, detectors, side = arguments
    ray = (np.int64(row) % angles * detectors + np.int64(j)) * 4
    across, down, offset = rays[ray], rays[ray + 1], rays[ray + 2]
    first, pitch = np.int64(row) // angles * 2, side + 3
    if abs(down) > abs(across):
        across, down, first = down, across, first + 1
    # The ray crosses line y at x = start + slope * y, counted from the border.
    start, slope, last = offset * across + ONE, -down * across, np.float32(side + 1)
    base, total = np.uint64(first * side * pitch), ZERO
    for y in range(np.int32(side)):
        x = min(max(start + slope * np.float32(y), ZERO), last)
        whole = np.int32(x)
        at = base + np.uint64(y * pitch + whole)
        left = images[at]
        total += left + (x - np.float32(whole)) * (images[at + NEXT] - left)
    sinogram[np.int64(row) * detectors + np.int64(j)] = total * rays[ray + 3]


@kernel
def back_project_pixel(arguments: tuple[Any, ...], row: Index, j: Index) -> None:
    """Sum over the rays through one pixel, which lie within `reach` of its shadow in each view.

    The shadow is the ratio of two affine functions, whose six coefficients are the rows of `views`.
    The second function, the `steepness` of a ray and its distance from the shadow multiply to give
    ``across * x + down * y - offset``.
    """
    image, sinogram, steepness, views, angles, pitch, rows, columns, reach = arguments
    y, x, total = np.float32(np.int64(row) % rows), np.float32(j), ZERO
    base, count = np.uint64(np.int64(row) // rows * angles * pitch), np.uint64(angles)
    first, last = np.float32(reach - 1), np.float32(pitch - reach - 1)
    for beyond in range(np.int32(reach)):
        for angle in range(count):
            a, b, c = views[angle], views[angle + count], views[angle + PAIR * count]
            at = angle + (PAIR + NEXT) * count
            depth = views[at] * x + views[at + count] * y + views[at + PAIR * count]
            shadow = (a * x + b * y + c) / depth
            nearest = np.int32(min(max(shadow, first), last))
            left, right = nearest - beyond, nearest + beyond + 1
            one = angle * np.uint64(pitch) + np.uint64(left)
            other = angle * np.uint64(pitch) + np.uint64(right)
            distance = depth * steepness[one] * abs(shadow - np.float32(left))
            total += max(ONE - distance, ZERO) * sinogram[base + one]
            distance = depth * steepness[other] * abs(shadow - np.float32(right))
            total += max(ONE - distance, ZERO) * sinogram[base + other]
    image[np.int64(row) * columns + np.int64(j)] = total
