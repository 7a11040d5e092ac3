import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from harness.models.design.rank import dependencies


@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 10))
def test_the_columns_dropped_are_those_that_add_no_rank(seed, rows, width):
    rng = np.random.default_rng(seed)
    pattern = (rng.random((rows, width)) < 0.35).astype(float)
    pattern[:, 0] = 1
    matrix = pattern * 10.0 ** rng.integers(-4, 5, width)
    ranks = [0] + [np.linalg.matrix_rank(pattern[:, : j + 1]) for j in range(width)]
    dropped, null = dependencies(matrix.T @ matrix)
    assert list(dropped) == [j for j in range(width) if ranks[j + 1] == ranks[j]]
    assert null.shape[1] == len(dropped)
    assert (np.abs(matrix @ null) <= 1e-9 * (np.abs(matrix) @ np.abs(null))).all()
