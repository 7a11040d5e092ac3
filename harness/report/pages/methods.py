"""A methods paragraph written from the settings in force, for a working paper to start from."""

from collections.abc import Iterator

from harness.index.predict.link import is_loglinear
from harness.models.design.variables import Covariate, Factor, Variable
from harness.models.families import family_of
from harness.report.choices import (
    average_in_words,
    base_in_words,
    error_in_words,
    level_in_words,
    limits_in_words,
)
from harness.report.headlines import origin_word
from harness.report.render.blocks import Block, Facts, Folded, Section, Text
from harness.report.render.csv_files import field
from harness.report.render.wording import counted, listed
from harness.report.run import Run
from harness.study.analysis import Analysis
from harness.study.method import STAGES, Method, weights_of
from harness.study.model import model_of, term_label, variables_of

_WEIGHTS = {
    "equal": "equal weights",
    "observed": "weights in proportion to the records",
    "mode": "all weight on the commonest level",
    "reference": "all weight on the first level",
}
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
    blocks: list[Block] = [Text(" ".join(topic(run))) for topic in (_data, _models, _index)]
    settings = [(name, field(value)) for name, value in in_force(run.study.analysis)]
    blocks.append(Folded("Every setting in force", [Facts(settings, code=True)]))
    return Section("Methods", blocks)


def in_force(analysis: Analysis) -> list[tuple[str, object]]:
    """The settings that this kind of model reads."""
    method = analysis.method
    settings = method.seen_by(*STAGES, parts=analysis.parts)._asdict()
    if not any(family_of(part).binary for part in analysis.parts):
        del settings["estimator"]
    if method.uncertainty != "bootstrap":
        del settings["resamples"], settings["seed"], settings["resample_by"]
    return list(settings.items())


def _data(run: Run) -> Iterator[str]:
    index, records = run.native.index, run.records
    noun = f"{origin_word(records)} record".strip()
    units = f" ({run.study.data.units})" if run.study.data.units else ""
    yield (
        f"Catch per unit of effort{units} was standardized with a {run.study.analysis.name} model, "
        f"using {counted(len(records), noun)} from {records.time.labels[0]} to "
        f"{records.time.labels[-1]}, of which {index['n_positive'].sum():,} had a positive catch."
    )
    if periods := records.calendar.periods:
        yield (
            f"Each of the periods {listed(periods)} in each year was one time step, with a level "
            "of its own in the factor year."
        )
    for part in run.study.analysis.parts:
        where = ", in the records with a catch" * part.positive_only
        subject = f"The {part.name} part" if len(run.study.analysis.parts) > 1 else "It"
        yield f"{subject} modelled {family_of(part).wording.model}{where}."
    if records.weight is not None:
        yield "Each record had a prior weight in the fit, and none in the nominal series."
    vessels = run.study.data.vessels
    if vessels and vessels.min_years:
        yield f"Only vessels that fished in at least {vessels.min_years} years were kept."
    if vessels and vessels.top_share:
        yield f"Vessels were ranked by CPUE, and the top {vessels.top_share * 100:g}% kept."


def _models(run: Run) -> Iterator[str]:
    method = run.study.analysis.method
    yield from _selection(run, method)
    for part, chosen in run.native.parts.items():
        model, formula = chosen.model, run.native.formulas[part]
        if model.fit is None:
            yield f"The {model_of(part)}, {formula}, has no estimates: {model.message}."
        else:
            estimator = model.family.estimator(method).described(model.fit)
            yield f"The {model_of(part)}, {formula}, was fitted by {estimator}."
        used = (basis for basis in model.part.bases if basis.name in model.formula.variables)
        if splines := [basis.name for basis in used if basis.df]:
            yield f"The knots of {listed(splines)} were at quantiles of that part's records."
        if model.separated:
            yield (
                f"The records of {counted(len(model.separated), 'level')} that were "
                f"{model.family.at_limits} were left out of the {part} fit."
            )


