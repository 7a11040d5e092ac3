"""The three ways in which a model is fitted. A family chooses among them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from harness.models.design.fixed import Design
from harness.models.design.random import RandomDesign
from harness.models.fit import Fit
from harness.models.solve.glm import Likelihood, solve_glm
from harness.models.solve.laplace import fit_laplace
from harness.models.solve.normal import fit_normal
from harness.models.solve.pseudo import PseudoData, fit_pseudo, fit_quasibinomial

#: Fits one design of fixed terms with some random terms, or with none.
Fitter = Callable[[RandomDesign | None], Fit]


@dataclass(frozen=True)
class Normal:
    restricted: bool

    def fitter(self, design: Design) -> Fitter:
        return partial(fit_normal, design, restricted=self.restricted)

    def described(self, fit: Fit) -> str:
        mixed = "restricted " * self.restricted + "maximum likelihood"
        return mixed if len(fit.variances) else "least squares"


@dataclass(frozen=True)
class MaximumLikelihood:
    likelihood: Likelihood

    def fitter(self, design: Design) -> Fitter:
        start = solve_glm(design, self.likelihood)
        return lambda random: fit_laplace(start, random) if random else start.fit()

    def described(self, fit: Fit) -> str:
        return "maximum likelihood" + " with the Laplace approximation" * bool(len(fit.variances))


@dataclass(frozen=True)
class PseudoLikelihood:
    """For the binomial family alone. `rows` is `records` or `cells`."""

    likelihood: Likelihood
    rows: str
    estimate_dispersion: bool

    def data(self, design: Design) -> PseudoData:
        return PseudoData(design, self.rows == "records", self.estimate_dispersion)

    def fitter(self, design: Design) -> Fitter:
        # The GLM is solved even where there are random terms, because that rules out separation.
        start, data = solve_glm(design, self.likelihood), self.data(design)
        return lambda random: fit_pseudo(data, random) if random else fit_quasibinomial(start, data)

    def described(self, fit: Fit) -> str:
        name = "restricted pseudo-likelihood" if len(fit.variances) else "quasi-likelihood"
        dispersion = f"estimated at {fit.scale:.3f}" if fit.scale_estimated else "held at 1"
        return f"{name} on {fit.n_rows:,} {self.rows}, with the dispersion {dispersion}"


Estimator = Normal | MaximumLikelihood | PseudoLikelihood
