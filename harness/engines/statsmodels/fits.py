"""statsmodels' GLM and WLS on cells, converted to the scale of the records."""

import threading
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, log_expit
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import WLS
from statsmodels.tools.sm_exceptions import ModelWarning

from harness.engines.statsmodels.design import Basis, Design, basis_of
from harness.engines.statsmodels.separation import separated_by_counts, separated_by_direction
from harness.models.arrays import Floats

#: A fit has converged when one more Newton step would move nothing by this many SEs.
CONVERGED = 1e-8
#: A logit beyond this may be on its way to infinity, so separation has to be ruled out.
EXTREME_LOGIT = 15
#: Residuals below this share of the responses are rounding error.
EXACT_FIT = 1e-12

# Warning filters belong to the whole process.
_FILTERS = threading.Lock()


@dataclass(frozen=True, eq=False)
class Fit:
    """Estimates in the coordinates of `basis`, and their information at a scale of 1.

    `deviance` is the records' residual sum of squares, or their -2 log L on the 0/1 scale.
    """

    basis: Basis
    estimates: Floats
    information: Floats
    predictor: Floats
    deviance: float
    converged: bool
    optimizer: dict[str, Any]


@dataclass(frozen=True)
class Limit:
    """What remains of a separated logistic model: the -2 log L that it approaches."""

    deviance: float
    converged: bool
    separated_records: int


def fit_normal(design: Design) -> Fit:
    cells, columns = design.cells, design.basis.coordinates(design.matrix)
    with np.errstate(all="ignore"):
        result = WLS(cells.mean, columns, weights=cells.n, hasconst=True).fit()
    squares = float(result.ssr) + cells.within
    if squares <= EXACT_FIT**2 * np.sum(1 + design.sample.response**2):
        squares = 0.0
    return Fit(
        basis=design.basis,
        estimates=result.params,
        information=result.model.wexog.T @ result.model.wexog,
        predictor=result.fittedvalues,
        deviance=squares,
        converged=True,
        optimizer={"name": "WLS", "message": "closed form", "iterations": 0},
    )


def fit_logistic(design: Design) -> Fit | Limit:
    """The maximum likelihood fit, or its limit where some coefficients are infinite."""
    cells = design.cells
    finite = ~separated_by_counts(design)
    fit = _fit_cells(design, finite)
    if fit and (not fit.converged or np.abs(fit.predictor).max() > EXTREME_LOGIT):
        beyond = separated_by_direction(
            design.matrix[finite][:, fit.basis.kept], cells.mean[finite]
        )
        if beyond.any():
            finite[np.flatnonzero(finite)[beyond]] = False
            fit = _fit_cells(design, finite)
        if fit and not fit.converged:
            fit = _fit_cells(design, finite, cautious=True)
    if fit is None:
        return Limit(0.0, True, len(design.sample))
    return fit if finite.all() else Limit(fit.deviance, fit.converged, int(cells.n[~finite].sum()))


def _fit_cells(design: Design, rows: np.ndarray, cautious: bool = False) -> Fit | None:
    """Fit some of the cells. Newton can overshoot: `cautious` starts from a trust-region fit."""
    if not rows.any():
        return None
    basis = design.basis if rows.all() else basis_of(design.matrix[rows])
    columns = basis.coordinates(design.matrix[rows])
    n, k = design.cells.n[rows], design.cells.total[rows]
    estimates, iterations = _maximize(columns, k / n, n, cautious)
    predictor = columns @ estimates
    weight = n * expit(predictor) * expit(-predictor)
    information = columns.T @ (weight[:, None] * columns)
    score = columns.T @ (k - n * expit(predictor))
    converged = _remaining_step(information, score) < CONVERGED
    return Fit(
        basis=basis,
        estimates=estimates,
        information=information,
        predictor=predictor,
        deviance=float(-2 * (k @ log_expit(predictor) + (n - k) @ log_expit(-predictor))),
        converged=converged,
        optimizer={
            "name": "GLM (trust region, then Newton)" if cautious else "GLM (Newton)",
            "message": "converged" if converged else "did not converge",
            "iterations": iterations,
            "max_gradient": float(np.abs(score).max()),
        },
    )


def _maximize(columns: Floats, share: Floats, n: Floats, cautious: bool) -> tuple[Floats, int]:
    with _FILTERS, warnings.catch_warnings(), np.errstate(all="ignore"):
        # The caller tests convergence and separation; statsmodels calls any exact fit separated.
        warnings.simplefilter("ignore", ModelWarning)
        warnings.filterwarnings("ignore", module="statsmodels|scipy.optimize")
        model = GLM(share, columns, family=Binomial(), var_weights=n, hasconst=True)
        start = np.zeros(columns.shape[1])
        # For the logit, the expected Hessian is the observed one, and stays finite far out.
        fit = partial(model.fit, optim_hessian="eim")
        try:
            if cautious:
                start = fit(start, method="minimize", min_method="trust-exact").params
            result = fit(start, method="newton", maxiter=40, ridge_factor=0)
        except (ValueError, np.linalg.LinAlgError):  # the weights of separated cells vanished
            return start, 0
    estimates = result.params if np.isfinite(result.params).all() else start
    return estimates, int(result.fit_history["iteration"])


def _remaining_step(information: Floats, score: Floats) -> float:
    """The length of the next Newton step, in SEs."""
    try:
        return float(np.linalg.norm(np.linalg.solve(np.linalg.cholesky(information), score)))
    except np.linalg.LinAlgError:
        return np.inf
