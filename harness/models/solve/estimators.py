"""The three ways in which a model is fitted. A family chooses among them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from harness.models.design.fixed import Design
from harness.models.design.random import MixedDesign, RandomDesign
from harness.models.fit import Fit, FitFailed
from harness.models.links import Link
from harness.models.solve.drift import drift
from harness.models.solve.glm import GlmSolution, Likelihood, solve_glm
from harness.models.solve.joint import fit_glm, solve_joint
from harness.models.solve.laplace import fit_laplace
from harness.models.solve.normal import NO_RESIDUAL, LeastSquares, MixedModel, normal_response
from harness.models.solve.pseudo import PseudoData, fit_pseudo, fit_quasibinomial

#: Fits one design of fixed terms with some random terms, or with none.
Fitter = Callable[[RandomDesign | None], Fit]
_HESSIAN = ", and its SEs are from the Hessian of all parameters"


@dataclass(frozen=True)
class Normal:
    """With `observed`, the covariance is the inverse Hessian of all parameters."""

    restricted: bool
    observed: bool = False

    def fitter(self, design: Design) -> Fitter:
        _require_residual_df(design)
        return partial(self._fit, design)

    def _fit(self, design: Design, random: RandomDesign | None) -> Fit:
        response = normal_response(design)
        if random is None:
            fit = LeastSquares(design, response).fit(self.restricted)
            share = 1 - design.rank / response.n_rows if self.observed > self.restricted else 1.0
            return replace(fit, scale=share * fit.scale, covariance=share * fit.covariance)
        model = MixedModel(mixed := MixedDesign(design, random), response, self.restricted)
        if not model.plain.rss:
            return _with_no_variance(model.plain.fit(self.restricted), random)
        optimum = model.best(model.descend())
        if optimum.runaway:
            raise FitFailed(NO_RESIDUAL)
        fit = optimum.point.fit(optimum.ending)
        if not self.observed:
            return fit
        added = drift(mixed, response, self.restricted, fit.variances, fit.scale)
        return replace(fit, covariance=fit.covariance + added)

    def described(self, fit: Fit) -> str:
        if not len(fit.variances):
            by_n = ", with the residual variance by maximum likelihood"
            return "least squares" + by_n * (self.observed > self.restricted)
        return "restricted " * self.restricted + "maximum likelihood" + _HESSIAN * self.observed


@dataclass(frozen=True)
class MaximumLikelihood:
    """`observed` concerns a fit with no random term. A Laplace fit always takes the Hessian."""

    likelihood: Likelihood
    observed: bool = False

    def fitter(self, design: Design) -> Fitter:
        likelihood = self.likelihood
        if likelihood.scaled:
            _require_residual_df(design)
        start = solve_glm(design, likelihood)
        if likelihood.scaled and not likelihood.pearson(design.cells, start.predictor):
            # Only a quasi-likelihood, which has no parameter of its own, is then finite.
            if likelihood.own(design.cells):
                raise FitFailed("the fixed terms fit exactly, so the dispersion is 0")
            return partial(_with_no_variance, fit_glm(start, None, observed=False))
        try:
            start, hessian = solve_joint(start)
        except FitFailed as failure:
            return partial(_despite, start, str(failure))
        plain = partial(fit_glm, start, hessian, self.observed)
        return lambda random: fit_laplace(start, random) if random else plain()

    def described(self, fit: Fit) -> str:
        mixed = bool(len(fit.variances))
        name = "quasi-likelihood" if fit.scale_estimated and not fit.own else "maximum likelihood"
        by_pearson = fit.scale_estimated and not (self.observed or mixed)
        details = []
        if fit.own or fit.scale_estimated:
            source = "Pearson's" if by_pearson else "an estimated"
            details.append(f"{source} dispersion of {fit.scale:.4g}")
        if not np.isnan(fit.power):
            source = "an estimated" if "power" in fit.own else "a given"
            details.append(f"{source} power of {fit.power:.4g}")
        name += " with the Laplace approximation" * mixed
        name += f", at {' and '.join(details)}" * bool(details)
        return name + _HESSIAN * (self.observed and not mixed)


def _require_residual_df(design: Design) -> None:
    if (n := design.cells.n_records) <= design.rank:
        raise FitFailed(f"{n} records leave no residual DF for {design.rank} columns")


def _with_no_variance(exact: Fit, random: RandomDesign | None) -> Fit:
    """Where the fixed terms fit exactly, nothing is left for a random term either."""
    return replace(exact, variances=np.zeros(len(random.spans) if random else 0))


def _despite(start: GlmSolution, failure: str, random: RandomDesign | None) -> Fit:
    """An own parameter that has no estimate without the random terms may have one with them."""
    if random is None:
        raise FitFailed(failure)
    guess, *_ = start.likelihood.guesses(start.design.cells, start.predictor)
    return fit_laplace(replace(start, likelihood=guess), random)


@dataclass(frozen=True)
class PseudoLikelihood:
    """For the binomial family alone. `rows` is `records` or `cells`."""

    likelihood: Likelihood
    link: Link
    rows: str
    estimate_dispersion: bool

    def data(self, design: Design) -> PseudoData:
        return PseudoData(design, self.link, self.rows == "records", self.estimate_dispersion)

    def fitter(self, design: Design) -> Fitter:
        # The GLM is solved even where there are random terms, because that rules out separation.
        start, data = solve_glm(design, self.likelihood), self.data(design)
        return lambda random: fit_pseudo(data, random) if random else fit_quasibinomial(start, data)

    def described(self, fit: Fit) -> str:
        name = "restricted pseudo-likelihood" if len(fit.variances) else "quasi-likelihood"
        dispersion = f"estimated at {fit.scale:.3f}" if fit.scale_estimated else "held at 1"
        return f"{name} on {fit.n_rows:,} {self.rows}, with the dispersion {dispersion}"


Estimator = Normal | MaximumLikelihood | PseudoLikelihood
