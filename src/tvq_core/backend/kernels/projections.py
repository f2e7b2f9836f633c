"""The nearest point of a manifold of matrices, of any size, at one pixel.

Each projection changes a matrix's singular values and keeps its singular vectors, so all of them
come from the rotations that also give the nuclear norm.
"""

import math

import numpy as np

from .arithmetic import where
from .marking import FIRST, HALF, HUGE, NEXT, ONE, PAIR, TINY, ZERO, Index, Real, kernel
from .model import Constraint
from .rotations import Cells, Vectors, cell, orthogonalize, rotate_back, skip, squared_length

_NEARLY = np.float32(0.999999)  # One, less the rounding of float32.
_SMALL = np.float32(1e-15)  # The least pivot, whose square float32 still holds.


@kernel
def project(constraint: Constraint, point: Cells, planes: Index) -> None:
    """Project in place. The cells after the point's `planes` are used as scratch."""
    work, turns = skip(point, planes), np.uint64(len(constraint.pairs))
    vectors = Vectors(work, constraint.count, constraint.length, constraint.pairs, FIRST, turns)
    shift = _load(constraint, point, work)
    orthogonalize(vectors)
    least, most, sign = HUGE, ZERO, ONE
    for vector in range(vectors.count):
        squared = squared_length(vectors, vector)
        least, most = min(least, squared), max(most, squared)
    if constraint.oriented:
        sign = _orientation(vectors, skip(work, vectors.count * vectors.length + PAIR * turns))

    pending = ONE  # Until the one vector that is singled out has been met. There may be a tie.
    for vector in range(vectors.count):
        squared = squared_length(vectors, vector)
        inverse = ONE / math.sqrt(max(squared, TINY))
        is_extreme = (
            squared >= most * _NEARLY if constraint.rank_one else squared * _NEARLY <= least
        )
        chosen = where(is_extreme, pending, ZERO)
        pending -= chosen
        if constraint.rank_one:
            factor = chosen * inverse
        elif constraint.symmetric:
            factor = min(ONE - shift * inverse, ZERO)  # What is taken off is mostly exactly zero.
        else:
            factor = inverse * (ONE + chosen * (sign - ONE))
        for entry in range(vectors.length):
            work.array[cell(work, vector * vectors.length + entry)] *= factor
    rotate_back(vectors)
    _store(constraint, point, work)


@kernel
def _load(constraint: Constraint, point: Cells, work: Cells) -> Real:
    """Write the whole matrix out, and return the shift that makes a symmetric one positive."""
    size, values, squared = constraint.count, point.array, TINY
    if not constraint.symmetric:
        for entry in range(size * constraint.length):
            values[cell(work, entry)] = values[cell(point, entry)]
        return squared
    for plane in range(triangle(size, FIRST)):
        squared += values[cell(point, plane)] * values[cell(point, plane)]
    shift = (ONE + HALF) * math.sqrt(squared)
    for a in range(size):
        values[cell(work, a * size + a)] = values[cell(point, triangle(a, a))] + shift
        for b in range(a):
            value = values[cell(point, triangle(a, b))] * constraint.root_half
            values[cell(work, a * size + b)] = value
            values[cell(work, b * size + a)] = value
    return shift


@kernel
def _store(constraint: Constraint, point: Cells, work: Cells) -> None:
    size, values = constraint.count, point.array
    if not constraint.symmetric:
        for entry in range(size * constraint.length):
            values[cell(point, entry)] = values[cell(work, entry)]
        return
    for a in range(size):
        for b in range(a + NEXT):
            value = values[cell(work, a * size + b)]
            if a != b:
                value = (value + values[cell(work, b * size + a)]) * constraint.root_half
            if not constraint.rank_one:
                value = values[cell(point, triangle(a, b))] - value
            values[cell(point, triangle(a, b))] = value


@kernel
def _orientation(vectors: Vectors, spare: Cells) -> Real:
    """Return the sign of the determinant, from a copy that Givens rotations make triangular."""
    size, values, sign = vectors.count, spare.array, ONE
    for entry in range(size * size):
        values[cell(spare, entry)] = values[cell(vectors.cells, entry)]
    for a in range(size):
        pivot: Real = values[cell(spare, a * size + a)]
        for b in range(a + NEXT, size):
            below = values[cell(spare, b * size + a)]
            pivot = where(abs(pivot) + abs(below) > _SMALL, pivot, _SMALL)
            length = math.sqrt(pivot * pivot + below * below)
            cosine, sine, pivot = pivot / length, below / length, length
            for entry in range(a + NEXT, size):
                upper, lower = cell(spare, a * size + entry), cell(spare, b * size + entry)
                x, y = values[upper], values[lower]
                values[upper], values[lower] = cosine * x + sine * y, cosine * y - sine * x
        sign = where(pivot < ZERO, -sign, sign)
    return sign


@kernel
def triangle(row: Index, column: Index) -> Index:
    """Return the place of an entry in a lower triangle that is stored row by row."""
    return row * (row + NEXT) // PAIR + column
