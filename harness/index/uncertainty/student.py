"""Student's interval for ln index, whose variance is a sum of pieces that each have their DF."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from harness.index.parts import PartFit
from harness.index.predict.estimate import Estimate
from harness.index.predict.link import link_gradient
from harness.index.ratio import base_steps, contrast
from harness.index.results import PartResult
from harness.index.yearly import Yearly
from harness.models.arrays import Floats, Mask
from harness.models.design.random import containment_df
from harness.models.lowrank import Covariance
from harness.study.analysis import Analysis
from harness.study.method import CALIBRATED, Method


class _Piece(NamedTuple):
    """Some parameters' covariance, and the gradient (steps, parameters) of ln index in them."""

    gradient: Floats
    covariance: Covariance
    df: float

    def variance(self, base: Mask | None) -> Floats:
        rows = self.gradient if base is None else contrast(self.gradient.T, base).T
        return np.maximum(((rows @ self.covariance) * rows).sum(axis=1), 0)


@np.errstate(all="ignore")
def half_width(
    yearly: Yearly,
    analysis: Analysis,
    models: Mapping[str, PartFit],
    results: Mapping[str, PartResult],
    estimate: Estimate,
) -> Floats:
    """t sqrt(V) in each step, on Satterthwaite's DF. It is NaN where V or a piece's DF is 0."""
    method, pieces = analysis.method, list[_Piece]()
    for place, part in enumerate(analysis.parts):
        model, result, mean = models[part.name], results[part.name], estimate.means[place].value
        if model.fit is None:
            continue
        if estimate.gradients:
            gradient = estimate.gradients[place]
        else:
            gradient = link_gradient(yearly, analysis, model, result, mean)
        pieces += _of_coefficients(model, gradient, method)
        if (slope := model.family.scale_slope(mean, method)) is not None:
            variance = np.full((1, 1), 2 * result.scale**2 / result.lo_df)
            pieces.append(_Piece(slope[:, None], variance, result.lo_df))
    given = np.prod([mean.value for mean in estimate.means], axis=0) > 0
    base = base_steps(yearly, method.relative_to, given) if method.relative_to else None
    total, squares = np.zeros((2, len(given)))
    for piece in pieces:
        total += (variance := piece.variance(base))
        squares += np.where(variance > 0, variance**2 / piece.df, 0)
    df = np.minimum(total**2 / squares, 1e15)
    return stdtrit(df, ndtr(method.interval_z)) * np.sqrt(total)


def _of_coefficients(model: PartFit, gradient: Floats, method: Method) -> Iterator[_Piece]:
    design, fit, formula = model.design, model.fit, model.formula
    assert design is not None and fit is not None
    is_known = model.family.binary and not formula.random
    df = np.inf if is_known else containment_df(design, formula.random)
    if method.uncertainty != CALIBRATED:
        yield _Piece(gradient, fit.covariance, df)
    elif (scatter := model.scatter) is None:
        yield _Piece(gradient, np.nan * fit.covariance, df)
    elif formula.has_random_years:
        yield _Piece(gradient, scatter.covariance, df)
    else:
        yield _Piece(gradient, scatter.covariance - scatter.excess, df)
        yield _Piece(gradient, scatter.excess, scatter.df)
