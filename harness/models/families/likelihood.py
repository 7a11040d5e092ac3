"""What the families that are fitted by their likelihood share: all but the lognormal."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from harness.models.arrays import Floats
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design, build_design
from harness.models.families.base import Deviance, Family
from harness.models.solve.estimators import Estimator, MaximumLikelihood
from harness.models.solve.glm import Likelihood, solve_unseparated
from harness.models.solve.joint import solve_joint
from harness.study.method import Method
from harness.study.model import Term

#: A tail probability is kept this far from 0 and 1, where the normal quantile is infinite.
_TAIL = 1e-15


@dataclass(frozen=True)
class LikelihoodFamily(Family, Likelihood):
    """A family that gives its likelihood and derivatives, and is fitted and selected by them."""

    scale: float = 1.0
    power: float = np.nan

    def is_observed(self, method: Method) -> bool:
        """Whether a fit with no random term takes its covariance from the Hessian."""
        return method.covariance == "observed"

    def estimator(self, method: Method) -> Estimator:
        return MaximumLikelihood(self, self.is_observed(method))

    def deviance(self, design: Design, terms: tuple[Term, ...], saturated: float) -> Deviance:
        """Where the dispersion is Pearson's, there is no AIC."""
        if (solution := solve_unseparated(design, terms, self)) is None:
            return Deviance(0.0, 2 * design.rank)
        cells, predictor = solution.design.cells, solution.predictor
        total = 2 * self.kernel(cells, predictor)
        value = 0.0 if total - saturated < 1e-12 * abs(total) else total - saturated
        if not self.scaled:
            return Deviance(value, solution.minus_2_loglik + 2 * (design.rank + self._n_held))
        df = design.cells.n_records - design.rank
        return Deviance(value, np.nan, self.pearson(cells, predictor) / df if df > 0 else np.nan)

    @property
    def _n_held(self) -> int:
        """How many estimated parameters the selection holds."""
        return 0

    def estimated_in_step_1(self, cells: Cells) -> Self:
        """This family at the estimates of its own parameters, given year and the kept terms."""
        formula = self.part.first_formula
        design = build_design(cells.merged(formula.variables), formula.fixed)
        if (start := solve_unseparated(design, formula.fixed, self)) is None:
            return self
        own = self.own(start.design.cells)
        return self.having(own, solve_joint(start)[0].likelihood.values(own))


def quantile_residuals(below: Floats, upto: Floats) -> Floats:
    """Randomized quantile residuals, from the two ends of each step of a distribution function.

    The residual is the normal quantile of a point drawn within that step. Pearson residuals of
    small counts would not be normal even under the true model. The seed is fixed, so that a report
    can be reproduced.
    """
    drawn = below + np.random.default_rng(0).random(len(below)) * (upto - below)
    return ndtri(np.clip(drawn, _TAIL, 1 - _TAIL))
