"""One part's estimates without one record, for many records at once and with few refits."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import issparse

from harness.index.parts import PartFit, catches_of, cell_of
from harness.models.arrays import Codes, Floats, Mask
from harness.models.bordered import decomposed
from harness.models.design.cells import Cells
from harness.models.design.rank import dependencies
from harness.models.design.separation import fixed_factors, separate
from harness.models.design.variables import Covariate, Factor, combinations, take
from harness.models.families.likelihood import LikelihoodFamily
from harness.models.fit import FitFailed
from harness.models.lowrank import LowRank
from harness.records.cleaned import Records
from harness.study.method import Method

#: A record whose leverage is this near to 1 holds up a column of its own.
_ALONE = 1e-8
#: A deletion has settled once no linear predictor moves by more than this, within so many steps.
_SETTLED, _STEPS = 1e-12, 40


@dataclass(frozen=True, eq=False)
class Deleted:
    """A row for each deletion. The coefficients are NaN where the same design cannot be fitted.

    In a normal part, a prediction x'b has the variance `scale` (x'Ux + (x'`lift`)^2), where U is
    the inverse of the full records' X'WX.
    """

    coefficients: Floats
    scale: Floats
    lift: Floats


class Deletions:
    """A part with no random term. `cell` is each record's cell in its fit, or -1.

    Records of one `kind` are alike to this part, so that one deletion stands for them all.
    """

    def __init__(self, records: Records, model: PartFit, method: Method) -> None:
        assert model.design is not None and model.fit is not None
        self.records, self.model, self.method = records, model, method
        self.design, self.fit, self.family = model.design, model.fit, model.family
        self.cell = cell_of(records, self.design.cells)
        if model.part.positive_only:
            self.cell[records.catch == 0] = -1
        self.inside = self.cell >= 0
        self.kind = np.full(len(records), -1)
        rows = np.flatnonzero(self.inside)
        own = self._of_records(rows)
        values = [own.total, own.weight]
        values += [own.sample.response, own.sample.exposure] if own.sample else []
        keys = [Covariate(np.asarray(each, dtype=float)) for each in (self.cell[rows], *values)]
        self.kind[rows] = combinations(keys, len(rows))[0]
        self._predictor = self.design.predictor(self.fit)
        self._weights = self.design.cells.weight
        if isinstance(self.family, LikelihoodFamily) and not self.needs_refits:
            self._weights = self.family.slopes(self.design.cells, self._predictor)[1]
        self._inverse = decomposed(self.design.matrix.gram(self._weights)).inverse()

    @property
    def needs_refits(self) -> bool:
        """Whether the coefficients depend on an estimated parameter of the family's own.

        A dispersion does not move them, but a fit that has no DF left to estimate it may fail.
        """
        if not isinstance(self.family, LikelihoodFamily):
            return False
        if self.family.scaled and self.design.cells.n_records <= self.design.rank + 1:
            return True
        return bool(set(self.fit.own) - ({"scale"} if self.family.scaled else set()))

    def pulled(self, rows: Any) -> Floats:
        """Rows, dense or sparse, times the inverse of X'WX. That of a wide term is never formed."""
        if issparse(rows) and isinstance(self._inverse, LowRank):
            rows = rows.toarray()
        return rows @ self._inverse

    def _of_records(self, rows: Codes) -> Cells:
        return self.family.cells({}, catches_of(self.records, rows))

    def without(self, rows: Codes) -> Deleted:
        """`rows` are records in the fit."""
        own, x = self._of_records(rows), self.design.matrix.sparse[self.cell[rows]]
        pull = self.pulled(x)
        reach = np.asarray(x.multiply(pull).sum(axis=1)).ravel()
        if not isinstance(self.family, LikelihoodFamily):
            return self._by_least_squares(own, self._predictor[self.cell[rows]], pull, reach)
        coefficients = np.full(pull.shape, np.nan)
        if not self.needs_refits:
            coefficients = self._by_steps(self.family, rows, pull, reach)
        for place in np.flatnonzero(np.isnan(coefficients).any(axis=1)):
            coefficients[place] = self._refitted(rows[place])
        return Deleted(coefficients, np.full(len(rows), self.fit.scale), 0 * pull)

    def _by_least_squares(self, own: Cells, fitted: Floats, pull: Floats, reach: Floats) -> Deleted:
        """With leverage h and residual r, b falls by Uxwr / (1 - h), and RSS by wr^2 / (1 - h)."""
        cells, residual, rest = self.design.cells, own.mean - fitted, 1 - own.weight * reach
        df = cells.n_records - self.design.rank
        share = np.where((rest > _ALONE) & (df > 1), own.weight / rest, np.nan)
        rss = cells.weight @ (cells.mean - self._predictor) ** 2 + getattr(cells, "scatter", 0.0)
        # The fit's own divisor of the RSS is the residual DF, or else the number of records.
        divisor = np.rint(rss / self.fit.scale) if self.fit.scale else np.inf
        scale = np.maximum(rss - share * residual**2, 0) / (divisor - 1)
        coefficients = self.fit.coefficients - pull * (share * residual)[:, None]
        return Deleted(coefficients, scale, pull * np.sqrt(share)[:, None])

    def _by_steps(
        self, family: LikelihoodFamily, rows: Codes, pull: Floats, reach: Floats
    ) -> Floats:
        """Newton's steps for all deletions together, each with its information held at the start.

        That is the full information less one record's, whose inverse differs by one outer product.
        """
        matrix, cell, own = self.design.matrix, self.cell[rows], self._of_records(rows)
        weight = family.slopes(own, self._predictor[cell])[1]
        rest = 1 - weight * reach
        share = np.where(rest > _ALONE, weight / rest, np.nan)
        coefficients = np.tile(self.fit.coefficients, (len(rows), 1))
        predictor, each = np.tile(self._predictor, (len(rows), 1)), np.arange(len(rows))
        settled = np.zeros(len(rows), dtype=bool)
        for _ in range(_STEPS):
            active = each[~settled & np.isfinite(coefficients).all(axis=1)]
            if not len(active):
                break
            scores = family.slopes(self.design.cells, predictor[active])[0]
            lost = family.slopes(own, predictor[each, cell])[0]
            scores[np.arange(len(active)), cell[active]] -= lost[active]
            gradient = (matrix.transposed @ scores.T).T
            along = share[active] * np.einsum("ij,ij->i", gradient, pull[active])
            step = self.pulled(gradient) + pull[active] * along[:, None]
            move = (matrix.sparse @ step.T).T
            coefficients[active] += step
            predictor[active] += move
            settled[active] = np.abs(move).max(axis=1) < _SETTLED
        return np.where(settled[:, None], coefficients, np.nan)

    def _refitted(self, row: int) -> Floats | float:
        """The same columns, knots and centres, on the cells without one record."""
        rows = np.flatnonzero(self.inside & (np.arange(len(self.cell)) != row))
        design, size = self.design, len(self.design.cells)
        occupied = np.bincount(self.cell[rows], minlength=size) > 0
        number = (np.cumsum(occupied) - 1)[self.cell[rows]]
        cells = self._of_records(rows).pooled(number, int(occupied.sum()))
        variables = {name: take(own, occupied) for name, own in design.cells.variables.items()}
        columns, values = design.matrix.columns[occupied], design.matrix.values[occupied]
        matrix = replace(design.matrix, columns=columns, values=values)
        if len(dependencies(matrix.gram(np.ones(len(matrix))))[0]):
            return np.nan
        other = replace(design, cells=replace(cells, variables=variables), matrix=matrix)
        try:
            return self.family.estimator(self.method).fitter(other)(None).coefficients
        except (FitFailed, np.linalg.LinAlgError):
            return np.nan


def changes_levels(records: Records, model: PartFit) -> Mask:
    """The records without which a part would have other levels, or separate them otherwise.

    Such a record is its level's only one, or the only one that keeps it from a limit, among the
    records that are left in some round of separation.
    """
    rows = np.flatnonzero(records.catch > 0 if model.part.positive_only else records.catch >= 0)
    mains = (term[0] for term in model.formula.fixed)
    factors = {name: x for name in mains if isinstance(x := records.variables[name], Factor)}
    variables = {name: take(factor, rows) for name, factor in factors.items()}
    own = model.family.cells(variables, catches_of(records, rows))
    terms, limits = tuple((name,) for name in factors), model.family.limits
    ends = separate(own, terms, limits)[1] if model.separated else {}
    last = np.full(len(rows), np.inf)
    for name in fixed_factors(own, terms):
        factor = own.factor(name)
        rounds = [ends[name, x].round if (name, x) in ends else np.inf for x in factor.levels]
        last = np.minimum(last, np.array(rounds)[factor.codes])
    changes = np.zeros(len(records), dtype=bool)
    for turn in range(max((end.round for end in ends.values()), default=-1) + 2):
        for limit in limits:
            for counted in (last >= turn, (last >= turn) & (own.mean != limit)):
                for codes in (own.factor(name).codes for name in factors):
                    changes[rows] |= counted & (np.bincount(codes, counted)[codes] == 1)
    return changes
