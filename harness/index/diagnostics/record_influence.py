"""How far each record moves its own year's index, by one step from the fit and with no refit.

Let M = [X Z], and H = M'WM plus the precision of the random effects. Without a record whose row is
m, whose score is s and whose leverage is h, the estimates move by about -H^-1 m s / (1 - h). That
is exact for least squares. The variances are held, and the index is taken from the LS-means.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from harness.index.parts import PartFit, catches_of, cell_of
from harness.models.arrays import Codes, Floats, Mask
from harness.models.bordered import decomposed
from harness.models.design.cells import Cells
from harness.models.design.lsmeans import lsmean_contrasts
from harness.models.design.random import MixedDesign
from harness.models.families import family_of
from harness.models.families.likelihood import LikelihoodFamily
from harness.models.solve.normal import MixedModel, Response
from harness.records.cleaned import Records
from harness.study.method import Method, weights_of
from harness.study.model import YEAR

#: So many records are listed, and leverage is worked out for so many that might be.
_LISTED, _CANDIDATES = 50, 150
#: A record whose leverage is this near to 1 holds up a column of its own, and moves nothing else.
_ALONE = 1e-6


def record_influences(
    records: Records, models: Mapping[str, PartFit], method: Method, usable: Mask
) -> pd.DataFrame:
    """The records that matter most, each with its position, its year and a `multiplier`.

    That is what becomes of the year's index without it, relative to the geometric mean of the other
    `usable` steps. The models must have estimates.
    """
    parts = [_Part(records, model, method, usable) for model in models.values()]
    first = np.zeros(len(records))
    for part in parts:
        first[part.rows] += part.change
    size = min(_CANDIDATES, len(first))
    chosen = np.sort(np.argpartition(-np.abs(first), size - 1)[:size])
    change = np.sum([part.with_leverage(chosen) for part in parts], axis=0)
    # Records that are alike differ only by rounding, and stay in the file's order.
    order = np.argsort(-np.abs(change).round(9), kind="stable")[:_LISTED]
    order = order[np.abs(change[order]) > 1e-9]
    year = records.years[records.year.codes[chosen[order]]]
    return pd.DataFrame(
        {"record": chosen[order], "year": year, "multiplier": np.exp(change[order])}
    )


class _Part:
    """`rows` are the records in a fit, and `change` each one's effect on ln index, without h."""

    def __init__(self, records: Records, model: PartFit, method: Method, usable: Mask) -> None:
        design, fit = model.design, model.fit
        assert design is not None and fit is not None
        self.records, self.family = records, family_of(model.fitted_part)
        if isinstance(self.family, LikelihoodFamily) and self.family.mixture:
            self.family = replace(self.family, scale=fit.scale)
        self.predictor = design.predictor(fit)
        weights = self._weights(design.cells, self.predictor)
        self.equations = _Equations(model, weights, 1.0 if self.family.mixture else fit.scale)

        year = design.cells.factor(YEAR)
        steps = records.time.places(year.levels)
        rows = lsmean_contrasts(design, YEAR, weights_of(method, model.part)).rows
        lsmeans = rows @ fit.coefficients + self.family.predicted_offset(design.cells)
        means = self.family.expected(lsmeans, fit.scale)
        slopes = np.nan_to_num(self.family.slope(lsmeans, means) / means) * usable[steps]
        gradients = rows * slopes[:, None]
        others = (gradients.sum(axis=0) - gradients) / max(int(usable.sum()) - 1, 1)
        pulls = self.equations.solve((gradients - others).T * usable[steps])
        lever = self.equations.times(pulls, slice(None), year.codes)

        self.cell = cell_of(records, design.cells)
        if model.part.positive_only:
            self.cell[records.catch == 0] = -1
        self.rows = np.flatnonzero(self.cell >= 0)
        cell = self.cell[self.rows]
        self.change = -lever[cell] * self._scores(self._own(self.rows), self.predictor[cell])

    def _own(self, rows: Codes) -> Cells:
        return self.family.cells({}, catches_of(self.records, rows))

    def _scores(self, cells: Cells, predictor: Floats) -> Floats:
        if isinstance(self.family, LikelihoodFamily):
            return self.family.slopes(cells, predictor)[0]
        return cells.weight * (cells.mean - predictor)

    def _weights(self, cells: Cells, predictor: Floats) -> Floats:
        if isinstance(self.family, LikelihoodFamily):
            return self.family.expected_weights(cells, predictor)
        return cells.weight

    def with_leverage(self, chosen: Codes) -> Floats:
        """The effect on ln index of each of some records, which is 0 for one outside the fit."""
        inside, change = self.cell[chosen] >= 0, np.zeros(len(chosen))
        if inside.any():
            rows, cell = chosen[inside], self.cell[chosen[inside]]
            reach = self.equations.reach(cell)
            rest = 1 - self._weights(self._own(rows), self.predictor[cell]) * reach
            first = self.change[np.searchsorted(self.rows, rows)]
            change[inside] = first / np.where(rest > _ALONE, rest, np.inf)
        return change


class _Equations:
    """H, solved by eliminating the random effects. A solution has their rows after the others."""

    def __init__(self, model: PartFit, weights: Floats, scale: float) -> None:
        design, fit, self._random = model.design, model.fit, model.random
        assert design is not None and fit is not None
        self._matrix = design.matrix
        if self._random is None:
            self._fixed = decomposed(design.matrix.gram(weights))
            return
        blank = Response(np.zeros(len(weights)), weights, len(weights), scale=1.0)
        mixed = MixedModel(MixedDesign(design, self._random), blank, restricted=True)
        point = mixed.at(fit.variances / (scale or 1))
        self._fixed, self._shrinkage, self._sums = point.cholesky, point.shrinkage, mixed.sums

    def solve(self, fixed: Floats, random: Floats | None = None) -> Floats:
        if self._random is None:
            return self._fixed.solve(fixed)
        if random is None:
            random = np.zeros((self._random.n_levels, fixed.shape[1]))
        fixed = self._fixed.solve(fixed - self._sums.T @ self._shrinkage.solve(random))
        return np.vstack([fixed, self._shrinkage.solve(random - self._sums @ fixed)])

    def times(self, solution: Floats, cells: Codes | slice, column: Codes) -> Floats:
        """Each of some cells' rows of M, times its own column of a solution."""
        entries = [*zip(self._matrix.columns[cells].T, self._matrix.values[cells].T, strict=True)]
        if random := self._random:
            entries += [(self._matrix.width + x[random.group[cells]], 1) for x in random.levels.T]
        return sum((values * solution[rows, column] for rows, values in entries), np.zeros(1))

    def reach(self, cells: Codes) -> Floats:
        """m'H^-1 m for each of some cells' rows m."""
        columns, own = np.arange(len(cells)), None
        if random := self._random:
            own = np.zeros((random.n_levels, len(cells)))
            own[random.levels[random.group[cells]].T, columns] = 1
        return self.times(self.solve(self._matrix.sparse[cells].toarray().T, own), cells, columns)
