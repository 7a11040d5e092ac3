"""The Tweedie family: a Poisson number of gamma amounts, so that CPUE can be exactly 0."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammainc, gammaln, softmax

from harness.models.arrays import Floats
from harness.models.design.cells import Cells, Sample
from harness.models.design.variables import Variables
from harness.models.families.base import Catches, Drawing, Family, Wording
from harness.models.families.log_link import log_wording
from harness.models.families.power_variance import PowerVarianceFamily
from harness.models.series import tweedie_series
from harness.models.solve.own import Parameter
from harness.study.method import Method

_POWER = Parameter(
    "power",
    floor=1.01,
    ceiling=1.99,
    beyond="the Tweedie power runs outside 1.01 to 1.99, so give `power` in the study",
    shift=-1.0,
    pole=2.0,
)
#: The distribution function sums over this many numbers of amounts, about the likeliest.
_NUMBERS = 48


@dataclass(frozen=True)
class Tweedie(PowerVarianceFamily):
    """A record has Poisson(mu^(2 - p) / (phi (2 - p))) amounts, of shape (2 - p) / (p - 1)."""

    has_power = True

    def __post_init__(self) -> None:
        if np.isnan(self.power):
            object.__setattr__(self, "power", self.part.power or 1.5)

    @property
    def wording(self) -> Wording:
        return log_wording("the catch" if self.part.offset else "CPUE", "Tweedie", self.part.offset)

    def cells(self, variables: Variables, records: Catches) -> Cells:
        return self.of_sample(variables, records.sample(per_effort=not self.part.offset))

    def of_sample(self, variables: Variables, sample: Sample) -> Cells:
        return Cells.of(variables, sample, apart=self.part.offset)

    def own(self, cells: Cells) -> tuple[Parameter, ...]:
        return (*super().own(cells), *([] if self.part.power else [_POWER]))

    def is_observed(self, method: Method) -> bool:
        return not self.part.power or super().is_observed(method)

    def selecting(self, cells: Cells, method: Method) -> Family:
        return self if self.part.power else replace(self.estimated_in_step_1(cells), scale=1.0)

    @property
    def _shape(self) -> float:
        return (2 - self.power) / (self.power - 1)

    def normalizer(self, sample: Sample) -> float:
        log_y, log_weights, counts = sample.once(_distinct_positives)
        shape, log_phi = self._shape, np.log(self.scale) - log_weights
        log_z = shape * (log_y - np.log(self.power - 1)) - np.log(2 - self.power)
        return float(counts @ (log_y - tweedie_series(log_z - (1 + shape) * log_phi, shape)))

    def _amounts(self, mean: Floats, phi: Floats) -> tuple[Floats, Floats]:
        """The expected number of amounts, and the scale of each."""
        number = mean ** (2 - self.power) / (phi * (2 - self.power))
        return number, mean / (number * self._shape)

    def distribution(self, sample: Sample, mean: Floats) -> tuple[Floats, Floats]:
        number, size = self._amounts(mean, self.scale / sample.weight)
        rows, upto = np.flatnonzero(sample.response > 0), np.exp(-number)
        for own in np.array_split(rows, 1 + len(rows) // 10_000):
            stride = np.ceil(np.sqrt(number[own]) * 12 / _NUMBERS)
            first = np.maximum(np.floor(number[own] - stride * _NUMBERS / 2), 0)
            j = first + stride * np.arange(_NUMBERS)[:, None]
            chances = softmax(j * np.log(number[own]) - gammaln(j + 1), axis=0)
            upto[own] = (chances * gammainc(j * self._shape, sample.response[own] / size[own])).sum(
                0
            )
        return np.where(sample.response > 0, upto, 0.0), upto

    def draw(self, predictor: Floats, scale: float, drawing: Drawing) -> Floats:
        exposure = drawing.effort if self.part.offset else 1.0
        number, size = self._amounts(
            np.exp(predictor) * exposure, (scale or 1e-12) / drawing.weight
        )
        amount = drawing.rng.gamma(drawing.rng.poisson(number) * self._shape, size)
        return amount * drawing.effort / exposure


def _distinct_positives(sample: Sample) -> tuple[Floats, Floats, Floats]:
    """The logarithms of each distinct pair of a positive response and a weight, and its count."""
    positive = sample.response > 0
    pairs, counts = np.unique((sample.response + 1j * sample.weight)[positive], return_counts=True)
    return np.log(pairs.real), np.log(pairs.imag), counts.astype(float)


FAMILY = Tweedie
