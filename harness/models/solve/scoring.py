"""The native likelihoods at another engine's estimates, and what follows from those estimates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from harness.models.arrays import Floats
from harness.models.bordered import Symmetric
from harness.models.design.fixed import Design
from harness.models.design.random import MixedDesign, RandomDesign
from harness.models.fit import Fit, FitFailed
from harness.models.solve.drift import drift
from harness.models.solve.estimators import Estimator, MaximumLikelihood, Normal
from harness.models.solve.glm import solve_glm
from harness.models.solve.joint import JointModel, solve_joint
from harness.models.solve.laplace import LaplaceModel
from harness.models.solve.normal import LeastSquares, MixedModel, Response, normal_response
from harness.models.solve.own import Parameter
from harness.models.solve.pseudo import PseudoData

#: SEs from the expected information with the variances known, and those from the whole Hessian.
CONDITIONAL, FULL_HESSIAN = "conditional", "full_hessian"
_MAX_PASSES = 500


@dataclass(frozen=True, eq=False)
class Point:
    """Estimates on the native design: coefficients, random variances, scale and any power."""

    coefficients: Floats
    variances: Floats
    scale: float
    power: float = np.nan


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
    model: Solved,
    point: Point,
    *,
    profiled: bool = True,
    linearized_at: Floats | None = None,
    se_kind: str | None = None,
) -> Evaluation:
    """Score another program's estimates.

    A program that is not `profiled` searches for the scale too, and under ML for the coefficients.
    `linearized_at` is the predictor from which it took its last weights, if not from the point.
    `se_kind` is the kind of SE that it declares, which in a GLM decides its kind of dispersion too.
    """
    estimator = model.estimator
    if isinstance(estimator, Normal):
        found = _normal(model, normal_response(model.design), estimator.restricted, point, profiled)
        if not estimator.observed:
            return found
        return replace(found, covariances=dict(reversed([*found.covariances.items()])))
    if isinstance(estimator, MaximumLikelihood):
        if model.random:
            likelihood = estimator.likelihood
            own = likelihood.own(model.design.cells)
            return _laplace(
                LaplaceModel(model.design, model.random, likelihood, own), model.fit, point
            )
        return _glm(model.design, estimator, point, linearized_at, se_kind)
    data = estimator.data(model.design)
    settled = _settled_predictor(model, data, point)
    if linearized_at is not None and not np.abs(linearized_at - settled).max() < 0.05:
        raise FitFailed("its last pseudo-data are not those of its estimates")
    response = data.at(settled if linearized_at is None else linearized_at)
    return _normal(model, response, True, point, profiled)


def _own_values(own: tuple[Parameter, ...], point: Point) -> Floats:
    return np.array([getattr(point, parameter.name) for parameter in own], dtype=float)


def _glm(
    design: Design,
    estimator: MaximumLikelihood,
    point: Point,
    linearized_at: Floats | None,
    se_kind: str | None,
) -> Evaluation:
    cells, best = design.cells, solve_joint(solve_glm(design, estimator.likelihood))[0]
    own, kind = best.likelihood.own(cells), FULL_HESSIAN if estimator.observed else CONDITIONAL
    is_pearson = best.likelihood.scaled and (not own or (se_kind or kind) != FULL_HESSIAN)
    objective = JointModel(design, best.likelihood, own)
    optimum = objective.at(np.append(best.coefficients, best.likelihood.values(own)))
    # Pearson's dispersion is no estimate of the likelihood's, which then stays at its optimum.
    values = best.likelihood.values(own) if is_pearson else _own_values(own, point)
    here = objective.at(np.append(point.coefficients, values))
    likelihood, last = here.likelihood, here.predictor if linearized_at is None else linearized_at
    ratio = 1.0
    if likelihood.scaled:
        pearson = likelihood.pearson(cells, here.predictor) / (cells.n_records - design.rank)
        ratio = pearson / likelihood.scale
    scale = likelihood.scale * (ratio if is_pearson else 1.0)
    information = np.asarray(design.matrix.gram(likelihood.expected_weights(cells, last)))
    ways = {
        CONDITIONAL: [ratio * np.linalg.inv(information).astype(float)],
        FULL_HESSIAN: _inverse_hessians(*here.derivatives(), values),
    }
    # Near the optimum the quadratic form keeps the digits that a difference of values loses.
    (gradient, hessian), move = optimum.derivatives(), here.parameters - optimum.parameters
    at_bound = np.append(np.zeros(design.rank), best.likelihood.values(own) == 0)
    shortfall = float(move @ np.asarray(hessian) @ move + 2 * (gradient * at_bound) @ move)
    if not 0 <= shortfall <= 1e-4 or abs(here.value - optimum.value) > 1e-4:
        shortfall = 2 * (here.value - optimum.value)
    implied = replace(point, scale=scale, power=likelihood.power)
    return Evaluation(2 * here.value, shortfall, implied, {kind: ways[kind]} | ways)


def _laplace(objective: LaplaceModel, fit: Fit, point: Point) -> Evaluation:
    others = np.append(point.variances, _own_values(objective.own, point))
    here = objective.at(np.append(point.coefficients, others))
    full = _inverse_hessians(*here.derivatives(), others)
    weights = here.likelihood.expected_weights(objective.design.cells, here.predictor)
    working = Response(here.predictor, weights, len(weights), scale=1.0)
    conditional = MixedModel(objective, working, True).at(point.variances).cholesky.inverse()
    implied = replace(point, scale=here.likelihood.scale, power=here.likelihood.power)
    value, kinds = 2 * here.value, {FULL_HESSIAN: full, CONDITIONAL: [np.asarray(conditional)]}
    return Evaluation(value, value - fit.minus_2_loglik, implied, kinds)


def _inverse_hessians(gradient: Floats, whole: Symmetric, others: Floats) -> list[Floats]:
    """The coefficients' covariance, given the parameters after them. Any at 0 is left out.

    Off the optimum it depends on whether a program works in a variance, its root or its log.
    """
    rank, hessian = len(gradient) - len(others), np.asarray(whole)
    inside = rank + np.flatnonzero(others > 0)
    cross = hessian[:rank, inside]
    ways = []
    for bend in (0.0, 0.5, 1.0):
        bent = hessian[np.ix_(inside, inside)] + np.diag(
            bend * gradient[inside] / others[others > 0]
        )
        # A Tweedie's dispersion has units, which must not decide what counts as flat.
        sizes = np.sqrt(np.abs(np.outer(bent.diagonal(), bent.diagonal()))) + np.finfo(float).tiny
        inverse = np.linalg.pinv(bent / sizes, rcond=1e-10) / sizes
        ways.append(np.linalg.inv(hessian[:rank, :rank] - cross @ inverse @ cross.T).astype(float))
    return ways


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
        # The ML likelihood is at RSS / n. So is an observed scale; any other is RSS / (n - rank).
        share = 1.0 if restricted else 1 - design.rank / response.n_rows
        reported = share if isinstance(model.estimator, Normal) and model.estimator.observed else 1
        own = own if is_derived else replace(own, scale=point.scale / reported)
        here = LeastSquares(design, own).fit(restricted)
        searched = LeastSquares(design, replace(response, scale=share * here.scale))
        value = searched.minus_2_loglik(restricted)
        here = replace(here, minus_2_loglik=value, scale=reported * here.scale)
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
        value += float(offset @ np.linalg.solve(np.asarray(here.covariance), offset))
        implied = replace(implied, coefficients=point.coefficients)
    kinds = {CONDITIONAL: [np.asarray(here.covariance)], FULL_HESSIAN: [np.asarray(full)]}
    return Evaluation(value, value - best if np.isfinite(best) else 0.0, implied, kinds)
