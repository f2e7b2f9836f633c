"""Singular values of one small matrix per pixel, by one-sided Jacobi rotations.

Rotating pairs of a matrix's vectors until all are orthogonal leaves their lengths equal to the
singular values. A function of the singular values is then applied by scaling each vector and
undoing the rotations, so the nuclear norm needs no mathematics of its own.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arithmetic import where
from .marking import FIRST, HALF, NEXT, ONE, PAIR, TINY, ZERO, Flat, Index, Real, kernel


class Cells(NamedTuple):
    """Values that belong to one pixel, and lie `stride` apart in `array` from `at` on."""

    array: Flat
    at: Index
    stride: Index


class Vectors(NamedTuple):
    """A matrix as `count` vectors, one after the other in `cells`, then its rotations' angles."""

    cells: Cells
    count: Index
    length: Index
    pairs: NDArray[np.uint64]  # From `rotation_order`: the rotations `first` to `stop` are its.
    first: Index
    stop: Index


def rotation_order(vectors: int) -> NDArray[np.uint64]:
    """Return the pairs to rotate. Cyclic sweeps converge quadratically; one pair needs just one."""
    sweeps = 1 if vectors <= 2 else 2 + math.ceil(math.log2(vectors))
    pairs = [(first, second) for second in range(vectors) for first in range(second)]
    return np.array(pairs * sweeps, np.uint64).reshape(-1, 2)


@kernel
def orthogonalize(vectors: Vectors) -> None:
    """Rotate in place, and keep each rotation's cosine and sine."""
    for turn in range(vectors.first, vectors.stop):
        excess, overlap = ZERO, ZERO
        for entry in range(vectors.length):
            first, second = _locate_pair(vectors, turn, entry)
            x, y = vectors.cells.array[first], vectors.cells.array[second]
            excess += HALF * (x * x - y * y)
            overlap += x * y
        # The smaller of the two angles that work, which leaves a zero vector untouched.
        spread = abs(excess) + math.sqrt(excess * excess + overlap * overlap)
        tangent = where(excess < ZERO, -overlap, overlap) / max(spread, abs(overlap) + TINY)
        cosine = ONE / math.sqrt(ONE + tangent * tangent)
        vectors.cells.array[_locate_angle(vectors, turn, FIRST)] = cosine
        vectors.cells.array[_locate_angle(vectors, turn, NEXT)] = cosine * tangent
        _rotate(vectors, turn, cosine, cosine * tangent)


@kernel
def rotate_back(vectors: Vectors) -> None:
    """Undo `orthogonalize`."""
    for undone in range(vectors.stop - vectors.first):
        turn = vectors.stop - undone - NEXT
        cosine = vectors.cells.array[_locate_angle(vectors, turn, FIRST)]
        sine = vectors.cells.array[_locate_angle(vectors, turn, NEXT)]
        _rotate(vectors, turn, cosine, -sine)


@kernel
def squared_length(vectors: Vectors, vector: Index) -> Real:
    """Return the squared length of one of the vectors."""
    squared = ZERO
    for entry in range(vectors.length):
        value = vectors.cells.array[cell(vectors.cells, vector * vectors.length + entry)]
        squared += value * value
    return squared


@kernel
def cell(cells: Cells, index: Index) -> Index:
    """Return where one of the cells is."""
    return cells.at + index * cells.stride


@kernel
def skip(cells: Cells, count: Index) -> Cells:
    """Return the cells after the first `count`."""
    return Cells(cells.array, cell(cells, count), cells.stride)


@kernel
def _rotate(vectors: Vectors, turn: Index, cosine: Real, sine: Real) -> None:
    array = vectors.cells.array
    for entry in range(vectors.length):
        first, second = _locate_pair(vectors, turn, entry)
        x, y = array[first], array[second]
        array[first] = cosine * x + sine * y
        array[second] = cosine * y - sine * x


@kernel
def _locate_angle(vectors: Vectors, turn: Index, part: Index) -> Index:
    return cell(
        vectors.cells, vectors.count * vectors.length + PAIR * (turn - vectors.first) + part
    )


@kernel
def _locate_pair(vectors: Vectors, turn: Index, entry: Index) -> tuple[Index, Index]:
    first = vectors.pairs[turn, FIRST] * vectors.length + entry
    second = vectors.pairs[turn, NEXT] * vectors.length + entry
    return cell(vectors.cells, first), cell(vectors.cells, second)
