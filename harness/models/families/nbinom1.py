"""The negative binomial with the variance mu (1 + alpha). Its dispersion is alpha."""

from dataclasses import dataclass

import numpy as np

from harness.models.arrays import Codes, Floats
from harness.models.design.cells import Cells, Sample
from harness.models.families.base import Family, Wording
from harness.models.families.counts import NegativeBinomial
from harness.models.families.log_link import log_wording
from harness.models.families.poisson import Poisson
from harness.models.series import log1p_over, rising_sums
from harness.study.method import Method


@dataclass(frozen=True)
class Nbinom1(NegativeBinomial):
    """With a = alpha, a count y has

        ln L = y ln mu - (y + mu/a) ln(1 + a) - ln y! + the sum over j < y of ln(1 + j a / mu).

    Only that sum needs the records, and only those with a catch. Its derivatives in ln mu follow
    from u' = u - u^2, where u = 1 / (1 + j a / mu). A cell's weight can be negative.
    """

    scale: float = 0.0

    @property
    def wording(self) -> Wording:
        distribution = "negative binomial, of variance mu (1 + alpha)"
        return log_wording("the catch", distribution, offset=True)

    def excess(self, mean: Floats) -> Floats:
        return np.full(len(mean), self.scale)

    def is_observed(self, method: Method) -> bool:
        return True

    def selecting(self, cells: Cells, method: Method) -> Family:
        return Poisson(self.part, scaled=True)

    def _linear(self, cells: Cells, predictor: Floats) -> Floats:
        return cells.weight * np.exp(predictor) * log1p_over(np.array(self.scale))

    def _sums(self, cells: Cells, predictor: Floats, *powers: int) -> Floats:
        """(powers, cells): the records' sums of u^k."""
        catch, effort, weight, cell = cells.records.once(_positives)
        sums = rising_sums(catch, self.scale * np.exp(-predictor)[cell] / effort, powers)
        return np.array([np.bincount(cell, weight * row, len(cells)) for row in sums])

    def kernel(self, cells: Cells, predictor: Floats) -> float:
        rest = (self._linear(cells, predictor) - self._sums(cells, predictor, 0)[0]).sum()
        return float(rest + cells.total @ (np.log1p(self.scale) - predictor))

    def slopes(self, cells: Cells, predictor: Floats) -> tuple[Floats, Floats]:
        linear, (u1, u2) = self._linear(cells, predictor), self._sums(cells, predictor, 1, 2)
        return u1 - linear, linear - u1 + u2

    def weight_slopes(self, cells: Cells, predictor: Floats) -> tuple[Floats, Floats]:
        u1, u2, u3, u4 = self._sums(cells, predictor, 1, 2, 3, 4)
        shared = self._linear(cells, predictor) - u1
        return shared + 3 * u2 - 2 * u3, shared + 7 * u2 - 12 * u3 + 6 * u4

    def expected_weights(self, cells: Cells, predictor: Floats) -> Floats:
        """Those of the quasi-Poisson with the same variance. They only guide the search."""
        return cells.weight * np.exp(predictor) / (1 + self.scale)


def _positives(sample: Sample) -> tuple[Floats, Floats, Floats, Codes]:
    """The catch, effort, weight and cell of the positive records, by ascending catch.

    Those that differ in nothing but weight are merged.
    """
    own = sample.where(sample.response > 0)
    columns = np.array([own.response, own.exposure, own.cell])
    distinct, codes = np.unique(columns, axis=1, return_inverse=True)
    catch, effort, cell = distinct
    return catch, effort, np.bincount(codes.ravel(), own.weight).astype(float), cell.astype(np.intp)


FAMILY = Nbinom1
