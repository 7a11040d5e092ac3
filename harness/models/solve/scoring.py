"""The native likelihoods at another engine's estimates, and what follows from those estimates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from harness.models.arrays import Floats
from harness.models.design.fixed import Design
from harness.models.design.random import MixedDesign, RandomDesign
from harness.models.fit import Fit, FitFailed
from harness.models.solve.drift import drift
from harness.models.solve.estimators import Estimator, MaximumLikelihood, Normal
from harness.models.solve.glm import Likelihood
from harness.models.solve.laplace import LaplaceModel
from harness.models.solve.normal import LeastSquares, MixedModel, Response, normal_response
from harness.models.solve.pseudo import PseudoData

#: SEs that take the variances as known, and those that allow for their being estimated.
CONDITIONAL, FULL_HESSIAN = "conditional", "full_hessian"
_MAX_PASSES = 500


@dataclass(frozen=True, eq=False)
class Point:
    """Estimates on the native design: coefficients, random variances, residual or dispersion."""

    coefficients: Floats
    variances: Floats
    scale: float


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`value` is -2 log L or -2RLL at a point, and `shortfall` how far that is above the optimum.

    `implied` is the point after recomputing the estimates that follow from the others.
    `covariances` holds, for each kind of SE, the ways in which programs compute it; the method's
    kind comes first.
    """

    value: float
    shortfall: float
    implied: Point
    covariances: Mapping[str, list[Floats]]


@dataclass(frozen=True, eq=False)
class Solved:
    """A model with its native fit, against which other estimates of it are scored."""

    estimator: Estimator
    design: Design
    random: RandomDesign | None
    fit: Fit


def evaluate(
    model: Solved, point: Point, *, profiled: bool = True, linearized_at: Floats | None = None
) -> Evaluation:
    """Score another program's estimates.

    A program that is not `profiled` searches for the scale too, and under ML for the coefficients.
    `linearized_at` is the predictor from which it took its last weights, if not from the point.
    """
    estimator = model.estimator
    if isinstance(estimator, Normal):
        return _normal(model, normal_response(model.design), estimator.restricted, point, profiled)
    if isinstance(estimator, MaximumLikelihood):
        if model.random:
            return _laplace(
                LaplaceModel(model.design, model.random, estimator.likelihood), model.fit, point
            )
        return _glm(model, estimator.likelihood, point, linearized_at)
    data = estimator.data(model.design)
    settled = _settled_predictor(model, data, point)
    if linearized_at is not None and not np.abs(linearized_at - settled).max() < 0.05:
        raise FitFailed("its last pseudo-data are not those of its estimates")
    response = data.at(settled if linearized_at is None else linearized_at)
    return _normal(model, response, True, point, profiled)


def _glm(
    model: Solved, likelihood: Likelihood, point: Point, linearized_at: Floats | None
) -> Evaluation:
    design, fit = model.design, model.fit
    predictor = design.matrix.sparse @ point.coefficients
    last = predictor if linearized_at is None else linearized_at
    covariance = np.linalg.inv(design.matrix.gram(likelihood.slopes(design.cells, last)[1]))
    value = 2 * likelihood.minus_loglik(design.cells, predictor)
    # Near the optimum the quadratic form keeps the digits that a difference of values loses.
    offset = point.coefficients - fit.coefficients
    shortfall = float(offset @ np.linalg.solve(fit.covariance, offset))
    if shortfall > 1e-4:
        shortfall = value - fit.minus_2_loglik
    kinds: dict[str, list[Floats]] = {FULL_HESSIAN: [np.asarray(covariance, dtype=float)]}
    return Evaluation(value, shortfall, replace(point, scale=1.0), kinds)


def _laplace(objective: LaplaceModel, fit: Fit, point: Point) -> Evaluation:
    rank = objective.design.rank
    here = objective.at(np.concatenate([point.coefficients, point.variances]))
    gradient, hessian = here.derivatives()
    inside = np.flatnonzero(point.variances > 0)
    free = np.concatenate([np.arange(rank), rank + inside])
    full = []
    # Off the optimum the Hessian depends on whether a program works in v, its root or its log.
    for bend in (0.0, 0.5, 1.0):
        bent = hessian[np.ix_(free, free)]
        own = np.arange(rank, len(free))
        bent[own, own] += bend * gradient[rank + inside] / point.variances[inside]
        cross = bent[:rank, rank:]
        absorbed = cross @ np.linalg.pinv(bent[rank:, rank:], rcond=1e-10) @ cross.T
        full.append(np.linalg.inv(bent[:rank, :rank] - absorbed))
    working = Response(here.predictor, here.weights, len(here.weights), scale=1.0)
    conditional = MixedModel(objective, working, True).at(point.variances).cholesky.inverse()
    kinds = {FULL_HESSIAN: full, CONDITIONAL: [conditional]}
    value = 2 * here.value
    return Evaluation(value, value - fit.minus_2_loglik, replace(point, scale=1.0), kinds)


def _settled_predictor(model: Solved, data: PseudoData, point: Point) -> Floats:
    """Repeat the pseudo-likelihood passes with the variance ratios held at the point's."""
    design, predictor = model.design, model.design.predictor(model.fit)
    if model.random is None:
        return predictor
    mixed = MixedDesign(design, model.random)
    for _ in range(_MAX_PASSES):
        here = MixedModel(mixed, data.at(predictor), True).at(point.variances / point.scale)
        previous, predictor = predictor, design.matrix.sparse @ here.coefficients + here.effects
        if np.abs(predictor - previous).max() < 1e-10:
            return predictor
    raise FitFailed("the pseudo-data do not settle at its variances")


def _normal(
    model: Solved, response: Response, restricted: bool, point: Point, profiled: bool
) -> Evaluation:
    design, fit = model.design, model.fit
    is_derived = profiled or response.scale is not None
    own = response if is_derived else replace(response, scale=point.scale)
    if model.random is None:
        here = LeastSquares(design, own).fit(restricted)
        # The scale is RSS / (n - rank) under ML too, but the ML likelihood is at RSS / n.
        share = 1.0 if restricted else 1 - design.rank / response.n_rows
        searched = LeastSquares(design, replace(response, scale=share * here.scale))
        here = replace(here, minus_2_loglik=searched.minus_2_loglik(restricted))
        best = LeastSquares(design, response).minus_2_loglik(restricted)
        full = share * here.covariance
    else:
        mixed, ratios = MixedDesign(design, model.random), point.variances / point.scale
        free = MixedModel(mixed, response, restricted)
        here = MixedModel(mixed, own, restricted).at(ratios).fit(fit.ending)
        best = 2 * free.best(free.descend(ratios)).point.value
        if isinstance(model.estimator, Normal):  # Only here do all sides fit the same response.
            best = min(best, fit.minus_2_loglik)
        full = here.covariance + drift(mixed, response, restricted, point.variances, point.scale)
    value, implied = here.minus_2_loglik, Point(here.coefficients, point.variances, here.scale)
    if not (profiled or restricted):
        offset = point.coefficients - here.coefficients
        value += float(offset @ np.linalg.solve(here.covariance, offset))
        implied = replace(implied, coefficients=point.coefficients)
    kinds = {CONDITIONAL: [here.covariance], FULL_HESSIAN: [full]}
    return Evaluation(value, value - best if np.isfinite(best) else 0.0, implied, kinds)
