"""Maximum likelihood over the coefficients and a family's own parameters, with no random term."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness.models.arrays import Floats
from harness.models.bordered import Symmetric, decomposed, extended
from harness.models.design.fixed import Design
from harness.models.fit import Fit, FitFailed
from harness.models.lowrank import Covariance, block
from harness.models.solve.glm import GlmSolution, Likelihood
from harness.models.solve.newton import Newton
from harness.models.solve.own import Parameter, differences

#: Among this many records or fewer, a search is cheap and may well have several optima.
FEW_RECORDS = 2000


@dataclass(frozen=True, eq=False)
class JointModel:
    design: Design
    likelihood: Likelihood
    own: tuple[Parameter, ...]

    def at(self, parameters: Floats, near: "JointPoint | None" = None) -> "JointPoint":
        """-ln L at some coefficients, followed by the family's own parameters."""
        design = self.design
        likelihood = self.likelihood.having(self.own, parameters[design.rank :])
        predictor = design.matrix.sparse @ parameters[: design.rank]
        value = likelihood.minus_loglik(design.cells, predictor)
        return JointPoint(self, parameters, value, likelihood, predictor)


@dataclass(eq=False)
class JointPoint:
    model: JointModel
    parameters: Floats
    value: float
    likelihood: Likelihood
    predictor: Floats

    def derivatives(self) -> tuple[Floats, Symmetric]:
        design, own = self.model.design, self.model.own
        cells, matrix = design.cells, design.matrix

        def figures(values: Floats) -> Floats:
            moved = self.likelihood.having(own, values)
            gradient = -(matrix.transposed @ moved.slopes(cells, self.predictor)[0])
            return np.append(gradient, moved.minus_loglik(cells, self.predictor))

        scores, weights = self.likelihood.slopes(cells, self.predictor)
        gradient, hessian = -(matrix.transposed @ scores), matrix.gram(weights)
        if not own:
            return gradient, hessian
        first, second = differences(figures, own, self.parameters[design.rank :])
        hessian = extended(hessian, first[:, :-1].T, second[:, :, -1])
        return np.append(gradient, first[:, -1]), hessian


def solve_joint(start: GlmSolution) -> tuple[GlmSolution, Symmetric | None]:
    """The maximum, from a GLM that held any own parameters, and if there are some the Hessian."""
    design, likelihood = start.design, start.likelihood
    if not (own := likelihood.own(design.cells)):
        return start, None
    first, *others = likelihood.guesses(design.cells, start.predictor)
    model = JointModel(design, first, own)
    newton = Newton(model.at, *limits_of(own))

    def starts(guesses: Iterable[Likelihood]) -> list[Floats]:
        return [np.append(start.coefficients, each.values(own)) for each in guesses]

    optima = newton.from_each(starts([first]))
    is_inside = optima and len(optima[0].hessian) == design.rank + len(own)
    if not is_inside or design.cells.n_records <= FEW_RECORDS:
        optima = newton.from_each(starts(others), optima)
    if not optima:
        raise FitFailed("Newton's method found no optimum")
    optimum = newton.best(optima)
    point = optimum.point
    refuse_beyond(own, point.parameters[design.rank :])
    solution = replace(
        start,
        likelihood=point.likelihood,
        coefficients=point.parameters[: design.rank],
        predictor=point.predictor,
        ending=replace(optimum.ending, flat=False),
    )
    return solution, optimum.hessian


def fit_glm(solution: GlmSolution, hessian: Symmetric | None, observed: bool) -> Fit:
    """The covariance is the inverse Hessian, or else (X'WX)^-1 with any scale at Pearson's."""
    design, likelihood, predictor = solution.design, solution.likelihood, solution.predictor
    cells, scale = design.cells, likelihood.scale
    if not observed:
        hessian = design.matrix.gram(likelihood.expected_weights(cells, predictor))
        if likelihood.scaled:
            scale = likelihood.pearson(cells, predictor) / (cells.n_records - design.rank)
    elif hessian is None:
        hessian = design.matrix.gram(likelihood.slopes(cells, predictor)[1])
    covariance = coefficient_block(hessian, design.rank)
    return Fit(
        solution.coefficients,
        covariance * (scale / likelihood.scale) if likelihood.scaled else covariance,
        solution.minus_2_loglik,
        cells.n_records,
        solution.ending,
        scale=scale,
        scale_estimated=likelihood.scaled,
        power=likelihood.power,
        own=tuple(parameter.name for parameter in likelihood.own(cells)),
    )


def coefficient_block(hessian: Symmetric, rank: int) -> Covariance:
    """The coefficients' covariance, from the Hessian of all parameters."""
    try:
        return block(decomposed(hessian).inverse(), slice(rank))
    except np.linalg.LinAlgError:
        raise FitFailed("the Hessian at the optimum is not positive definite") from None


def limits_of(own: Sequence[Parameter]) -> Floats:
    """(3, own): the shifts, ceilings and floors, as `Newton` takes them."""
    return np.array([[p.shift, p.ceiling, p.floor] for p in own]).reshape(-1, 3).T


def refuse_beyond(own: Sequence[Parameter], values: Floats) -> None:
    for parameter, value in zip(own, values, strict=True):
        if parameter.is_beyond(value):
            raise FitFailed(parameter.beyond)
