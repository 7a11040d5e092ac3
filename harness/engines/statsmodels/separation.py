"""Which cells a logistic model fits perfectly only in the limit of infinite coefficients."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from harness.engines.statsmodels.design import Design
from harness.errors import EngineError
from harness.models.arrays import Floats, Mask


def separated_by_counts(design: Design) -> Mask:
    """The cells of a level, or pair of levels, that is all 0 or all 1, found repeatedly.

    This is the usual kind of separation, and counting finds it far sooner than a linear program.
    """
    cells = design.cells
    groups = [_groups(design, term) for term in design.terms]
    separated = np.zeros(len(cells), dtype=bool)
    while True:
        before = separated.sum()
        for group in groups:
            positives = np.bincount(group, cells.total * ~separated)
            trials = np.bincount(group, cells.n * ~separated)
            separated |= ((positives == 0) | (positives == trials))[group]
        if separated.sum() == before:
            return separated


def separated_by_direction(matrix: Floats, share: Floats) -> Mask:
    """Every row that some direction d fits perfectly without harming another row.

    With s = 1 for a row of ones and -1 for a row of zeros: maximize sum(t) subject to
    s x'd >= t and 0 <= t <= 1 in those rows, and x'd = 0 in the mixed ones. Then t is 0 or 1.
    """
    pure = (share == 0) | (share == 1)
    count, columns = int(pure.sum()), matrix.shape[1]
    separated = np.zeros(len(share), dtype=bool)
    if not count:
        return separated
    rows = _standardized(matrix)
    signed = sparse.csr_array(rows[pure] * (1 - 2 * share[pure, None]))
    mixed = sparse.csr_array(rows[~pure])
    solution = linprog(
        np.r_[np.zeros(columns), -np.ones(count)],
        A_ub=sparse.hstack([signed, sparse.identity(count)]),
        b_ub=np.zeros(count),
        A_eq=sparse.hstack([mixed, sparse.csr_array((mixed.shape[0], count))]),
        b_eq=np.zeros(mixed.shape[0]),
        bounds=[(None, None)] * columns + [(0, 1)] * count,
    )
    if not solution.success:
        raise EngineError(f"The test for separation did not finish: {solution.message}")
    separated[pure] = solution.x[columns:] > 0.5
    return separated


def _groups(design: Design, term: tuple[str, ...]) -> np.ndarray:
    """A number for each cell's combination of the term's factors."""
    group = np.zeros(len(design.cells), dtype=np.intp)
    for factor in filter(None, map(design.sample.factor, term)):
        group = group * len(factor.levels) + factor.codes[design.cells.first]
    return group


def _standardized(matrix: Floats) -> Floats:
    """The same column space, with covariates centred and each column scaled; zeros stay zeros."""
    dense = (matrix != 0).all(axis=0)
    dense[0] = False  # the intercept
    centred = matrix - dense * matrix.mean(axis=0)
    return np.asarray(centred / np.abs(centred).max(axis=0))
