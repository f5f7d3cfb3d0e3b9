"""The compiled sums of `motion`, whose names they use."""

import math

import numpy as np

from cavlab._utils.arrays import Array, Image
from cavlab._utils.compiled import compiled


@compiled(fastmath=True)
def block_products(image: Image, reference: Image, du: Image, dv: Image, side: int) -> Image:
    """With rest = image − reference, each block's means of du·rest, dv·rest and rest²."""
    height, width = image.shape
    means = np.zeros((math.ceil(height / side), math.ceil(width / side), 3), np.float32)
    sums, weight = np.empty((3, means.shape[1] * side), np.float32), np.float32(1 / side**2)
    for row in range(means.shape[0]):
        sums[:] = 0
        for each in range(row * side, (row + 1) * side):
            v = min(each, height - 1)
            for u in range(width):
                rest = image[v, u] - reference[v, u]
                sums[0, u] += du[v, u] * rest
                sums[1, u] += dv[v, u] * rest
                sums[2, u] += rest * rest
        for term in range(3):
            sums[term, width:] = sums[term, width - 1]
            for column in range(means.shape[1]):
                total = np.float32(0)
                for u in range(side):
                    total += sums[term, np.uint64(column * side + u)]
                means[row, column, term] = total * weight
    return means


@compiled(fastmath=True)
def residuals(weight: Array, target: Array, field: Array, poses: Array) -> Array:
    """For each frame and patch, the square of its misfit over its variance."""
    squares = np.empty(target.shape[:2])
    for k in range(len(poses)):
        for i in range(len(field)):
            du = poses[k, 0] * field[i, 0] + poses[k, 1]
            dv = poses[k, 0] * field[i, 1] + poses[k, 2]
            total = 0.0
            for row in range(2):
                total += (
                    target[k, i, row] - weight[k, i, row, 0] * du - weight[k, i, row, 1] * dv
                ) ** 2
            squares[k, i] = total / (weight[k, i, 0, 0] + weight[k, i, 1, 1] + 1e-9)
    return squares


@compiled(fastmath=True)
def pose_equations(weight: Array, target: Array, field: Array, trust: Array) -> Array:
    """Each frame's normal equations, with the right-hand side as a last column."""
    normal = np.zeros((len(weight), 3, 4))
    for k in range(len(weight)):
        for i in range(len(field)):
            for row in range(2):
                of_u, of_v = weight[k, i, row, 0], weight[k, i, row, 1]
                terms = of_u * field[i, 0] + of_v * field[i, 1], of_u, of_v, target[k, i, row]
                for column in range(4):
                    normal[k, 0, column] += trust[k, i] * terms[column] * field[i, row]
                    normal[k, 1 + row, column] += trust[k, i] * terms[column]
    return normal
