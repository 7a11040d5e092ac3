"""Which cells a GLM fits perfectly only in the limit of infinite coefficients."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from harness.engines.statsmodels.design import Design
from harness.errors import EngineError
from harness.models.arrays import Floats, Mask


def separated_by_counts(design: Design, side: Floats) -> Mask:
    """The cells of a level, or pair of levels, that are all at one limit, found repeatedly.

    `side` is -1 for a cell of zeros, 1 for a binomial cell of ones, and otherwise 0. This is the
    usual kind of separation, and counting finds it far sooner than a linear program.
    """
    groups = [_groups(design, term) for term in design.terms]
    separated = np.zeros(len(side), dtype=bool)
    while True:
        before = separated.sum()
        for group in groups:
            sides, cells = np.bincount(group, side * ~separated), np.bincount(group, ~separated)
            separated |= (np.abs(sides) == cells)[group]
        if separated.sum() == before:
            return separated


def separated_by_direction(matrix: Floats, side: Floats) -> Mask:
    """Every row that some direction d fits perfectly without harming another row.

    With s a row's side: maximize sum(t) subject to s x'd >= t and 0 <= t <= 1 where s is not 0,
    and x'd = 0 in the other rows. Then t is 0 or 1.
    """
    pure = side != 0
    count, columns = int(pure.sum()), matrix.shape[1]
    separated = np.zeros(len(side), dtype=bool)
    if not count:
        return separated
    rows = _standardized(matrix)
    signed = sparse.csr_array(rows[pure] * -side[pure, None])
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
    for factor in design.sample.factors(term).values():
        group = group * len(factor.levels) + factor.codes[design.cells.first]
    return group


def _standardized(matrix: Floats) -> Floats:
    """The same column space, with covariates centred and each column scaled; zeros stay zeros."""
    dense = (matrix != 0).all(axis=0)
    dense[0] = False  # the intercept
    centred = matrix - dense * matrix.mean(axis=0)
    return np.asarray(centred / np.abs(centred).max(axis=0))
