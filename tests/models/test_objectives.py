"""The solver's structured algebra against dense textbook formulas and finite differences."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from harness.index.parts import part_cells
from harness.models.design.fixed import build_design
from harness.models.design.random import MixedDesign, RandomDesign, added_rank
from harness.models.families import family_of
from harness.models.solve.glm import solve_glm
from harness.models.solve.laplace import LaplaceModel
from harness.models.solve.normal import MixedModel, Response
from harness.study.model import PARTS
from support.build import formula, records_of, survey

BINOMIAL = family_of(PARTS["binomial"])
CASES = [
    ("year:area", [0.4]),
    ("year:area", [0.0]),
    ("season vessel", [0.3, 0.7]),
    ("vessel year:area", [0.5, 0.2]),
    ("vessel year:area", [0.5, 0.0]),
    ("vessel year:area year:season", [0.0, 0.3, 0.6]),
    ("vessel vessel:season", [0.5, 0.2]),
]


def model_on(part, random):
    model = formula("year area x", random)
    cells = part_cells(records_of(survey(n=250)), PARTS[part], model.variables)
    design = build_design(cells, model.fixed)
    codes = [cells.combinations(term) for term in model.random]
    dense = [np.eye(size)[code] for code, size in codes]
    return design, RandomDesign.of(cells, model.random), dense


def slopes(function, at, step=1e-5):
    """One-sided and of second order, so that a variance may sit at 0."""
    moves = step * np.eye(len(at))
    here = function(at)
    return np.array(
        [(4 * function(at + m) - function(at + 2 * m) - 3 * here) / (2 * step) for m in moves]
    )


def assert_exact_derivatives(model, at):
    gradient, hessian = model.at(at).derivatives()
    assert gradient == pytest.approx(slopes(lambda p: model.at(p).value, at), rel=1e-5, abs=1e-5)
    numeric = slopes(lambda p: model.at(p).derivatives()[0], at)
    assert hessian == pytest.approx(numeric, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("random", "variances"), CASES)
def test_laplace_objective_and_derivatives(random, variances):
    design, structure, dense = model_on("binomial", random)
    beta = solve_glm(design, BINOMIAL).coefficients
    z = np.hstack([np.sqrt(v) * block for v, block in zip(variances, dense, strict=True)])
    fixed, cells = design.matrix.sparse @ beta, design.cells

    def penalized(u):
        eta = fixed + z @ u
        value = cells.count @ np.logaddexp(0, eta) - cells.total @ eta + u @ u / 2
        return value, z.T @ (cells.count * expit(eta) - cells.total) + u

    mode = minimize(penalized, np.zeros(z.shape[1]), jac=True, method="BFGS", tol=1e-10)
    mu = expit(fixed + z @ mode.x)
    curvature = np.eye(z.shape[1]) + z.T @ (z * (cells.count * mu * (1 - mu))[:, None])
    model, at = LaplaceModel(design, structure, BINOMIAL), np.append(beta, variances)
    assert model.at(at).value == pytest.approx(
        mode.fun + np.linalg.slogdet(curvature)[1] / 2, abs=1e-6
    )
    assert_exact_derivatives(model, at)


@pytest.mark.parametrize("restricted", [True, False])
@pytest.mark.parametrize("scale", [None, 1.0])
@pytest.mark.parametrize(("random", "ratios"), CASES)
def test_gaussian_objective_and_derivatives(random, ratios, scale, restricted):
    design, structure, dense = model_on("positive", random)
    y, x = design.cells.mean, design.matrix.sparse.toarray()
    weights = np.random.default_rng(1).uniform(0.3, 2, len(y))
    response = Response(y, weights, len(y), 0.0, np.log(weights).sum(), scale)
    model = MixedModel(MixedDesign(design, structure), response, restricted)
    point = model.at(np.array(ratios))

    v = point.scale * (
        np.diag(1 / weights) + sum(g * z @ z.T for g, z in zip(ratios, dense, strict=True))
    )
    information = x.T @ np.linalg.solve(v, x)
    beta = np.linalg.solve(information, x.T @ np.linalg.solve(v, y))
    residual = y - x @ beta
    value = np.linalg.slogdet(v)[1] + residual @ np.linalg.solve(v, residual)
    value += restricted * np.linalg.slogdet(information)[1]
    value += (len(y) - restricted * design.rank) * np.log(2 * np.pi)
    assert 2 * point.value == pytest.approx(value, abs=1e-9)
    assert point.coefficients == pytest.approx(beta, abs=1e-10)
    assert point.scale * point.cholesky.inverse() == pytest.approx(
        np.linalg.inv(information), abs=1e-10
    )
    assert_exact_derivatives(model, np.array(ratios))


@pytest.mark.parametrize("random", ["year:area", "vessel", "area"])
def test_joint_rank(random):
    design, _, dense = model_on("positive", random)
    joint = np.hstack([design.matrix.sparse.toarray(), *dense])
    assert design.rank + added_rank(design, tuple(random.split(":"))) == np.linalg.matrix_rank(
        joint
    )
