import numpy as np
import pytest
from scipy import sparse

from cavlab.imaging.membrane import smooth_field


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (2, 2), (5, 3), (4, 9)])
def test_the_field_solves_its_equations(shape):
    rng = np.random.default_rng(0)
    roots, pull = rng.normal(size=(*shape, 2, 2)), rng.normal(size=(*shape, 2))
    weight = roots @ roots.swapaxes(2, 3)
    steps = [np.diff(np.eye(size), axis=0) for size in shape[::-1]]
    laplacian = sparse.kronsum(*(each.T @ each for each in steps)).toarray()
    matrix = sparse.block_diag(list(weight.reshape(-1, 2, 2))).toarray()
    matrix += 3 * np.kron(laplacian + 1e-4 * np.eye(len(laplacian)), np.eye(2))
    expected = np.linalg.solve(matrix, pull.ravel())
    np.testing.assert_allclose(smooth_field(weight, pull, 3).ravel(), expected, atol=1e-9)
