"""Small robust fits, for compiled code. Numba's own versions of these take seconds to compile."""

import numpy as np

from cavlab._utils.arrays import Array, Image
from cavlab._utils.compiled import compiled


@compiled(fastmath=True)
def normal_equations(terms: Image, y: Image, weights: Image) -> Array:
    """Of weighted least squares, with the right-hand side as a last column. `terms` is in rows."""
    size = len(terms)
    normal = np.empty((size, size + 1))
    for a in range(size):
        for b in range(a, size + 1):
            other, total = terms[b] if b < size else y, 0.0
            for i in range(len(y)):
                total += np.float64(weights[i]) * terms[a, i] * other[i]
            normal[a, b] = total
            if b < size:
                normal[b, a] = total
    return normal


@compiled(error_model="numpy")
def solve(normal: Array) -> Array:
    """By Gauss–Jordan, in place. Normal equations are positive definite, and need no pivoting."""
    size = len(normal)
    for pivot in range(size):
        for row in range(size):
            factor = 0.0 if row == pivot else normal[row, pivot] / normal[pivot, pivot]
            for column in range(size + 1):
                normal[row, column] -= factor * normal[pivot, column]
    return np.array([normal[row, size] / normal[row, row] for row in range(size)])


@compiled
def ranked(values: Image, rank: int) -> float:
    """`sorted(values)[rank]`, of float32 values that are not negative.

    Those sort as their bits do. So the answer is built bit by bit, by counts that vectorise.
    """
    bits, found = values.view(np.int32), np.zeros(1, np.int32)
    for bit in range(30, -1, -1):
        trial, below = np.int32(found[0] | (1 << bit)), np.int32(0)
        for i in range(len(bits)):
            below = np.int32(below + (bits[i] < trial))
        if below <= rank:
            found[0] = trial
    return np.float64(found.view(np.float32)[0])
