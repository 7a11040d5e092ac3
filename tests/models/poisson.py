"""A Poisson family that the package does not ship, to show that one file is enough for a family."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlogy

from harness.models.design.cells import Cells
from harness.models.families.base import LikelihoodFamily, Mean, Wording


@dataclass(frozen=True, eq=False)
class CountCells(Cells):
    """Each cell's effort, and its records' terms of ln L and of the saturated ln L."""

    effort: np.ndarray
    constant: np.ndarray
    saturated: np.ndarray


class Poisson(LikelihoodFamily):
    wording = Wording("the catch", "log", "CPUE", "the catch as Poisson", "exp(LS-mean)")
    limits = (0.0, np.inf)

    def cells(self, variables, catch, effort):
        constant = xlogy(catch, effort) - gammaln(catch + 1)
        saturated = xlogy(catch, catch) - catch - gammaln(catch + 1)
        return CountCells(variables, np.ones(len(catch)), catch, effort, constant, saturated)

    def minus_loglik(self, cells, predictor):
        return cells.effort @ np.exp(predictor) - cells.total @ predictor - cells.constant.sum()

    def slopes(self, cells, predictor):
        expected = cells.effort * np.exp(predictor)
        return cells.total - expected, expected

    def weight_slopes(self, cells, predictor):
        return (cells.effort * np.exp(predictor),) * 2

    def start(self, cells):
        return np.log((cells.total + 0.5) / cells.effort)

    def selection_rows(self, cells, method):
        return cells.n_records, -2 * cells.saturated.sum()

    def mean(self, lsmeans, ses, scale, df, method):
        return Mean(np.exp(lsmeans), (np.exp(lsmeans) * ses) ** 2, np.exp(lsmeans))

    def expected(self, predictor, scale):
        return np.exp(predictor)

    def draw(self, predictor, effort, cell, scale, method, rng):
        return rng.poisson(effort * np.exp(predictor))

    def residuals(self, cells, predictor, scale):
        excess, expected = self.slopes(cells, predictor)
        return expected, excess / np.sqrt(expected)


FAMILY = Poisson()
