"""One part's final model: its scale, likelihood, coefficients and LS-means."""

from dataclasses import replace
from math import log, nan

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from harness.engines.statsmodels.design import Design, design_of, lsmean_rows, years_of
from harness.engines.statsmodels.families import FAMILIES, Scale, Unfitted
from harness.engines.statsmodels.fits import Fit
from harness.engines.statsmodels.sample import Sample, without_separated_levels
from harness.engines.statsmodels.selection import select_terms
from harness.index.results import PART_TABLES, PartResult
from harness.models.arrays import Floats
from harness.records.cleaned import Records
from harness.study.method import Method, weights_of
from harness.study.model import YEAR_ALONE, Part
from harness.verdicts import NOT_COMPARABLE

NO_RANDOM_TERMS = "statsmodels has no estimator that matches the method's for random terms."


def fit_part(records: Records, part: Part, method: Method) -> PartResult:
    result, family = PartResult(part.formula or YEAR_ALONE, "converged"), FAMILIES.get(part.family)
    if family is None:
        message = f"statsmodels is not set up for the {part.family} family"
        return replace(result, status=NOT_COMPARABLE, message=message)
    sample, weights = Sample(records.cpue, records.variables), weights_of(method, part)
    sample = sample.where(records.catch > 0) if part.positive_only else sample
    sample = replace(sample, response=family.response(sample.response))
    if part.formula is None:
        formula, selection = select_terms(sample, part, family, method)
        result = replace(result, formula=formula, selection=selection)
    if result.formula.random:
        return replace(result, status=NOT_COMPARABLE, message=NO_RANDOM_TERMS)
    if family.separates:
        sample, separated = without_separated_levels(sample, result.formula)
        result = replace(result, separated=separated)
        if separated and method.separation == "error":
            message = 'Some levels are all zero or all positive, and separation = "error".'
            return _unfitted(result, "separated", message)
        if not len(sample):
            return replace(result, status="empty", message="No record is left to fit.")
    design = design_of(sample, result.formula.fixed)
    rows = family.rows(design.cells, method)
    result = replace(result, n_records=len(sample), n_rows=rows, rank=design.basis.rank)
    try:
        fit, scale = family.fit(design, method, rows - result.rank)
    except Unfitted as failure:
        return _unfitted(result, *failure.args)
    return _with_estimates(result, design, fit, scale, weights)


def _with_estimates(
    result: PartResult, design: Design, fit: Fit, scale: Scale, weights: str
) -> PartResult:
    root = np.linalg.cholesky(fit.information)

    def combinations(rows: Floats) -> tuple[pd.DataFrame, Floats]:
        """Their estimates and SEs, and a matrix A whose A'A is their covariance."""
        coordinates = fit.basis.coordinates(rows)
        spread = solve_triangular(root, coordinates.T, lower=True) * np.sqrt(scale.value)
        se = np.linalg.norm(spread, axis=0)
        return pd.DataFrame({"estimate": coordinates @ fit.estimates, "se": se}), spread

    kept = fit.basis.kept
    coefficients, _ = combinations(np.eye(len(kept))[kept])
    coefficients.insert(0, "term", [design.labels[column] for column in np.flatnonzero(kept)])
    rows, estimable = lsmean_rows(design, weights)
    lsmeans, spread = combinations(rows)
    lsmeans.loc[~estimable] = spread[:, ~estimable] = nan
    lsmeans.insert(0, "year", list(years_of(design.sample)))
    return replace(
        result,
        minus_2_loglik=scale.minus_2_loglik,
        lo_df=scale.lo_df,
        optimizer=fit.optimizer | {"se_kind": "conditional", "warnings": []},
        coefficients=coefficients,
        lsmeans=lsmeans,
        lsmean_covariance=spread.T @ spread,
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
