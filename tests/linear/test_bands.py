"""Each of the band's loops, at the widths where one gives way to the next."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from rootwise._linear.blockwise import as_one_block
from rootwise._linear.matrix import Matrix
from rootwise._structure.blocks import block_triangular


def ragged_band(size, lower, upper):
    """Its diagonal is weak, so that most steps exchange rows."""
    rng = np.random.default_rng(size + lower)
    offsets = np.subtract.outer(np.arange(size), np.arange(size))
    depth, reach = rng.integers(lower + 1, size=size), rng.integers(upper + 1, size=(size, 1))
    depth[size // 3], reach[size // 3] = lower, upper
    kept = (offsets <= depth) & (-offsets <= reach) & (rng.random(offsets.shape) < 0.7)
    kept |= np.abs(offsets) <= 1
    return np.where(kept, rng.normal(size=offsets.shape), 0) * np.where(offsets, 1, 0.1)


@pytest.mark.parametrize(
    ("layout", "size", "lower", "upper"),
    [("banded", 61, *widths) for widths in ((1, 1), (1, 3), (4, 2), (11, 9), (14, 3), (23, 20))]
    + [("banded", 500, width, 150) for width in (110, 160)]
    + [("dense", size, size - 1, size - 1) for size in (2, 12, 13, 17, 48, 49)],
)
def test_unrefined_solves_are_backward_stable(layout, size, lower, upper, instruction_set):
    array = ragged_band(size, lower, upper)
    matrix, b = Matrix.of(sp.csc_array(array)), np.cos(np.arange(size))
    method = as_one_block(matrix.pattern, block_triangular(matrix.pattern), layout)
    factors = method.factorise(matrix, np.ones(size))
    for x, side in ((factors.solve(b), array), (factors.solve_transposed(b), array.T)):
        assert_allclose(side @ x, b, rtol=0, atol=1e-12 * np.abs(x).max())
    assert_allclose(factors.log_determinant(), np.linalg.slogdet(array), rtol=1e-6)
