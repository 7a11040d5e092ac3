"""Design matrices, their rank, and which predictions they can estimate.

statsmodels hides aliasing behind a pseudo-inverse, so rank and estimability are settled here and
it only ever sees independent columns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from harness.engines.statsmodels.sample import Cells, Sample
from harness.engines.statsmodels.scope import require_room
from harness.models.arrays import Floats, Mask
from harness.models.design.variables import Factor
from harness.study.model import Term, variables_of

#: A column is aliased if less than this share of its length lies outside the earlier columns.
ALIASED = 1e-9
#: The relative gap past which a prediction lies outside the row space of the design.
NOT_ESTIMABLE = 1e-7

#: For each of some variables, its level number or value at each of some points.
Points = Mapping[str, NDArray[np.number]]


@dataclass(frozen=True, eq=False)
class Span:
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
    matrix: Floats
    span: Span

    @property
    def labels(self) -> list[str]:
        return [
            "(Intercept)",
            *(each for term in self.terms for each in _labels(self.sample, term)),
        ]

    def estimable(self, rows: Floats) -> Mask:
        kept = self.span.kept
        gap = rows[:, ~kept] - rows[:, kept] @ self.span.aliases
        size = np.abs(rows[:, ~kept]) + np.abs(self.matrix[:, ~kept]).max(axis=0)
        # An empty column has no size of its own, and then any weight on it is too much.
        return np.asarray((np.abs(gap) <= NOT_ESTIMABLE * size).all(axis=1))


def design_of(sample: Sample, terms: Sequence[Term]) -> Design:
    names = variables_of(terms)
    cells = sample.cells(names)
    require_room(len(cells), 1 + sum(len(_labels(sample, term)) for term in terms))
    points = {name: sample.column(name)[cells.first] for name in names}
    matrix = rows_at(sample, terms, points, len(cells))
    return Design(sample, tuple(terms), cells, matrix, span_of(matrix))


def span_of(matrix: Floats) -> Span:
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
    return Span(kept, r, solve_triangular(r, projected[:, ~kept]))


def rows_at(sample: Sample, terms: Sequence[Term], points: Points, count: int) -> Floats:
    return np.hstack([np.ones((count, 1)), *(columns_at(sample, term, points) for term in terms)])


def columns_at(sample: Sample, term: Term, points: Points) -> Floats:
    def of_variable(name: str) -> Floats:
        variable = sample.variables[name]
        if isinstance(variable, Factor):
            return (points[name][:, None] == np.arange(1, len(variable.levels))).astype(float)
        return sample.curves[name](points[name].astype(float))

    return reduce(cross, map(of_variable, term))


def cross(first: Floats, second: Floats) -> Floats:
    """Row by row, each product of a column of each; the first's columns vary fastest."""
    products = second[:, :, None] * first[:, None, :]
    return products.reshape(len(products), first.shape[1] * second.shape[1])


def _labels(sample: Sample, term: Term) -> list[str]:
    def of_variable(name: str) -> list[str]:
        variable = sample.variables[name]
        if isinstance(variable, Factor):
            return [f"{name}={level}" for level in variable.levels[1:]]
        return variable.basis.labels if variable.basis else [name]

    return reduce(
        lambda first, second: [f"{left}:{right}" for right in second for left in first],
        map(of_variable, term),
    )
