"""One part's final model, and its tables: the scale, likelihood, coefficients and LS-means."""

from dataclasses import dataclass, field, replace
from math import log, nan

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from harness.engines.statsmodels.design import Design, design_of
from harness.engines.statsmodels.families import family_of
from harness.engines.statsmodels.fits import Family, Fit, Scale
from harness.engines.statsmodels.sample import Limits, Sample, without_separated_levels
from harness.engines.statsmodels.scope import Declined, Unfitted, require_implemented
from harness.engines.statsmodels.selection import select_terms
from harness.engines.statsmodels.shares import Rule, lsmean_rows
from harness.index.results import PART_TABLES, PartResult
from harness.models.arrays import Floats
from harness.study.method import Method, weights_of
from harness.study.model import YEAR, YEAR_ALONE, Formula, Part

NO_RANDOM_TERMS = "statsmodels has no estimator that matches the method's for random terms."


@dataclass(frozen=True, eq=False)
class Estimates:
    fit: Fit
    scale: Scale

    def at(self, rows: Floats) -> tuple[Floats, Floats]:
        """Some rows' linear predictors, and a matrix A whose A'A is their covariance."""
        coordinates, root = (
            self.fit.span.coordinates(rows),
            np.linalg.cholesky(self.fit.information),
        )
        sd = np.sqrt(self.scale.value) if self.scale.multiplies else 1.0
        spread = sd * solve_triangular(root, coordinates.T, lower=True)
        return coordinates @ self.fit.estimates, spread


@dataclass(frozen=True, eq=False)
class Model:
    """A formula on the records that a part models. `design` lacks the separated levels.

    There is no `design` where no record is left, and `failure` is the status and reason of a model
    that has no `estimates`.
    """

    family: Family
    rule: Rule
    formula: Formula
    modelled: Sample
    limits: Limits = field(default_factory=dict)
    design: Design | None = None
    estimates: Estimates | None = None
    failure: tuple[str, ...] = ()

    def offset(self, own: ArrayLike | None = None) -> Floats:
        """A chance is for a record's `own` ln effort, or the mean. Other means are for one unit."""
        if not (self.design and self.family.part.link and self.family.part.offset):
            return np.zeros(1)
        return np.asarray(self.design.sample.offset.mean() if own is None else own, dtype=float)


def fit_part(whole: Sample, part: Part, method: Method) -> tuple[PartResult, Model | None]:
    result = PartResult(part.formula or YEAR_ALONE, "converged")
    try:
        require_implemented(method)
        family = family_of(part, method)
        if part.formula is None:
            rule = Rule(weights_of(method, part), whole)
            formula, selection = select_terms(modelled(whole, family, part.variables), family, rule)
            result = replace(result, formula=formula, selection=selection)
        if result.formula.random:
            raise Declined(NO_RANDOM_TERMS)
        model = fit_model(whole, family, result.formula)
        return _tabulated(result, model), model
    except Declined as declined:
        return replace(result, status=declined.args[0], message=declined.reason), None


def modelled(whole: Sample, family: Family, names: tuple[str, ...]) -> Sample:
    sample = family.prepared(whole.where(whole.cpue > 0) if family.part.positive_only else whole)
    return sample.with_curves(names) if len(sample) else sample


def fit_model(whole: Sample, family: Family, formula: Formula, like: Model | None = None) -> Model:
    """Fit a formula, with the knots of the model `like` if one is given."""
    sample = modelled(whole, family, () if like else formula.variables)
    sample = replace(sample, curves=like.modelled.curves) if like else sample
    left, limits = without_separated_levels(sample, formula.variables, family.limits)
    rule = Rule(weights_of(family.method, family.part), whole)
    model = Model(family, rule, formula, sample, limits)
    if limits and family.method.separation == "error":
        message = 'Some levels are all zero or all positive, and separation = "error".'
        return replace(model, failure=("separated", message))
    if not len(left):
        return replace(model, failure=("empty", "No record is left to fit."))
    design = design_of(left, formula.fixed)
    try:
        estimates = Estimates(*family.fit(design, family.rows(design) - design.span.rank))
    except Declined:
        raise
    except Unfitted as failure:
        return replace(model, design=design, failure=failure.args)
    return replace(model, design=design, estimates=estimates)


def _tabulated(result: PartResult, model: Model) -> PartResult:
    result, design, estimates = (
        replace(result, separated=tuple(model.limits)),
        model.design,
        model.estimates,
    )
    if design:
        rows = model.family.rows(design)
        result = replace(result, n_records=len(design.sample), n_rows=rows, rank=design.span.rank)
    if not design or not estimates:
        result = replace(result, status=model.failure[0], message=model.failure[1])
        return result if result.status == "empty" else _with_model_row(result, {})

    def table(key: str, labels: list[str], values: Floats, spread: Floats) -> pd.DataFrame:
        return pd.DataFrame({key: labels, "estimate": values, "se": np.linalg.norm(spread, axis=0)})

    kept, scale = design.span.kept, estimates.scale
    terms = [label for label, is_kept in zip(design.labels, kept, strict=True) if is_kept]
    by_year, estimable = lsmean_rows(design, model.rule)
    means, spread = estimates.at(by_year)
    means += model.offset()
    means[~estimable] = spread[:, ~estimable] = nan
    result = replace(
        result,
        status="converged" if scale.value or scale.multiplies else "boundary",
        minus_2_loglik=scale.minus_2_loglik,
        lo_df=scale.lo_df,
        power=model.family.part.power or nan,
        optimizer=estimates.fit.optimizer | {"se_kind": "conditional", "warnings": []},
        coefficients=table("term", terms, *estimates.at(np.eye(len(kept))[kept])),
        lsmeans=table("year", list(design.sample.factors([YEAR])[YEAR].levels), means, spread),
        lsmean_covariance=spread.T @ spread,
        variances=pd.DataFrame({"term": [scale.term], "variance": [scale.value]}),
    )
    return _with_model_row(result, _criteria(result, scale))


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


def _with_model_row(result: PartResult, criteria: dict[str, float]) -> PartResult:
    row = {"formula": str(result.formula), "status": result.status, "selected": True, **criteria}
    return replace(result, mixed_models=pd.DataFrame([row], columns=PART_TABLES["mixed_models"]))
