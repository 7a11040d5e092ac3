"""What the gamma and the Tweedie share: a variance of phi mu^p / w, for a prior weight w."""

import numpy as np

from harness.models.arrays import Floats
from harness.models.design.cells import Cells
from harness.models.families.log_link import LogLinkFamily
from harness.models.solve.normal import NO_RESIDUAL
from harness.models.solve.own import Parameter


class PowerVarianceFamily(LogLinkFamily):
    """The score is a - b, where a = sum(w y) mu^(1 - p) / phi and b = sum(w) mu^(2 - p) / phi."""

    scaled = True

    @property
    def exponent(self) -> float:
        return self.power

    def _terms(self, cells: Cells, predictor: Floats) -> tuple[Floats, Floats]:
        eta = predictor + cells.shift
        a, b = np.exp((1 - self.exponent) * eta), np.exp((2 - self.exponent) * eta)
        return cells.total * a / self.scale, cells.weight * b / self.scale

    def kernel(self, cells: Cells, predictor: Floats) -> float:
        a, b = self._terms(cells, predictor)
        second = (
            b @ (predictor + cells.shift) if self.exponent == 2 else b.sum() / (2 - self.exponent)
        )
        return float(a.sum() / (self.exponent - 1) + second)

    def slopes(self, cells: Cells, predictor: Floats) -> tuple[Floats, Floats]:
        a, b = self._terms(cells, predictor)
        return a - b, (self.exponent - 1) * a + (2 - self.exponent) * b

    def weight_slopes(self, cells: Cells, predictor: Floats) -> tuple[Floats, Floats]:
        (a, b), down, up = self._terms(cells, predictor), self.exponent - 1, 2 - self.exponent
        return up**2 * b - down**2 * a, up**3 * b + down**3 * a

    def expected_weights(self, cells: Cells, predictor: Floats) -> Floats:
        return self._terms(cells, predictor)[1]

    def variance(self, mean: Floats) -> Floats:
        return mean**self.exponent

    def own(self, cells: Cells) -> tuple[Parameter, ...]:
        """The bounds of phi are a CV of 0.0003, and one of 10,000, in a typical record."""
        sample = cells.records
        unit = sample.weight.mean() * sample.response.mean() ** (2 - self.exponent)
        return (Parameter("scale", 1e-7 * unit, 1e8 * unit, NO_RESIDUAL),)
