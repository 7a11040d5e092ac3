"""The index as the final models' terms enter one at a time: the data of a step plot."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from harness.index.combine import index_values
from harness.index.estimates import estimate_of
from harness.index.fits import Fits
from harness.index.results import USABLE
from harness.index.standardize import Standardization
from harness.index.yearly import Yearly
from harness.models.arrays import Floats
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.model import Formula, Term, term_label

NOMINAL = "nominal"
STEP_COLUMNS = ["step", "added", "year", "index", "relative"]

#: Each step is a fit of every part, so past this many the remaining terms enter together.
_MOST_STEPS = 8


def step_indices(records: Records, native: Standardization, analysis: Analysis) -> pd.DataFrame:
    """Step 0 is the nominal series, step 1 has year alone, and the last is the final index.

    A term enters each part that has it, and the random terms enter last. `relative` is a series
    over its geometric mean in the years that every step has.
    """
    formulas, yearly, fits = native.result.formulas, Yearly.of(records), Fits(records)
    method = replace(analysis.method, separation="drop")
    series = [(NOMINAL, native.index["nominal"].to_numpy())]
    entered: list[set[str]] = []
    for terms in _fixed_steps(formulas):
        entered += map(set, terms)
        results = dict(native.result.parts)
        models = {name: chosen.model for name, chosen in native.parts.items()}
        for part in analysis.parts:
            formula = Formula(tuple(t for t in formulas[part.name].fixed if set(t) in entered))
            if formula != formulas[part.name]:
                results[part.name] = fits.result(part.given(formula), method)
                models[part.name] = fits.chosen(part.given(formula), method).model
        index = index_values(yearly, analysis, estimate_of(yearly, analysis, models, results))
        series.append((" + ".join(map(term_label, terms)), index))
    if random := _distinct(term for formula in formulas.values() for term in formula.random):
        added = " + ".join(f"(1 | {term_label(term)})" for term in random)
        series.append((added, native.index["index"].to_numpy()))
    return _table(series, native.index)


def _distinct(terms: Iterable[Term]) -> tuple[Term, ...]:
    """`a:b` and `b:a` are one term, which keeps its first spelling."""
    first: dict[frozenset[str], Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    return tuple(first.values())


def _fixed_steps(formulas: dict[str, Formula]) -> list[tuple[Term, ...]]:
    terms = Formula(_distinct(t for f in formulas.values() for t in f.fixed)).fixed
    singly, rest = terms[: _MOST_STEPS - 1], terms[_MOST_STEPS - 1 :]
    return [(term,) for term in singly] + ([rest] if rest else [])


def _table(series: list[tuple[str, Floats]], index: pd.DataFrame) -> pd.DataFrame:
    drawn = [values > 0 for _, values in series if (values > 0).any()]
    common = np.logical_and.reduce([index["status"].isin(USABLE).to_numpy(), *drawn])
    rows = []
    for step, (added, values) in enumerate(series):
        unit = np.exp(np.log(values[common]).mean()) if (values[common] > 0).any() else np.nan
        rows += [
            (step, added, year, value, value / unit)
            for year, value in zip(index["year"], values, strict=True)
        ]
    return pd.DataFrame(rows, columns=STEP_COLUMNS)
