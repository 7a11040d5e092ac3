"""A methods paragraph written from the settings in force, for a working paper to start from."""

from collections.abc import Iterator
from dataclasses import asdict

from harness.models.design.variables import Covariate
from harness.report.render.blocks import Block, Facts, Folded, Section, Text
from harness.report.render.csv_files import field
from harness.report.render.wording import counted, listed, missing
from harness.report.run import Run
from harness.study.method import Method
from harness.study.model import BINOMIAL, PARTS, POSITIVE, term_label

_WEIGHTS = {"equal": "equal weights", "observed": "weights in proportion to the records"}
_PRODUCT_VARIANCES = {
    "independent": "the delta method, taking the two parts as independent",
    "goodman": "Goodman's unbiased estimator for a product of independent parts",
    "correlated": (
        "the delta method with a covariance term, whose correlation is that of the two parts' "
        "yearly trends (a convention kept to reproduce past analyses)"
    ),
    "legacy": (
        "the delta method with the legacy covariance term, which makes the CV depend on the unit "
        "of effort (a convention kept to reproduce past analyses)"
    ),
}


def methods_section(run: Run) -> Section:
    method = run.study.analysis.method
    blocks: list[Block] = [Text(" ".join(part(run))) for part in (_data, _models, _index)]
    settings = [(name, field(value)) for name, value in asdict(method).items()]
    blocks.append(Folded("Every setting in force", [Facts(settings, code=True)]))
    return Section("Methods", blocks)


def _data(run: Run) -> Iterator[str]:
    index, records = run.native.index, run.records
    noun = "simulated record" if records.simulated else "record"
    units = f" ({run.study.data.units})" if run.study.data.units else ""
    yield (
        f"Catch per unit of effort{units} was standardized with a delta-lognormal model, using "
        f"{counted(len(records), noun)} from {index['year'].min()} to {index['year'].max()}, of "
        f"which {index['n_positive'].sum():,} had a positive catch."
    )
    yield (
        "Whether a record was positive was modelled as binomial with a logit link, and the "
        "logarithm of CPUE in the positive records as normal."
    )
    yield from _vessel_filter(run)


def _vessel_filter(run: Run) -> Iterator[str]:
    vessels = run.study.data.vessels
    if vessels and vessels.min_years:
        yield f"Only vessels that fished in at least {vessels.min_years} years were kept."
    if vessels and vessels.top_share:
        yield f"Vessels were ranked by CPUE, and the top {vessels.top_share * 100:g}% kept."


def _models(run: Run) -> Iterator[str]:
    method = run.study.analysis.method
    yield from _selection(run, method)
    for part in PARTS:
        model = run.native.parts[part].model
        if model.fit is None:
            yield f"The {part} model, {model.formula}, has no estimates: {model.message}."
        else:
            yield f"The {part} model, {model.formula}, was fitted by {_estimator(run, part)}."
    if separated := run.native.result.binomial.separated:
        yield (
            f"The records of {counted(len(separated), 'level')} with only zeros or only positives "
            "were left out of the binomial fit."
        )


def _selection(run: Run, method: Method) -> Iterator[str]:
    analysis = run.study.analysis
    selected = [part for part in PARTS if run.native.parts[part].selection]
    if not selected:
        yield "Both formulas were given in the study file."
        return
    offers: dict[str, list[str]] = {}
    for part in selected:
        spec = analysis.spec(part)
        kept = listed(["year", *map(term_label, spec.keep)], 50)
        candidates = listed(map(term_label, spec.candidates), 50) or "nothing"
        offers.setdefault(f"starting from {kept} and trying {candidates}", []).append(part)
    for offer, parts in offers.items():
        yield f"Fixed terms of {_parts(parts)} were chosen by forward selection, {offer}."
    yield (
        "At each step the term that most reduced the deviance per degree of freedom entered, if "
        f"the reduction was at least {method.min_reduction:g}% of the {method.reduction_base} "
        f"model's and its chi-square test gave p of at most {method.alpha:g}."
    )
    if BINOMIAL in selected and method.selection_rows == "cells":
        yield "The binomial selection used the occupied cells of year and all candidates as rows."
    if searched := [part for part in selected if len(run.native.parts[part].tried) > 1]:
        form = ", as SAS counts it," if method.estimator == "pseudo" else ""
        yield (
            f"In {_parts(searched)}, a random interaction of year with each chosen factor was then "
            f"tried in turn, and the model with the lowest {method.criterion.upper()}{form} kept."
        )


def _parts(parts: list[str]) -> str:
    return "both parts" if len(parts) > 1 else f"the {parts[0]} part"


def _estimator(run: Run, part: str) -> str:
    method, model = run.study.analysis.method, run.native.parts[part].model
    assert model.fit is not None
    mixed = bool(model.formula.random)
    if part == POSITIVE:
        likelihood = "restricted maximum likelihood" if method.reml else "maximum likelihood"
        return likelihood if mixed else "least squares"
    if method.estimator == "laplace":
        return "maximum likelihood" + (" with the Laplace approximation" if mixed else "")
    dispersion = f"estimated at {model.fit.scale:.3f}" if model.fit.scale_estimated else "held at 1"
    return (
        f"{'restricted pseudo-likelihood' if mixed else 'quasi-likelihood'} on "
        f"{model.fit.n_rows:,} {method.binomial_rows}, with the dispersion {dispersion}"
    )


def _index(run: Run) -> Iterator[str]:
    method = run.study.analysis.method
    binomial, positive = _WEIGHTS[method.binomial_weights], _WEIGHTS[method.positive_weights]
    weights = f"{binomial} in the binomial part and {positive} in the positive part"
    yield (
        "Each part's yearly least-squares mean averaged the other fixed factors with "
        f"{binomial if binomial == positive else weights}{_held(run)}."
    )
    yield f"The positive mean was back-transformed {_correction(run)}."
    yield (
        "The index is its product with the share positive. The variance of the index follows "
        f"{_PRODUCT_VARIANCES[method.product_variance]}, and its limits are lognormal, at "
        f"z = {method.interval_z:g}."
    )


def _held(run: Run) -> str:
    formulas = [run.native.parts[part].model.formula for part in PARTS]
    held = []
    for name in dict.fromkeys(name for formula in formulas for name in formula.variables):
        variable = run.records.variables[name]
        if isinstance(variable, Covariate):
            held.append(f"{name} at {'its mean' if variable.at is None else f'{variable.at:g}'}")
    if any(formula.random for formula in formulas):
        held.append("the random terms at 0")
    return f", holding {listed(held)}" if held else ""


def _correction(run: Run) -> str:
    method, df = run.study.analysis.method, run.native.result.positive.lo_df
    if method.bias_correction == "none":
        return "with no bias correction"
    if method.bias_correction == "half_variance":
        return "after adding half the residual variance"
    count = "" if missing(df) else f"{df:,.0f} "
    return (
        f"with the bias correction of Lo et al. (1992), on {count}degrees of freedom by the "
        f"{method.lo_df} rule"
    )
