"""One part's final model: its scale, likelihood, coefficients and LS-means."""

from dataclasses import dataclass, replace
from math import log, nan, pi

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import expit

from harness.engines.statsmodels.design import Design, design_of, lsmean_rows, years_of
from harness.engines.statsmodels.fits import Fit, Limit, fit_logistic, fit_normal
from harness.engines.statsmodels.sample import Floats, sample_of, without_separated_levels
from harness.engines.statsmodels.selection import select_terms
from harness.index.results import PART_TABLES, PartResult
from harness.records.cleaned import Records
from harness.study.method import Method
from harness.study.model import BINOMIAL, Analysis

NO_RANDOM_TERMS = "statsmodels has no estimator that matches the method's for random terms."


@dataclass(frozen=True)
class Scale:
    """The residual variance or dispersion, and the likelihood that goes with it."""

    term: str
    value: float
    estimated: bool
    minus_2_loglik: float
    restricted: bool


def fit_part(records: Records, analysis: Analysis, part: str) -> PartResult:
    spec, method, sample = analysis.spec(part), analysis.method, sample_of(records, part)
    weights = method.binomial_weights if part == BINOMIAL else method.positive_weights
    if spec.formula:
        result = PartResult(spec.formula, "converged")
    else:
        formula, selection = select_terms(sample, spec, method, weights)
        result = PartResult(formula, "converged", selection=selection)
    if result.formula.random:
        return replace(result, status="not_comparable", message=NO_RANDOM_TERMS)
    if part == BINOMIAL:
        sample, separated = without_separated_levels(sample, result.formula)
        result = replace(result, separated=separated)
        if separated and method.separation == "error":
            message = 'Some levels are all zero or all positive, and separation = "error".'
            return _unfitted(result, "separated", message)
        if not len(sample):
            return replace(result, status="empty", message="No record is left to fit.")
    design = design_of(sample, result.formula.fixed)
    on_cells = (part, method.estimator, method.binomial_rows) == (BINOMIAL, "pseudo", "cells")
    rows = len(design.cells) if on_cells else len(sample)
    result = replace(result, n_records=len(sample), n_rows=rows, rank=design.basis.rank)
    fit_design = _fit_binomial if part == BINOMIAL else _fit_positive
    return fit_design(result, design, method)


def _fit_positive(result: PartResult, design: Design, method: Method) -> PartResult:
    n, df = result.n_records, result.n_records - result.rank
    if df == 0:
        return _unfitted(result, "failed", "No residual degrees of freedom are left.")
    fit = fit_normal(design)
    variance = fit.deviance / df
    if variance == 0:
        minus_2_loglik = nan
    elif method.reml:
        minus_2_loglik = _restricted(fit, df, variance, fit.deviance, log_weights=0.0)
    else:
        minus_2_loglik = n * (log(2 * pi * fit.deviance / n) + 1)
    scale = Scale("residual", variance, True, minus_2_loglik, method.reml)
    return _with_estimates(replace(result, lo_df=df), design, fit, scale, method.positive_weights)


def _fit_binomial(result: PartResult, design: Design, method: Method) -> PartResult:
    fit = fit_logistic(design)
    if isinstance(fit, Limit):
        message = f"Infinite coefficients would fit {fit.separated_records} records perfectly."
        return _unfitted(result, "separated", message)
    if not fit.converged:
        return _unfitted(result, "failed", "The GLM did not converge.")
    if method.estimator == "pseudo":
        scale = _pseudo_scale(design, fit, method, result.n_rows - result.rank)
    else:
        scale = Scale("dispersion", 1.0, False, fit.deviance, restricted=False)
    return _with_estimates(result, design, fit, scale, method.binomial_weights)


def _pseudo_scale(design: Design, fit: Fit, method: Method, df: int) -> Scale:
    """At convergence the pseudo-data's weighted residual sum of squares is Pearson's chi-square."""
    n, k = design.cells.n, design.cells.total
    mean, rest = expit(fit.predictor), expit(-fit.predictor)
    if method.binomial_rows == "cells":
        pearson = np.sum((k * rest - (n - k) * mean) ** 2 / (n * mean * rest))
        log_weights = np.sum(np.log(n * mean * rest))
    else:
        pearson = np.sum(k * rest / mean + (n - k) * mean / rest)
        log_weights = n @ np.log(mean * rest)
    estimated = method.dispersion == "estimated" and df > 0
    dispersion = float(pearson / df) if estimated else 1.0
    if dispersion < 1e-20:  # every cell is fitted exactly
        return Scale("dispersion", 0.0, True, nan, restricted=True)
    minus_2_loglik = _restricted(fit, df, dispersion, float(pearson), float(log_weights))
    return Scale("dispersion", dispersion, estimated, minus_2_loglik, restricted=True)


def _restricted(fit: Fit, df: int, scale: float, squares: float, log_weights: float) -> float:
    """ln|V| + ln|X' V^-1 X| + r' V^-1 r + (N - rank) ln 2 pi, where V = scale / w."""
    log_information = np.linalg.slogdet(fit.information)[1]
    log_information += 2 * np.log(np.abs(np.diag(fit.basis.r))).sum()  # from Q back to X
    return float(df * log(2 * pi * scale) - log_weights + log_information + squares / scale)


def _with_estimates(
    result: PartResult, design: Design, fit: Fit, scale: Scale, weights: str
) -> PartResult:
    root = np.linalg.cholesky(fit.information)

    def combinations(rows: Floats) -> pd.DataFrame:
        coordinates = fit.basis.coordinates(rows)
        spread = np.linalg.norm(solve_triangular(root, coordinates.T, lower=True), axis=0)
        se = spread * np.sqrt(scale.value)
        return pd.DataFrame({"estimate": coordinates @ fit.estimates, "se": se})

    kept = fit.basis.kept
    coefficients = combinations(np.eye(len(kept))[kept])
    coefficients.insert(0, "term", [design.labels[column] for column in np.flatnonzero(kept)])
    rows, estimable = lsmean_rows(design, weights)
    lsmeans = combinations(rows)
    lsmeans.loc[~estimable] = nan
    lsmeans.insert(0, "year", years_of(design.sample))
    return replace(
        result,
        minus_2_loglik=scale.minus_2_loglik,
        optimizer=fit.optimizer | {"se_kind": "conditional", "warnings": []},
        coefficients=coefficients,
        lsmeans=lsmeans,
        variances=pd.DataFrame({"term": [scale.term], "variance": [scale.value]}),
        mixed_models=_model_row(result, _criteria(result, scale)),
    )


def _criteria(result: PartResult, scale: Scale) -> dict[str, float]:
    value, variances = scale.minus_2_loglik, int(scale.estimated)
    parameters = result.rank + variances
    criteria = {
        "minus_2_loglik": value,
        "aic": value + 2 * parameters,
        "bic": value + log(result.n_records) * parameters,
    }
    if scale.restricted:
        criteria["sas_aic"] = value + 2 * variances
        criteria["sas_bic"] = value + (log(result.n_rows - result.rank) if variances else 0)
    return criteria


def _unfitted(result: PartResult, status: str, message: str) -> PartResult:
    result = replace(result, status=status, message=message)
    return replace(result, mixed_models=_model_row(result, {}))


def _model_row(result: PartResult, criteria: dict[str, float]) -> pd.DataFrame:
    row = {"formula": str(result.formula), "status": result.status, "selected": True, **criteria}
    return pd.DataFrame([row], columns=PART_TABLES["mixed_models"])