def _selection(run: Run, method: Method) -> Iterator[str]:
    analysis = run.study.analysis
    selected = {part: x.selection for part, x in run.native.parts.items() if x.selection}
    if not selected:
        yield "Every formula was given in the study file."
        return
    offers: dict[str, list[str]] = {}
    for part in selected:
        spec = analysis.part(part)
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
    for part in (part for part, selection in selected.items() if selection.on_cells):
        yield f"The {part} selection used the occupied cells of year and all candidates as rows."
    if searched := [part for part in selected if len(run.native.parts[part].tried) > 1]:
        fits = (run.native.parts[part].model.fit for part in searched)
        form = (
            ", as SAS counts it,"
            if method.estimator == "pseudo" and any(f and f.restricted for f in fits)
            else ""
        )
        yield (
            f"In {_parts(searched)}, a random interaction of year with each chosen factor was then "
            f"tried in turn, and the model with the lowest {method.criterion.upper()}{form} kept."
        )


def _parts(parts: list[str]) -> str:
    return "both parts" if len(parts) > 1 else f"the {parts[0]} part"


def _index(run: Run) -> Iterator[str]:
    method, parts = run.study.analysis.method, run.study.analysis.parts
    yield from _average(run)
    for part in parts:
        if how := family_of(part).mean_described(run.native.result.parts[part.name].lo_df, method):
            what = "Each {}prediction" if method.average != "link" else "The {}mean"
            what = what.format(f"{part.name} " * (len(parts) > 1))
            if not (method.relative_to and is_loglinear(run.study.analysis)):
                yield f"{what} was back-transformed {how}."
            elif method.bias_correction == "half_se":
                yield f"Each ratio was back-transformed {how}."
        if part.constant:
            yield f"The constant of {part.constant:g} was then taken off."
    if len(parts) > 1 and method.average == "link":
        yield "The index is the product of the parts' means."
    if base := base_in_words(run):
        yield f"The index is given as a ratio to {base}, and its SE is that of the ratio."
    if error := error_in_words(method):
        yield error
    elif len(parts) > 1:
        yield f"Its variance follows {_PRODUCT_VARIANCES[method.product_variance]}."
    elif method.average != "link":
        yield "The variance of the index follows the delta method."
    yield f"The limits of the index are {limits_in_words(method)}."


def _average(run: Run) -> Iterator[str]:
    method, parts = run.study.analysis.method, run.study.analysis.parts
    weights = {part.name: _WEIGHTS[weights_of(method, part)] for part in parts}
    by_part = listed(f"{text} in the {name} part" for name, text in weights.items())
    rule = by_part if len(set(weights.values())) > 1 else weights[parts[0].name]
    held = f", holding {listed(own, 50)}" if (own := [*_held(run)]) else ""
    if method.average == "link":
        whose = "Each part's yearly" if len(parts) > 1 else "Each year's"
        yield f"{whose} least-squares mean averaged the other fixed factors with {rule}{held}."
    else:
        rule = f", with {rule}" * (method.average in ("response", "parts"))
        yield f"The index is {average_in_words(run)}{rule}{held}."
        if any(result.separated for result in run.native.result.parts.values()):
            yield "A level that was left out of a fit stayed in the average, at its limit."
    for name, own_factor in _fixed_variables(run):
        if isinstance(own_factor, Factor) and (given := own_factor.weights):
            shown = listed((f"{x} {given[x]:g}" for x in own_factor.levels), 12)
            yield f"The levels of {name} had the study's own weights instead: {shown}."


def _fixed_variables(run: Run) -> Iterator[tuple[str, Variable]]:
    """Each variable of a fixed term, with a covariate in place of its bases."""
    terms = (term for formula in run.native.result.formulas.values() for term in formula.fixed)
    variables, seen = run.records.variables, set()
    for name in variables_of(terms):
        own = variables[name]
        name = own.basis.variable if isinstance(own, Covariate) and own.basis else name
        if name not in seen:
            seen.add(name)
            yield name, own


def _held(run: Run) -> Iterator[str]:
    own_values = run.study.analysis.method.average in ("records", "fitted")
    for name, own in _fixed_variables(run):
        if isinstance(own, Factor) and (own.at is not None or own.at_mode):
            if run.study.analysis.method.average != "fitted":
                yield f"{name} at {level_in_words(own)}"
        elif isinstance(own, Covariate) and not (own_values and own.at is None):
            value = "its mean" if own.held is None else f"{own.held:g}"
            yield f"{name} at {f'its median ({value})' if own.at == 'median' else value}"
    if not own_values and any(p.offset and family_of(p).binary for p in run.study.analysis.parts):
        yield "the offset at the mean of ln effort"
    if any(formula.random for formula in run.native.result.formulas.values()):
        yield "the random terms at 0"
