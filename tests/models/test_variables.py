import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from harness.models.design.variables import number_combinations


@given(st.integers(0, 10**6), st.integers(1, 40), st.sampled_from([3, 10**4, 2**30]), st.booleans())
def test_combinations_are_numbered_in_sorted_order(seed, length, size, is_merged):
    rng = np.random.default_rng(seed)
    rows = rng.choice(rng.integers(size, size=3), (length, 3))
    rows = np.unique(rows, axis=0) if is_merged else rows
    distinct, expected = np.unique(rows, axis=0, return_inverse=True)
    codes, count = number_combinations([(column, size) for column in rows.T], len(rows))
    assert (codes.tolist(), count) == (expected.ravel().tolist(), len(distinct))
