"""The fixed-effects design: treatment coding, labels, and the columns that can be estimated."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harness.models.arrays import Codes, Floats
from harness.models.design.cells import Cells
from harness.models.design.rank import dependencies
from harness.models.design.sparse import ModelMatrix
from harness.models.design.variables import Covariate, Factor
from harness.models.fit import Fit
from harness.study.model import Term

INTERCEPT = "(Intercept)"


@dataclass(frozen=True, eq=False)
class Design:
    """The design of some terms on some cells.

    `spans` gives each term's columns among all that the coding makes, `kept` those of them that
    do not depend on earlier ones, and `null` the directions that the data cannot see. `matrix`
    has the kept columns. A covariate's main effect is centred on `means` there, for accuracy.
    """

    cells: Cells
    spans: Mapping[Term, slice]
    means: Mapping[str, float]
    kept: Codes
    null: Floats
    matrix: ModelMatrix

    @property
    def rank(self) -> int:
        return self.matrix.width

    @property
    def full_width(self) -> int:
        return len(self.null)

    @cached_property
    def labels(self) -> list[str]:
        """The names of the kept columns."""
        every = [label for term in self.spans for label in _labels(self.cells, term)]
        return [every[column] for column in self.kept]

    def predictor(self, fit: Fit) -> Floats:
        """X beta + Z u, for each cell."""
        return self.matrix.sparse @ fit.coefficients + fit.effects

    def columns_of(self, term: Term) -> Codes:
        """Where a term's kept columns stand in `matrix`."""
        span = self.spans[term]
        return np.flatnonzero((self.kept >= span.start) & (self.kept < span.stop))

    @cached_property
    def origin(self) -> Floats:
        """The row of `matrix` at which every covariate is 0: it gives the usual intercept."""
        row = np.zeros(self.rank)
        row[0] = 1
        for name, mean in self.means.items():
            row[self.columns_of((name,))] = -mean
        return row


def build_design(cells: Cells, terms: tuple[Term, ...]) -> Design:
    """The intercept (the empty term), then `terms` in order, each with its main effects."""
    means = {
        name: _mean(variable, cells.count)
        for name, variable in cells.variables.items()
        if isinstance(variable, Covariate) and (name,) in terms
    }
    columns = np.empty((len(cells), len(terms) + 1), dtype=np.intp)
    values = np.empty(columns.shape)
    spans, start = {}, 0
    for place, term in enumerate(((), *terms)):
        column, value, width = _coding(cells, term)
        if len(term) == 1 and term[0] in means:
            value = value - means[term[0]]
        # A reference level has the value 0, so that any column will do for it.
        columns[:, place] = np.maximum(column + start, 0) if width else 0
        values[:, place] = value
        spans[term] = slice(start, start + width)
        start += width
    matrix = ModelMatrix(columns, values, start)
    dropped, null = dependencies(matrix.gram(np.ones(len(cells))))
    kept = np.arange(start)
    if len(dropped):
        kept = np.delete(kept, dropped)
        matrix = matrix.keeping(kept)
    return Design(cells, spans, means, kept, null, matrix)


def _mean(covariate: Covariate, count: Floats) -> float:
    """Measured from the first value, so that a constant is centred on exactly 0."""
    first = covariate.values[0]
    return float(first + count @ (covariate.values - first) / count.sum())


def _coding(cells: Cells, term: Term) -> tuple[Codes, Floats, int]:
    """Each cell's column within a term and its value there, and the term's width."""
    column, value, width = np.zeros(1, dtype=np.intp), np.ones(1), 1
    for name in term:
        variable = cells.variables[name]
        if isinstance(variable, Factor):
            column = column + width * (variable.codes - 1)
            value = value * (variable.codes > 0)
            width *= len(variable.levels) - 1
        else:
            value = value * variable.values
    return column, value, width


def _labels(cells: Cells, term: Term) -> list[str]:
    labels = [""]
    for name in term:
        variable = cells.variables[name]
        own = [name]
        if isinstance(variable, Factor):
            own = [f"{name}={level}" for level in variable.levels[1:]]
        labels = [f"{earlier}:{label}" if earlier else label for label in own for earlier in labels]
    return labels if term else [INTERCEPT]
