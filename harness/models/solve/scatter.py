"""How far a fit's cells scatter about it, and the covariance of its coefficients given that.

One method serves every family. The fit's working residuals are merged into cells and taken as a
normal model, whose variances REML estimates. Maximum likelihood would make them too small, since
it takes no account of the year effects that were estimated beside them.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from harness.models.arrays import Floats
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design, build_design
from harness.models.design.random import MixedDesign, RandomDesign, added_rank
from harness.models.design.variables import Factor
from harness.models.fit import Fit, FitFailed
from harness.models.lowrank import Covariance
from harness.models.solve.normal import LeastSquares, MixedModel, Response
from harness.study.model import Formula

#: A chance that is 1 to the last digit has no weight, and its cell still needs a mean.
_LEAST_WEIGHT = 1e-200


class Working(NamedTuple):
    """Each cell's sums of w (y - mu) mu' / Var(y) and of w mu'^2 / Var(y), at the fitted model.

    Here w is the prior weight, and mu' the slope of the mean in the linear predictor. The fit's
    own covariance multiplies Var(y) by `dispersion`.
    """

    scores: Floats
    weights: Floats
    dispersion: float = 1.0


@dataclass(frozen=True, eq=False)
class Scatter:
    """The coefficients' `covariance`, of which `excess` is more than independent records give.

    `dispersion` multiplies each cell's variance, and `variances` are the random terms'. The excess
    that they give is estimated on `df`.
    """

    covariance: Covariance
    excess: Covariance
    dispersion: float
    variances: Floats
    df: int


def scatter_of(design: Design, formula: Formula, fit: Fit, working: Working) -> Scatter:
    """An exact fit, whose weights are infinite, has no scatter."""
    if not np.isfinite(working.weights).all():
        return Scatter(fit.covariance, 0 * fit.covariance, 1.0, 0 * fit.variances, 0)
    variables, weights = design.cells.variables, np.maximum(working.weights, _LEAST_WEIGHT)
    factors = [name for name in formula.variables if isinstance(variables[name], Factor)]
    terms = tuple(term for term in formula.fixed if set(term) <= set(factors))
    residuals = Cells(
        variables, design.cells.count, working.scores + weights * fit.effects, weights
    )
    cells = residuals.merged(factors)
    is_same = len(cells) == len(residuals) and terms == formula.fixed
    merged = replace(design, cells=cells) if is_same else build_design(cells, terms)
    dispersion, variances = _variances(merged, formula)
    ranks = (added_rank(merged, term) for term in formula.random)
    df = min(filter(None, ranks), default=len(merged.cells) - merged.rank)

    blank = Response(np.zeros(len(weights)), weights, design.cells.n_records, scale=1.0)
    model = _mixed_model(design, formula, blank) if formula.random else None
    independent = (model.plain if model else LeastSquares(design, blank)).cholesky.inverse()

    def covariance(phi: float, variances: Floats) -> Covariance:
        if model and variances.any():
            return phi * model.at(variances / phi).cholesky.inverse()
        return phi * independent

    wider = covariance(dispersion, variances)
    added = wider - covariance(working.dispersion, fit.variances)
    return Scatter(fit.covariance + added, wider - independent, dispersion, variances, df)


def _mixed_model(design: Design, formula: Formula, response: Response) -> MixedModel:
    mixed = MixedDesign(design, RandomDesign.of(design.cells, formula.random))
    return MixedModel(mixed, response, restricted=True)


def _variances(design: Design, formula: Formula) -> tuple[float, Floats]:
    """The dispersion, which is not let below 1, and each random term's variance."""
    cells, none = design.cells, np.zeros(len(formula.random))
    held, free = (Response(cells.mean, cells.weight, len(cells), scale=x) for x in (1.0, None))
    if (df := len(cells) - design.rank) < 1:
        return 1.0, none
    if not formula.random:
        return max(LeastSquares(design, free).rss / df, 1.0), none
    model = _mixed_model(design, formula, held)
    point = model.best(model.descend()).point
    # A random interaction with year is itself the scatter between cells.
    if point.rss > df and not formula.has_random_years:
        with suppress(FitFailed):  # The dispersion ran to 0, and so is held at 1.
            model = _mixed_model(design, formula, free)
            other = model.best(model.descend()).point
            point = other if other.scale > 1 else point
    return float(point.scale), point.scale * point.parameters
