"""The fixed-effects design: treatment coding, labels, and the columns that can be estimated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from harness.models.arrays import Codes, Floats
from harness.models.design.cells import Cells
from harness.models.design.rank import dependencies
from harness.models.design.sparse import ModelMatrix, Wide
from harness.models.design.variables import Covariate, Factor, entries_of, width_of
from harness.models.fit import Fit
from harness.study.model import Term

INTERCEPT = "(Intercept)"
#: The widest term is eliminated if it has this many columns. With fewer that would save no time.
WIDE = 150


@dataclass(frozen=True, eq=False)
class Design:
    """The design of some terms on some cells.

    `spans` gives each term's columns among all that the coding makes, `kept` those of them that
    do not depend on earlier ones, and `null` the directions that the data cannot see. `matrix`
    has the kept columns. `means` are the covariates' means. For accuracy, the columns of a
    covariate's main effect are centred on `centres`, which are their values at that mean.
    """

    cells: Cells
    spans: Mapping[Term, slice]
    means: Mapping[str, float]
    centres: Mapping[str, Floats]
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

    def held(self, name: str) -> float:
        """The value at which a covariate is held: the study's, or else its mean in this fit."""
        covariate = self.cells.variables[name]
        assert isinstance(covariate, Covariate)
        return self.means[name] if covariate.held is None else covariate.held

    def columns_of(self, term: Term) -> Codes:
        """Where a term's kept columns stand in `matrix`."""
        span = self.spans[term]
        return np.flatnonzero((self.kept >= span.start) & (self.kept < span.stop))

    @cached_property
    def origin(self) -> Floats:
        """The row of `matrix` whose uncentred columns are all 0: it gives the usual intercept."""
        row = np.zeros(self.full_width)
        row[0] = 1
        for name, centre in self.centres.items():
            row[self.spans[name,]] = -centre
        return row[self.kept]

    def columns_at(self, name: str, value: float) -> Floats:
        """The columns of a covariate or a basis at one value of the covariate, not centred."""
        variable = self.cells.variables[name]
        assert isinstance(variable, Covariate)
        return variable.columns(np.array([value], dtype=float))[0]

    def rows(self, given: Mapping[str, np.ndarray]) -> ModelMatrix:
        """Rows at any values of the variables, with all columns: `keeping(kept)` narrows them.

        `given` has, for a factor, level numbers as in `cells`; and for a covariate, or under the
        name of its basis, the covariate's values. An array of one value stands for every row.
        """
        length = max(map(len, given.values()))
        return _rows(self.cells, self.spans, self.centres, given, length)

    def entries(self, given: Mapping[str, np.ndarray]) -> list[tuple[Codes, Floats]]:
        """The entries of `rows`, each as its columns and values, for arrays that broadcast."""
        return _entries(self.cells, self.spans, self.centres, given)


def build_design(cells: Cells, terms: tuple[Term, ...]) -> Design:
    """The intercept (the empty term), then `terms` in order, each with its main effects."""
    covariates = {
        name: variable
        for name, variable in cells.variables.items()
        if isinstance(variable, Covariate) and (name,) in terms
    }
    means = {name: _mean(own.values, cells.count) for name, own in covariates.items()}
    centres = {name: own.columns(np.array([means[name]]))[0] for name, own in covariates.items()}
    spans, start = {}, 0
    for term in ((), *terms):
        spans[term] = slice(start, start + prod(width_of(cells.variables[name]) for name in term))
        start = spans[term].stop
    values = {
        name: variable.codes if isinstance(variable, Factor) else variable.values
        for name, variable in cells.variables.items()
    }
    matrix = _rows(cells, spans, centres, values, len(cells))
    matrix = replace(matrix, wide=_widest(cells, spans))
    dropped, null = dependencies(matrix.gram(np.ones(len(cells))))
    kept = np.arange(start)
    if len(dropped):
        kept = np.delete(kept, dropped)
        matrix = matrix.keeping(kept)
    return Design(cells, spans, means, centres, kept, null, matrix)


def _widest(cells: Cells, spans: Mapping[Term, slice]) -> Wide | None:
    """Of the terms that have one entry in each row, and so a diagonal block of X'WX."""
    entry, widest, most = 0, None, WIDE - 1
    for term, span in spans.items():
        entries = prod(entries_of(cells.variables[name]) for name in term)
        if term and entries == 1 and span.stop - span.start > most:
            widest, most = Wide(entry, span), span.stop - span.start
        entry += entries
    return widest


def _mean(values: Floats, count: Floats) -> float:
    """Measured from the first value, so that a constant is centred on exactly 0."""
    return float(values[0] + count @ (values - values[0]) / count.sum())


def _entries(
    cells: Cells,
    spans: Mapping[Term, slice],
    centres: Mapping[str, Floats],
    given: Mapping[str, np.ndarray],
) -> list[tuple[Codes, Floats]]:
    entries = []
    for term, span in spans.items():
        for number, (column, value) in enumerate(_coding(cells, term, given)):
            centre = centres[term[0]][number] if len(term) == 1 and term[0] in centres else 0
            # A reference level has the value 0, so that any column will do for it.
            place = np.maximum(column + span.start, 0) if span.stop > span.start else 0 * column
            entries.append((place, value - centre if centre else value))
    return entries


def _rows(
    cells: Cells,
    spans: Mapping[Term, slice],
    centres: Mapping[str, Floats],
    given: Mapping[str, np.ndarray],
    length: int,
) -> ModelMatrix:
    entries = _entries(cells, spans, centres, given)
    columns: np.ndarray = np.empty((length, len(entries)), dtype=np.int32)
    values = np.empty(columns.shape)
    for number, entry in enumerate(entries):
        columns[:, number], values[:, number] = entry
    return ModelMatrix(columns, values, max(span.stop for span in spans.values()))


def _coding(
    cells: Cells, term: Term, given: Mapping[str, np.ndarray]
) -> list[tuple[Codes, Floats]]:
    """A row's entries for a term: each one's column within the term, and its value.

    There is one entry, or one for each column of a basis. The first variable varies fastest.
    """
    entries: list[tuple[Codes, Floats]] = [(np.zeros(1, dtype=np.intp), np.ones(1))]
    width = 1
    for name in term:
        variable, values = cells.variables[name], given[name]
        own: list[tuple[Any, Any]]
        if isinstance(variable, Factor):
            own = [(values - 1, values > 0)]
        else:
            own = list(enumerate(variable.columns(values.ravel()).T.reshape(-1, *values.shape)))
        entries = [(column + width * at, value * x) for at, x in own for column, value in entries]
        width *= width_of(variable)
    return entries


def _labels(cells: Cells, term: Term) -> list[str]:
    labels = [""]
    for name in term:
        variable = cells.variables[name]
        own = [name]
        if isinstance(variable, Factor):
            own = [f"{name}={level}" for level in variable.levels[1:]]
        elif variable.basis:
            own = variable.basis.labels
        labels = [f"{earlier}:{label}" if earlier else label for label in own for earlier in labels]
    return labels if term else [INTERCEPT]
