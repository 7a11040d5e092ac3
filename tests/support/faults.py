"""The catalogue of faults. Each is injected into one engine, by its settings, records or result."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.index.results import EngineFailure, PartResult
from support.build import formula, part_terms, records_of, terms, with_terms
from support.parity import (
    ANALYSES,
    FRAME,
    RECORDS,
    edited,
    recombined,
    run,
    times,
    with_method,
    with_part,
    with_result,
)


@dataclass(frozen=True)
class Fault:
    """`inject(engine, model)` gives the faulty result, which must first differ at `stage`."""

    name: str
    model: str
    stage: str
    inject: Callable
    status: int = 1
    engines: tuple = ("native", "lme4", "glmmtmb", "statsmodels")

    def applies_to(self, engine):
        is_beyond = engine == "statsmodels" and self.needs_r
        return engine in self.engines and not is_beyond

    @property
    def needs_r(self):
        return self.model in ("mixed", "sas", "jackknife", "bootstrap") or self.stage == "search"


def setting(**settings):
    return lambda engine, model: run(engine, with_method(ANALYSES[model], **settings))


def specs(**parts):
    return lambda engine, model: run(engine, with_terms(ANALYSES[model], **parts))


def records(frame):
    faulty = records_of(frame)
    return lambda engine, model: run(engine, model, faulty)


def stated(name, **where):
    """The records with an `at` or `weights` that the study does not have."""
    faulty = {**RECORDS.variables, name: replace(RECORDS.variables[name], **where)}
    faulty = replace(RECORDS, variables=faulty)
    return lambda engine, model: run(engine, model, faulty)


def _years_as_independent(engine, model):
    """The ratio's SE from LS-means whose covariances between years were lost."""
    result = run(engine, model)
    for name, own in result.parts.items():
        lost = np.diag(own.lsmeans["se"] ** 2)
        result = with_part(result, name, lsmean_covariance=lost)
    return recombined(result, model)


def _bootstrap_doubled(index):
    """Twice the SE, with the CV and the limits that follow from it."""
    spread = np.exp(1.96 * np.sqrt(np.log1p((2 * index["cv"]) ** 2)))
    limits = {"lcl": index["index"] / spread, "ucl": index["index"] * spread}
    return index.assign(se=2 * index["se"], cv=2 * index["cv"], **limits)


def table(part, name, change):
    def inject(engine, model):
        result = edited(run(engine, model), part, name, change)
        return recombined(result, model) if part and name == "lsmeans" else result

    return inject


def _first_level_last(engine, model):
    area = RECORDS.variables["area"]
    rotated = replace(area, codes=(area.codes + 1) % 4, levels=("D", "A", "B", "C"))
    return run(engine, model, replace(RECORDS, variables={**RECORDS.variables, "area": rotated}))


def _other_kind_of_se(engine, model):
    """glmer's SEs with use.hessian = FALSE, in place of the engine's own."""
    other, result = run("lme4", model).parts["binomial"].alternative_se, run(engine, model)
    for quantity, name in (("coefficient", "coefficients"), ("lsmean", "lsmeans")):
        se = other["se"][other["quantity"] == quantity].to_numpy()
        result = edited(result, "binomial", name, lambda t, se=se: t.assign(se=se))
    return recombined(result, model)


def _ses_without_dispersion(engine, model):
    result = run(engine, model)
    unscale = times("se", result.parts["binomial"].variances["variance"].iloc[-1] ** -0.5)
    for name in ("coefficients", "lsmeans"):
        result = edited(result, "binomial", name, unscale)
    return recombined(result, model)


def _likelihood_of_cells(engine, model):
    result = run(engine, model)
    return with_part(
        result, "binomial", minus_2_loglik=result.parts["binomial"].minus_2_loglik - 412.7
    )


def _empty(engine, model):
    result = run(engine, model)
    parts = {p: PartResult(result.parts[p].formula, "converged") for p in ("binomial", "positive")}
    return replace(result, index=result.index.iloc[:0], parts=parts)


def _unfitted(part, status):
    def inject(engine, model):
        result = run(engine, model)
        blank = PartResult(result.parts[part].formula, status, "injected")
        blank = replace(blank, n_records=result.parts[part].n_records)
        return recombined(with_result(result, part, blank), model)

    return inject


