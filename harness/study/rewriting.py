"""A study's document with other choices made: another model, term, prediction or setting."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from harness.study.analysis import Analysis
from harness.study.factors import Continuous
from harness.study.method import PRESETS, STAGES, Method
from harness.study.model import BINOMIAL, LOG_EFFORT, MODEL, OFFSET, POSITIVE, Part, Term
from harness.study.parts import FAMILIES, OWNERS
from harness.study.study import Study
from harness.study.syntax.expression import Expression, Name

Document = dict[str, Any]

#: Each kind of model, and the family of each of its parts.
MODELS = {
    **{f"delta-{name}": {BINOMIAL: "binomial", POSITIVE: name} for name in FAMILIES[POSITIVE]},
    **{name: {MODEL: name} for name in FAMILIES[MODEL]},
}
#: The families whose model an offset changes. The others have it already.
_TAKE_AN_OFFSET = ("binomial", "gamma", "tweedie")
_OF_THE_BOOTSTRAP = ("resamples", "seed", "resample_by")


def model_choices(analysis: Analysis) -> dict[str, Any]:
    """An analysis's own value for each choice of `with_model` that means something to it."""
    families = {part.name: part.family for part in analysis.parts}
    choices: dict[str, Any] = {"model": next(k for k, own in MODELS.items() if own == families)}
    for part in analysis.parts:
        choices |= {key: getattr(part, key) for key in OWNERS if OWNERS[key] == part.family}
        if part.family in _TAKE_AN_OFFSET:
            choices[f"{part.name}_offset"] = part.offset
        if part.formula is None:
            choices[f"{part.name}_random"] = part.search_random
        choices[f"{part.name}_without"] = None
    return choices


def terms_of(part: Part) -> dict[str, Term]:
    """Each term but year, under the name by which a formula has it."""
    fixed = part.formula.fixed if part.formula else (*part.first_formula.fixed, *part.candidates)
    random = part.formula.random if part.formula else ()
    terms = {_written(term, part): term for term in fixed[1:]}
    return terms | {f"(1 | {_written(term, part)})": term for term in random}


def with_model(study: Study, choices: Mapping[str, Any]) -> Document:
    """The document with no `[method]`, and the parts that `choices` describe.

    A part that the study lacks takes the terms of the study's last part.
    """
    document, own = study.document, {part.name: part for part in study.analysis.parts}
    tables = {name: document.pop(name) for name in own}
    document.pop("method", None)
    for name, family in MODELS[choices["model"]].items():
        source = own.get(name, study.analysis.parts[-1])
        table = {k: v for k, v in tables[source.name].items() if k not in ("family", *OWNERS)}
        table |= {"family": family} if family != FAMILIES[name][0] else {}
        table |= {k: choices[k] for k in OWNERS if OWNERS[k] == family and choices.get(k)}
        if source.formula is None and f"{name}_random" in choices:
            table["random"] = choices[f"{name}_random"]
        offset = choices.get(f"{name}_offset", source.offset and name in own)
        without = choices.get(f"{name}_without")
        if without or offset != source.offset:
            table = _with_terms(table, replace(source, offset=offset), without)
        document[name] = table
    return document


def _with_terms(table: Document, part: Part, without: str | None) -> Document:
    """A term that is left out takes its fixed interactions with it."""
    terms = terms_of(part)
    gone = set(terms.pop(without)) if without in terms else set()
    if gone and not str(without).startswith("("):
        terms = {k: term for k, term in terms.items() if k.startswith("(") or not gone <= set(term)}
    rest = {key: value for key, value in table.items() if key not in ("keep", "candidates")}
    if part.formula:
        return rest | {"formula": " + ".join(["year", *terms, *[OFFSET] * part.offset])}
    keep = [text for text, term in terms.items() if term in part.keep]
    candidates = [text for text in terms if text not in keep]
    return rest | {"keep": [*keep, *[OFFSET] * part.offset], "candidates": candidates}


def _written(term: Term, part: Part) -> str:
    covariates = {basis.name: basis.variable for basis in part.bases}

    def written(name: str) -> str:
        if name in covariates:
            return name.replace(f"({covariates[name]}", f"({written(covariates[name])}", 1)
        return name if name == LOG_EFFORT else _ticked(name)

    return ":".join(map(written, term))


def _ticked(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z]\w*", name) else f"`{name}`"


def operand(expression: Expression) -> str:
    """An expression's text, in a form that can stand inside another expression."""
    root = expression.root
    return _ticked(root.name) if isinstance(root, Name) else f"({expression.text})"


def settings_read(analysis: Analysis) -> tuple[str, ...]:
    """The settings that a study of this analysis may give."""
    method = analysis.method
    read = method.seen_by(*STAGES, parts=analysis.parts)._fields
    unread = [] if method.uncertainty == "bootstrap" else [*_OF_THE_BOOTSTRAP]
    unread += ["estimator"] * (len(analysis.parts) == 1)
    return tuple(name for name in read if name not in unread)


def set_method(document: Document, analysis: Analysis, stated: Iterable[str]) -> None:
    """Write the settings that depart from the preset, and any others that are `stated`."""
    method: Method = analysis.method
    preset, wanted = PRESETS[method.preset], set(stated)
    values = {name: getattr(method, name) for name in settings_read(analysis)}
    document["method"] = {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in values.items()
        if value is not None and (name in wanted or value != getattr(preset, name))
    }


def set_at(document: Document, study: Study, name: str, at: str | None) -> None:
    """Predict at a level of a factor, or a covariate's mean or median. None undoes any such key."""
    given = document["factors"][name]
    table = {"column": given} if isinstance(given, str) else given
    kept = ("at",) if isinstance(study.factors[name], Continuous) else ("at", "weights")
    table = {key: value for key, value in table.items() if key not in kept}
    document["factors"][name] = table | ({} if at is None else {"at": at})


def add_condition(document: Document, condition: str) -> None:
    where = document["data"].get("where")
    document["data"]["where"] = f"({where}) and {condition}" if where else condition


def keep_records(document: Document, study: Study, analysis: Analysis) -> None:
    """Go on dropping the records that lack a variable which the analysis no longer uses."""
    if unused := [name for name in study.variables[1:] if name not in analysis.variables]:
        document["data"]["require"] = unused
