"""Fitted values and residuals of a final model, with the predicted random effects included."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, expit, ndtri

from harness.index.parts import PartFit
from harness.models.arrays import Codes, Floats
from harness.models.design.cells import Cells
from harness.models.design.variables import Covariate, Factor, number_combinations
from harness.records.cleaned import Records
from harness.study.model import YEAR

#: A tail probability is kept this far from 0 and 1, where the normal quantile is infinite.
_TAIL = 1e-15


@dataclass(frozen=True, eq=False)
class Residuals:
    """One entry for each positive record, or for each cell of the binomial part.

    `observed` and `fitted` are ln CPUE, or shares positive. `count` is the number of records.
    Where the model holds, `standardized` is about standard normal.
    """

    year: Codes
    count: Floats
    observed: Floats
    fitted: Floats
    standardized: Floats


def linear_predictor(model: PartFit) -> Floats:
    """X beta + Z u, for each cell."""
    assert model.design is not None and model.fit is not None
    return model.design.matrix.sparse @ model.fit.coefficients + model.fit.effects


def positive_residuals(records: Records, model: PartFit) -> Residuals:
    """ln CPUE less its fitted value, over the residual SD."""
    assert model.design is not None and model.fit is not None
    rows = np.flatnonzero(records.catch > 0)
    observed = np.log(records.catch[rows] / records.effort[rows])
    fitted = linear_predictor(model)[_cell_of(records, rows, model.design.cells)]
    spread = np.sqrt(model.fit.scale)
    standardized = (observed - fitted) / spread if spread else np.zeros(len(rows))
    year = records.years[records.year.codes[rows]]
    return Residuals(year, np.ones(len(rows)), observed, fitted, standardized)


def binomial_residuals(model: PartFit) -> Residuals:
    """Randomized quantile residuals of each cell's count of positives, at a dispersion of 1.

    A count takes a whole step of its distribution function; the residual is the normal quantile
    of a point drawn within that step. Pearson residuals of small counts would not be normal even
    under the true model. The seed is fixed, so that a report can be reproduced.
    """
    assert model.design is not None
    cells, fitted = model.design.cells, expit(linear_predictor(model))
    n, k = np.rint(cells.count).astype(int), np.rint(cells.total)
    below = np.where(k > 0, bdtr(np.maximum(k - 1, 0), n, fitted), 0.0)
    drawn = below + np.random.default_rng(0).random(len(n)) * (bdtr(k, n, fitted) - below)
    years = cells.factor(YEAR)
    year = np.array(years.levels).astype(np.intp)[years.codes]
    return Residuals(year, cells.count, cells.mean, fitted, ndtri(np.clip(drawn, _TAIL, 1 - _TAIL)))


def _cell_of(records: Records, rows: Codes, cells: Cells) -> Codes:
    """The cell that each of some records went into, found by the values of its variables."""
    columns = [
        _coded_together(own, records.variables[name], rows) for name, own in cells.variables.items()
    ]
    keys, size = number_combinations(columns, len(cells) + len(rows))
    assert size == len(cells), "every record has a cell"
    cell = np.empty(size, dtype=np.intp)
    cell[keys[: len(cells)]] = np.arange(len(cells))
    return cell[keys[len(cells) :]]


def _coded_together(
    of_cells: Factor | Covariate, of_records: Factor | Covariate, rows: Codes
) -> tuple[Codes, int]:
    """The cells' values and then the records', in one numbering, and its size."""
    if isinstance(of_cells, Factor) and isinstance(of_records, Factor):
        number = {level: code for code, level in enumerate(of_records.levels)}
        own = np.array([number[level] for level in of_cells.levels])[of_cells.codes]
        return np.concatenate([own, of_records.codes[rows]]), len(number)
    assert isinstance(of_cells, Covariate) and isinstance(of_records, Covariate)
    values = np.concatenate([of_cells.values, of_records.values[rows]])
    distinct, codes = np.unique(values, return_inverse=True)
    return codes, len(distinct)