def _worst_random_term(engine, model):
    def choose_worst(models):
        return models.assign(selected=models["aic"] == models["aic"].max())

    return edited(run(engine, model), "positive", "mixed_models", choose_worst)


def _rolled(column):
    return lambda t: t.assign(**{column: np.roll(t[column], 1)})


_REFERENCES = ("lme4", "glmmtmb", "statsmodels")
_CANDIDATES = terms("area season")
_ZERO = FRAME.index[FRAME["catch"] == 0][0]
_SWAPPED = FRAME["area"].where(FRAME.index != _ZERO, "A" if FRAME["area"][_ZERO] != "A" else "B")

_AREAS = {"A": 1.0, "B": 2.0, "C": 1.0, "D": 1.0}

FAULTS = [
    Fault("a lost record", "fixed", "records", records(FRAME.drop(index=_ZERO))),
    Fault("a record read twice", "fixed", "records", records(pd.concat([FRAME, FRAME[:1]]))),
    Fault(
        "every year one too late", "fixed", "records", records(FRAME.assign(year=FRAME.year + 1))
    ),
    Fault("effort ignored", "fixed", "records", records(FRAME.drop(columns="effort"))),
    Fault(
        "a record in the wrong area",
        "fixed",
        "log-likelihood",
        records(FRAME.assign(area=_SWAPPED)),
    ),
    Fault("the SD for the nominal SE", "fixed", "records", setting(nominal_cv="sd")),
    Fault("selection on cells", "chosen", "selection", setting(selection_rows="cells")),
    Fault("DELTA% on the last model", "chosen", "selection", setting(reduction_base="previous")),
    Fault("the wrong threshold to enter", "chosen", "selection", setting(min_reduction=50)),
    Fault(
        "a candidate forgotten",
        "chosen",
        "selection",
        specs(binomial=part_terms(candidates=_CANDIDATES[:1])),
    ),
    Fault(
        "no search for random terms",
        "chosen",
        "search",
        specs(positive=part_terms(None, _CANDIDATES, (), False)),
    ),
    Fault("the highest AIC kept", "chosen", "search", _worst_random_term),
    Fault(
        "a fixed term left out",
        "fixed",
        "formula",
        specs(positive=part_terms(formula("year area x"))),
    ),
    Fault(
        "a random term left out",
        "mixed",
        "formula",
        specs(binomial=part_terms(formula("year area"))),
    ),
    Fault("separation claimed", "fixed", "status", _unfitted("binomial", "separated")),
    Fault(
        "a native fit that fails",
        "fixed",
        "status",
        _unfitted("positive", "failed"),
        1,
        ("native",),
    ),
    Fault(
        "a reference that fails", "fixed", "status", _unfitted("positive", "failed"), 3, _REFERENCES
    ),
    Fault(
        "a crash", "fixed", "engine", lambda e, _: EngineFailure(e, "it crashed"), 3, _REFERENCES
    ),
    Fault("an empty result", "fixed", "records", _empty),
    Fault("records for cells", "quasi", "design", setting(binomial_rows="records")),
    Fault("ML for REML", "mixed", "log-likelihood", setting(reml=False)),
    Fault("pseudo-likelihood for Laplace", "mixed", "log-likelihood", setting(estimator="pseudo")),
    Fault("dispersion held at 1", "quasi", "log-likelihood", setting(dispersion="fixed")),
    Fault("the likelihood of cells", "fixed", "log-likelihood", _likelihood_of_cells),
    Fault(
        "a variance 5% off",
        "mixed",
        "variances",
        table("positive", "variances", times("variance", 1.05, 0)),
    ),
    Fault(
        "RSS over n", "fixed", "variances", table("positive", "variances", times("variance", 0.96))
    ),
    Fault("the wrong reference level", "fixed", "coefficients", _first_level_last),
    Fault(
        "a coefficient's sign",
        "fixed",
        "coefficients",
        table("binomial", "coefficients", times("estimate", -1, 2)),
    ),
    Fault(
        "a coefficient 0.1% off",
        "fixed",
        "coefficients",
        table("binomial", "coefficients", times("estimate", 1.001, 2)),
    ),
    Fault(
        "a NaN coefficient",
        "fixed",
        "coefficients",
        table("positive", "coefficients", times("estimate", np.nan, 1)),
    ),
    Fault(
        "a coefficient listed twice",
        "fixed",
        "coefficients",
        table("positive", "coefficients", lambda t: pd.concat([t, t[-1:]])),
    ),
    Fault("the wrong kind of SE", "mixed", "coefficient SEs", _other_kind_of_se),
    Fault("dispersion left out of the SEs", "quasi", "coefficient SEs", _ses_without_dispersion),
    Fault(
        "an infinite SE",
        "fixed",
        "coefficient SEs",
        table("positive", "coefficients", times("se", np.inf, 1)),
    ),
    Fault("observed for equal weights", "mixed", "LS-means", setting(binomial_weights="observed")),
    Fault("equal for observed weights", "quasi", "LS-means", setting(positive_weights="equal")),
    Fault(
        "LS-means shifted by a year",
        "fixed",
        "LS-means",
        table("positive", "lsmeans", _rolled("estimate")),
    ),
    Fault(
        "LS-mean SEs 0.2% off",
        "mixed",
        "LS-mean SEs",
        table("binomial", "lsmeans", times("se", 1.002)),
    ),
    Fault("residual for containment DF", "sas", "Lo DF", setting(lo_df="residual")),
    Fault(
        "a year marked all positive",
        "fixed",
        "year status",
        table("", "", lambda t: t.assign(status=["all_positive", *t.status[1:]])),
    ),
    Fault("percent for proportion", "fixed", "proportion", table("", "", times("proportion", 100))),
    Fault("a dropped bias correction", "fixed", "positive mean", setting(bias_correction="none")),
    Fault(
        "half the variance for Lo",
        "mixed",
        "positive mean",
        setting(bias_correction="half_variance"),
    ),
    Fault("the index shifted by a year", "fixed", "index", table("", "", _rolled("index"))),
    Fault("a NaN index", "fixed", "index", table("", "", times("index", np.nan, 1))),
    Fault("no index", "fixed", "index", lambda e, m: replace(run(e, m), index=None)),
    Fault("Goodman's product variance", "fixed", "index SE", setting(product_variance="goodman")),
    Fault("a CV 0.2% off", "mixed", "CV", table("", "", times("cv", 1.002, 2))),
    Fault("a CV 0.001% off", "fixed", "CV", table("", "", times("cv", 1.00001, 2))),
    Fault("z = 2 for 1.96", "fixed", "limits", setting(interval_z=2.0)),
    Fault("scaled to the maximum", "fixed", "scaled", setting(scale="max")),
    Fault("scaled to the geometric mean", "fixed", "scaled", setting(scale="geometric")),
    Fault("scaled to the first year", "fixed", "scaled", setting(scale="first")),
    Fault("an area held", "fixed", "LS-means", stated("area", at="B")),
    Fault("an area held at its mode", "response", "LS-means", stated("area", at_mode=True)),
    Fault("areas weighted", "fixed", "LS-means", stated("area", weights=_AREAS)),
    Fault("the median for the mean", "fixed", "LS-means", stated("x", at="median")),
    Fault("the mode for equal weights", "fixed", "LS-means", setting(binomial_weights="mode")),
    Fault("the reference level", "fixed", "LS-means", setting(positive_weights="reference")),
    Fault("link for response", "response", "proportion", setting(average="link")),
    Fault("parts for response", "response", "positive mean", setting(average="parts")),
    Fault("records for response", "response", "proportion", setting(average="records")),
    Fault("fitted for response", "response", "proportion", setting(average="fitted")),
    Fault("an averaged SE 0.2% off", "response", "index SE", table("", "", times("se", 1.002))),
    Fault("half the SE for Lo", "fixed", "positive mean", setting(bias_correction="half_se")),
    Fault("the wrong base", "ratio", "index", setting(relative_to="first")),
    Fault("no ratio", "ratio", "index", setting(relative_to=None)),
    Fault("years taken as independent", "ratio", "index SE", _years_as_independent),
    Fault("delta for the jackknife", "jackknife", "index SE", setting(uncertainty="delta")),
    Fault("no (n - 1)/n", "jackknife", "index SE", table("", "", times("se", (500 / 499) ** 0.5))),
    Fault("a bootstrap SE doubled", "bootstrap", "index SE", table("", "", _bootstrap_doubled)),
    Fault("a bootstrap CV 0.2% off", "bootstrap", "CV", table("", "", times("cv", 1.002))),
    Fault("log limits of a bootstrap", "bootstrap", "limits", setting(limits="log")),
    Fault("normal limits", "fixed", "limits", setting(limits="normal")),
]
