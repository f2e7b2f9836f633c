"""The standard deviation of normal noise from a median, which a few outliers do not move."""

import math

from .memory import Array, module_of


def robust_deviation(residuals: Array) -> float:
    """Return the standard deviation of values around zero, from their median absolute deviation."""
    return float(module_of(residuals).median(abs(residuals))) / 0.6745


def deviation_of_vectors(squared_lengths: Array, dimension: int) -> float:
    """Return the standard deviation of each component. Lengths that are not finite are left out."""
    xp = module_of(squared_lengths)
    squares = squared_lengths[xp.isfinite(squared_lengths)]
    chi_squared_median = dimension * (1 - 2 / (9 * dimension)) ** 3  # By Wilson and Hilferty.
    return math.sqrt(float(xp.median(squares)) / chi_squared_median) if squares.size else 0.0
