"""Design matrices, their rank, and the rows that give LS-means.

statsmodels hides aliasing behind a pseudo-inverse, so rank and estimability are settled here and
it only ever sees independent columns.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import solve_triangular

from harness.engines.statsmodels.sample import Cells, Sample
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import Factor
from harness.study.model import YEAR, Term, variables_of

#: A column is aliased if less than this share of its length lies outside the earlier columns.
ALIASED = 1e-9
#: The relative gap past which an LS-mean lies outside the row space of the design.
NOT_ESTIMABLE = 1e-7


@dataclass(frozen=True, eq=False)
class Basis:
    """The independent columns of a matrix X, taken in order: X[:, kept] = Q R.

    `aliases` writes the other columns in terms of them: X[:, ~kept] = X[:, kept] @ aliases.
    """

    kept: Mask
    r: Floats  # (rank, rank), upper triangular
    aliases: Floats  # (rank, columns - rank)

    @property
    def rank(self) -> int:
        return len(self.r)

    def coordinates(self, rows: Floats) -> Floats:
        """Rows of X, or combinations of them, as rows of Q. Fits on Q are well conditioned."""
        return np.asarray(solve_triangular(self.r, rows[:, self.kept].T, trans="T").T)


@dataclass(frozen=True, eq=False)
class Design:
    """Some fixed terms on one sample, with a row of `matrix` for each cell of their variables."""

    sample: Sample
    terms: tuple[Term, ...]
    cells: Cells
    labels: tuple[str, ...]
    matrix: Floats
    basis: Basis


def design_of(sample: Sample, terms: Sequence[Term]) -> Design:
    cells = sample.cells(variables_of(terms))
    labels = ["(Intercept)", *(label for term in terms for label in _labels(sample, term))]
    blocks = [_term_columns(sample, term, cells.first) for term in terms]
    matrix = np.hstack([np.ones((len(cells), 1)), *blocks])
    return Design(sample, tuple(terms), cells, tuple(labels), matrix, basis_of(matrix))


def basis_of(matrix: Floats) -> Basis:
    """Gram-Schmidt in column order, on the R of a QR, which has the same inner products."""
    small = np.asarray(np.linalg.qr(matrix, mode="r"))
    directions = np.zeros((len(small), len(small)))
    kept = np.zeros(matrix.shape[1], dtype=bool)
    rank = 0
    for position, column in enumerate(small.T):
        rest = column
        for _ in range(2):  # the second pass removes the rounding error of the first
            rest = rest - (directions[:rank] @ rest) @ directions[:rank]
        length = np.linalg.norm(rest)
        if length > ALIASED * np.linalg.norm(column):
            directions[rank], kept[position] = rest / length, True
            rank += 1
    projected = directions[:rank] @ small
    r = np.triu(projected[:, kept])
    return Basis(kept, r, solve_triangular(r, projected[:, ~kept]))


def lsmean_rows(design: Design, weights: str) -> tuple[Floats, Mask]:
    """For each year, the row L whose L beta is its LS-mean, and whether that is estimable."""
    years = len(years_of(design.sample))
    blocks = [_term_means(design, term, weights, years) for term in design.terms]
    rows = np.hstack([np.ones((years, 1)), *blocks])
    kept = design.basis.kept
    gap = rows[:, ~kept] - rows[:, kept] @ design.basis.aliases
    size = np.abs(rows[:, ~kept]) + np.abs(design.matrix[:, ~kept]).max(axis=0)
    # An empty column has no size of its own, and then any weight on it is too much.
    return rows, np.asarray((np.abs(gap) <= NOT_ESTIMABLE * size).all(axis=1))


def years_of(sample: Sample) -> tuple[str, ...]:
    year = sample.factor(YEAR)
    assert year
    return year.levels


def _cross(first: Floats, second: Floats) -> Floats:
    """Row by row, each product of a column of each; the first's columns vary fastest."""
    products = second[:, :, None] * first[:, None, :]
    return products.reshape(len(products), first.shape[1] * second.shape[1])


def _labels(sample: Sample, term: Term) -> list[str]:
    def of_variable(name: str) -> list[str]:
        factor = sample.factor(name)
        return [f"{name}={level}" for level in factor.levels[1:]] if factor else [name]

    return reduce(
        lambda first, second: [f"{left}:{right}" for right in second for left in first],
        map(of_variable, term),
    )


def _term_columns(sample: Sample, term: Term, records: Codes) -> Floats:
    def of_variable(name: str) -> Floats:
        variable = sample.variables[name]
        if isinstance(variable, Factor):
            contrasts = np.arange(1, len(variable.levels))
            return (variable.codes[records, None] == contrasts).astype(float)
        return variable.values[records, None]

    return reduce(_cross, map(of_variable, term))


def _term_means(design: Design, term: Term, weights: str, years: int) -> Floats:
    """(years, the term's columns): year is held at each level in turn, and the rest averaged."""
    sample = design.sample

    def observed(factors: Term) -> Floats:
        shares = design.cells.n / len(sample)
        return (shares @ _term_columns(sample, factors, design.cells.first))[None, :]

    def of_variable(name: str) -> Floats:
        variable = sample.variables[name]
        if name == YEAR:
            return np.eye(years)[:, 1:]
        if not isinstance(variable, Factor):
            return np.array([[variable.values.mean() if variable.held is None else variable.held]])
        if weights == "observed":
            return observed((name,))
        return np.full((1, len(variable.levels) - 1), 1 / len(variable.levels))

    jointly = weights == "observed" and all(name != YEAR and sample.factor(name) for name in term)
    means = observed(term) if jointly else reduce(_cross, map(of_variable, term))
    return np.broadcast_to(means, (years, means.shape[1]))
