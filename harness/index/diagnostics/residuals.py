"""Fitted values and residuals of a final model, with the predicted random effects included."""

from dataclasses import dataclass

import numpy as np

from harness.index.parts import PartFit, catches_of, cell_of
from harness.models.arrays import Codes, Floats
from harness.models.families import family_of
from harness.records.cleaned import Records
from harness.study.model import YEAR


@dataclass(frozen=True, eq=False)
class Residuals:
    """One value for each record of a fit, or for each of its cells where the response is 0 or 1.

    `step` is the place in time, and `count` the number of records. Where the model holds,
    `standardized` is about standard normal.
    """

    step: Codes
    count: Floats
    observed: Floats
    fitted: Floats
    standardized: Floats


def residuals_of(records: Records, model: PartFit) -> Residuals:
    assert model.design is not None and model.fit is not None
    cells, predictor = model.design.cells, model.design.predictor(model.fit)
    year = cells.factor(YEAR)
    step = records.time.places(year.levels)[year.codes]
    if not model.family.binary:
        cell = cell_of(records, cells)
        rows = np.flatnonzero((cell >= 0) & ((records.catch > 0) | (not model.part.positive_only)))
        cells = model.family.cells({}, catches_of(records, rows))
        step, predictor = step[cell[rows]], predictor[cell[rows]]
    fitted, standardized = family_of(model.fitted_part).residuals(cells, predictor, model.fit.scale)
    observed = cells.sample.response if cells.sample else cells.mean
    return Residuals(step, cells.count, observed, fitted, standardized)
