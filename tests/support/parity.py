"""Small analyses with each engine's result cached, and ways to alter a result."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from harness.engines.run import run_engine
from harness.index.combine import combine
from harness.index.fits import fit_part
from harness.index.results import EngineResult
from harness.index.tabulate import tabulate
from harness.index.yearly import Yearly
from harness.models.design.random import MixedDesign
from harness.models.solve.laplace import LaplaceModel
from harness.models.solve.normal import MixedModel, normal_response
from harness.parity.compare import compare_engines
from harness.study.method import PRESETS, Method
from harness.study.model import PARTS
from support.build import analysis, delta, part_terms, records_of, survey, terms

FRAME = survey(seed=3, n=500, years=4).assign(effort=np.tile([1.0, 2.0, 4.0, 1.5], 125))
RECORDS = records_of(FRAME)
_CANDIDATES = part_terms(candidates=terms("area season"))
ANALYSES = {
    "fixed": analysis("year area season x"),
    "quasi": analysis("year area season", method=PRESETS["sas"]),
    "mixed": analysis("year area", "year:area"),
    "sas": analysis("year area season", "year:area", PRESETS["sas"]),
    "chosen": delta(_CANDIDATES, _CANDIDATES, PRESETS["likelihood"]),
}
ANALYSES |= {
    name: analysis("year area season", method=Method(**settings))
    for name, settings in {
        "response": {"average": "response"},
        "ratio": {"relative_to": "all"},
        "jackknife": {"uncertainty": "jackknife", "bias_correction": "half_variance"},
        "bootstrap": {"uncertainty": "bootstrap", "resamples": 100},
    }.items()
}
R_ENGINES = [pytest.param(name, marks=pytest.mark.r) for name in ("lme4", "glmmtmb")]


@cache
def run(engine, model, records=RECORDS, tight=True):
    result = run_engine(engine, records, ANALYSES.get(model, model), tight=tight)
    assert isinstance(result, EngineResult), result
    return result


def compared(model, *results, records=RECORDS, **options):
    """The comparison of some results. The native one is clean unless it is among them."""
    sides = {result.engine: result for result in results}
    native = sides.pop("native", None) or run("native", model, records)
    return compare_engines(records, ANALYSES.get(model, model), native, sides, **options)


def gaps(comparison, verdict="discrepancy"):
    return comparison.table[comparison.table["verdict"] == verdict]


def with_method(model, **settings):
    return replace(model, method=replace(model.method, **settings))


def with_result(result, part, new):
    return replace(result, parts={**result.parts, part: new})


def with_part(result, part, **changes):
    return with_result(result, part, replace(result.parts[part], **changes))


def edited(result, part, table, change):
    """`change` takes a copy of one table and returns the new one. The index has no part."""
    if not part:
        return replace(result, index=change(result.index.copy()))
    return with_part(result, part, **{table: change(getattr(result.parts[part], table).copy())})


def times(column, factor, rows=slice(None)):
    """A change that multiplies some rows of a column."""

    def change(table):
        values = table[column].to_numpy(float, copy=True)
        values[rows] *= factor
        return table.assign(**{column: values})

    return change


def recombined(result, model, records=RECORDS):
    """The result with the index that its parts give, as an engine would pass a fault on."""
    index = combine(Yearly.of(records), ANALYSES.get(model, model), result.parts)
    return replace(result, index=index)


def stopped_early(engine, model, part, distance, records=RECORDS):
    """A result that is true to its own estimates, which are off the optimum.

    A binomial year effect is `distance` SEs off; a positive part's variances are off by that share.
    """
    clean, method = run("native", model, records), ANALYSES.get(model, model).method
    fitted = fit_part(records, PARTS[part], clean.parts[part].formula, method)
    fit, design = fitted.fit, fitted.design
    if part == "positive":
        objective = MixedModel(MixedDesign(design, fitted.random), normal_response(design), True)
        fit = objective.at((1 + distance) * fit.variances / fit.scale).fit(fit.ending)
    else:
        moved = fit.coefficients + distance * fit.covariance[1] / np.sqrt(fit.covariance[1, 1])
        value, hessian = _binomial_objective(fitted, moved)
        covariance = np.linalg.inv(hessian)[: design.rank, : design.rank]
        fit = replace(fit, coefficients=moved, covariance=covariance, minus_2_loglik=2 * value)
    result = with_result(
        replace(clean, engine=engine), part, tabulate(replace(fitted, fit=fit), method)
    )
    return recombined(result, model, records)


def _binomial_objective(fitted, coefficients):
    design = fitted.design
    if fitted.random:
        point = LaplaceModel(design, fitted.random, fitted.family).at(
            np.append(coefficients, fitted.fit.variances)
        )
        return point.value, point.derivatives()[1]
    logits = design.matrix.sparse @ coefficients
    weights = design.cells.count / (2 + 2 * np.cosh(logits))
    return fitted.family.minus_loglik(design.cells, logits), design.matrix.gram(weights)
