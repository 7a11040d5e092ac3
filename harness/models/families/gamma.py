"""The gamma family: CPUE has a constant CV, whose square is the dispersion."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaln

from harness.models.arrays import Floats
from harness.models.design.cells import Cells, Sample
from harness.models.design.variables import Variables
from harness.models.families.base import Catches, Drawing, InGlm, Refusal, Wording, zeros_refused
from harness.models.families.log_link import log_wording
from harness.models.families.power_variance import PowerVarianceFamily
from harness.study.method import Method


@dataclass(frozen=True)
class Gamma(PowerVarianceFamily):
    """With the offset the response is the catch. That changes only a constant in ln L."""

    limits = (-np.inf, np.inf)

    @property
    def exponent(self) -> float:
        return 2.0

    @property
    def wording(self) -> Wording:
        return log_wording("the catch" if self.part.offset else "CPUE", "gamma", self.part.offset)

    def refusal(self, catch: Floats) -> Refusal | None:
        return zeros_refused(self.part, catch)

    def cells(self, variables: Variables, records: Catches) -> Cells:
        return self.of_sample(variables, records.sample(per_effort=not self.part.offset))

    def of_sample(self, variables: Variables, sample: Sample) -> Cells:
        total = sample.weight * sample.response / sample.exposure
        return Cells(variables, np.ones(len(total)), total, sample.weight, sample=sample)

    def normalizer(self, sample: Sample) -> float:
        weights, counts, logs, jacobian = sample.once(_by_weight)
        shape = weights / self.scale
        return float(counts @ (gammaln(shape) - shape * np.log(shape)) - shape @ logs + jacobian)

    def distribution(self, sample: Sample, mean: Floats) -> tuple[Floats, Floats]:
        shape = sample.weight / self.scale
        below = gammainc(shape, shape * sample.response / mean)
        return below, below

    def in_glm(self, method: Method) -> InGlm | None:
        """`glm` takes the same steps for CPUE as for the catch, and has no ML dispersion."""

        def at(y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            mu = np.exp(eta)
            return mu, mu, mu**2, (y - mu) / mu - np.log(y / mu)

        return None if self.is_observed(method) else InGlm(lambda y, prior: np.log(y), at)

    def draw(self, predictor: Floats, scale: float, drawing: Drawing) -> Floats:
        mean, shape = np.exp(predictor) * drawing.effort, drawing.weight / (scale or 1e-30)
        # A very small shape gives draws that underflow to 0, which the family cannot hold.
        return mean * np.maximum(drawing.rng.gamma(shape) / shape, 1e-100)


def _by_weight(sample: Sample) -> tuple[Floats, Floats, Floats, float]:
    """Each distinct weight with its records' count and sum of ln CPUE, and the sum of ln y."""
    weights, codes, counts = np.unique(sample.weight, return_inverse=True, return_counts=True)
    logs = np.bincount(codes, np.log(sample.response / sample.exposure)).astype(float)
    return weights, counts.astype(float), logs, float(np.log(sample.response).sum())


FAMILY = Gamma
