"""What the families for counts share: the catch is the response, and ln effort the offset."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import betainc, gammaln, pdtr

from harness.errors import Notice
from harness.models.arrays import Floats
from harness.models.design.cells import Cells, Sample
from harness.models.design.fixed import Design
from harness.models.design.variables import Variables
from harness.models.families.base import Catches, Drawing, Refusal
from harness.models.families.log_link import LogLinkFamily
from harness.models.fit import Fit
from harness.models.solve.glm import Likelihood
from harness.models.solve.own import Parameter
from harness.study.method import Method
from harness.study.model import Formula

#: Below this excess variance, as a share of the mean, a count is Poisson to within rounding.
_NO_EXCESS = 1e-9


class CountFamily(LogLinkFamily):
    """A count is Poisson about a gamma mean, and has the variance mu (1 + excess).

    A prior weight multiplies its log-likelihood.
    """

    discrete = True

    def excess(self, mean: Floats) -> Floats:
        return np.zeros(len(mean))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 + self.excess(mean))

    def refusal(self, catch: Floats) -> Refusal | None:
        fractional = catch != np.rint(catch)
        if not fractional.any():
            return None
        return fractional, (
            f"the catch is not a whole number ({float(catch[fractional][0])}), and the "
            f"{self.part.family} family is for counts. Give [data] catch the number caught and "
            'effort separately, or use family = "tweedie", or [binomial] and [positive].'
        )

    def cells(self, variables: Variables, records: Catches) -> Cells:
        return self.of_sample(variables, records.sample(per_effort=False))

    def of_sample(self, variables: Variables, sample: Sample) -> Cells:
        """A cell's weight is its weighted effort, so that its mean is a CPUE."""
        total, effort = sample.weight * sample.response, sample.weight * sample.exposure
        return Cells(variables, np.ones(len(total)), total, effort, sample=sample)

    def normalizer(self, sample: Sample) -> float:
        return sample.once(_poisson_normalizer)

    def distribution(self, sample: Sample, mean: Floats) -> tuple[Floats, Floats]:
        excess, catch = self.excess(mean), sample.response

        def upto(k: Floats) -> Floats:
            if not excess.min() > _NO_EXCESS * mean.min():
                return pdtr(k, mean)
            return betainc(mean / excess, k + 1, 1 / (1 + excess))

        return np.where(catch > 0, upto(np.maximum(catch - 1, 0)), 0.0), upto(catch)

    def draw(self, predictor: Floats, scale: float, drawing: Drawing) -> Floats:
        mean = np.exp(predictor) * drawing.effort
        excess = replace(self, scale=scale).excess(mean)
        if excess.all():
            mean = drawing.rng.gamma(mean / excess, excess)
        return drawing.rng.poisson(mean).astype(float)


class NegativeBinomial(CountFamily):
    """The excess is in proportion to the dispersion. At a dispersion of 0 this is the Poisson."""

    mixture = True

    def fit_notices(
        self, design: Design, formula: Formula, fit: Fit | None, method: Method
    ) -> Iterator[Notice]:
        if fit and not fit.scale:
            message = "The negative binomial's dispersion is 0: the counts show no excess scatter."
            yield Notice("boundary", message, 'The fit is valid, and that of family = "poisson".')

    def _unit(self, cells: Cells) -> float:
        """The dispersion at which the variance of the largest count would be doubled."""
        return 1 / float(replace(self, scale=1.0).excess(cells.records.response).max())

    def own(self, cells: Cells) -> tuple[Parameter, ...]:
        beyond = "the negative binomial's dispersion runs to infinity"
        return (Parameter("scale", 0.0, 1e9, beyond, shift=self._unit(cells) / 10),)

    def guesses(self, cells: Cells, predictor: Floats) -> Iterable[Likelihood]:
        """By moments, and then far to either side: 0 can be one optimum among others."""
        sample, mean = cells.records, self.means(cells, predictor)
        excess = sample.weight @ (((sample.response - mean) ** 2 - sample.response) / mean)
        per_unit = sample.weight @ replace(self, scale=1.0).excess(mean)
        scale = max(float(excess / per_unit), self._unit(cells) / 10)
        return [replace(self, scale=each) for each in (scale, 0.0, 20 * scale + 1)]


def _poisson_normalizer(sample: Sample) -> float:
    catch = sample.response
    return float(sample.weight @ (gammaln(catch + 1) - catch * np.log(sample.exposure)))
