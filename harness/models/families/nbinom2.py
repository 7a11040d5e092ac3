"""The negative binomial with the variance mu + mu^2 / theta. Its dispersion is 1 / theta."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from harness.models.arrays import Floats
from harness.models.design.cells import Cells, Sample
from harness.models.design.variables import Variables
from harness.models.families.base import Family, Wording
from harness.models.families.counts import NegativeBinomial
from harness.models.families.log_link import log_wording
from harness.models.series import log1p_over, rising_sums
from harness.study.method import Method


@dataclass(frozen=True)
class Nbinom2(NegativeBinomial):
    """With a = 1 / theta, a count y has

        ln L = y ln mu - (y + 1/a) ln(1 + a mu) - ln y! + the sum over j < y of ln(1 + j a).

    That is linear in y where mu is shared, so records of equal effort merge.
    """

    scale: float = 0.0

    @property
    def wording(self) -> Wording:
        distribution = "negative binomial, of variance mu + mu^2 / theta"
        return log_wording("the catch", distribution, offset=True)

    def excess(self, mean: Floats) -> Floats:
        return self.scale * mean

    def of_sample(self, variables: Variables, sample: Sample) -> Cells:
        return Cells.of(variables, sample, apart=True)

    def selecting(self, cells: Cells, method: Method) -> Family:
        return self.estimated_in_step_1(cells)

    @property
    def _n_held(self) -> int:
        return int(self.scale > 0)

    def kernel(self, cells: Cells, predictor: Floats) -> float:
        eta = predictor + cells.shift
        mean = np.exp(eta)
        pooled = (self.scale * cells.total + cells.weight) * mean
        return float(pooled @ log1p_over(self.scale * mean) - cells.total @ eta)

    def normalizer(self, sample: Sample) -> float:
        counts, weights = sample.once(_distinct_counts)
        rising = rising_sums(counts, np.full(len(counts), self.scale), (0,))[0]
        return float(weights @ (gammaln(counts + 1) - rising))

    def slopes(self, cells: Cells, predictor: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(predictor + cells.shift)
        share = 1 / (1 + self.scale * mean)
        weights = (self.scale * cells.total + cells.weight) * mean * share**2
        return (cells.total - cells.weight * mean) * share, weights

    def weight_slopes(self, cells: Cells, predictor: Floats) -> tuple[Floats, Floats]:
        share = 1 / (1 + self.scale * np.exp(predictor + cells.shift))
        weights = self.slopes(cells, predictor)[1]
        return weights * (2 * share - 1), weights * (1 - 6 * share * (1 - share))

    def expected_weights(self, cells: Cells, predictor: Floats) -> Floats:
        mean = np.exp(predictor + cells.shift)
        return cells.weight * mean / (1 + self.scale * mean)


def _distinct_counts(sample: Sample) -> tuple[Floats, Floats]:
    """Each count above 0 that occurs, and the weight of its records."""
    positive = sample.response > 0
    counts, codes = np.unique(sample.response[positive], return_inverse=True)
    return counts, np.bincount(codes, sample.weight[positive]).astype(float)


FAMILY = Nbinom2
