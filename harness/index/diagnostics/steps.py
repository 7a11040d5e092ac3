"""The index as the final models' terms enter one at a time: the data of a step plot."""

from dataclasses import replace

import numpy as np
import pandas as pd

from harness.index.combine import Yearly, combine
from harness.index.parts import FixedModel, part_cells
from harness.index.results import USABLE
from harness.index.standardize import Standardization
from harness.index.tabulate import tabulate
from harness.models.arrays import Floats
from harness.records.cleaned import Records
from harness.study.method import Method
from harness.study.model import BINOMIAL, PARTS, POSITIVE, Formula, Term, term_label

NOMINAL = "nominal"
STEP_COLUMNS = ["step", "added", "year", "index", "relative"]

#: Each step is a fit of both parts, so past this many the remaining terms enter together.
_MOST_STEPS = 8


def step_indices(records: Records, native: Standardization, method: Method) -> pd.DataFrame:
    """Step 0 is the nominal series, step 1 has year alone, and the last is the final index.

    A term enters each part that has it, and the random terms enter last. `relative` is a series
    over its geometric mean in the years that every step has.
    """
    formulas = {part: native.parts[part].model.formula for part in PARTS}
    cells = {part: part_cells(records, part, formulas[part].variables) for part in PARTS}
    yearly, method = Yearly.of(records), replace(method, separation="drop")
    results = {(part, formulas[part]): native.result.part(part) for part in PARTS}
    series = [(NOMINAL, native.index["nominal"].to_numpy())]
    entered: list[Term] = []
    for terms in _fixed_steps(formulas):
        entered += terms
        now = {p: Formula(tuple(t for t in formulas[p].fixed if t in entered)) for p in PARTS}
        for part, formula in now.items():
            if (part, formula) not in results:
                model = FixedModel(cells[part], part, formula, method).with_random(())
                results[part, formula] = tabulate(model, method)
        parts = results[BINOMIAL, now[BINOMIAL]], results[POSITIVE, now[POSITIVE]]
        index = combine(yearly, *parts, method)["index"].to_numpy()
        series.append((" + ".join(map(term_label, terms)), index))
    if random := dict.fromkeys(term for formula in formulas.values() for term in formula.random):
        added = " + ".join(f"(1 | {term_label(term)})" for term in random)
        series.append((added, native.index["index"].to_numpy()))
    return _table(series, native.index)


def _fixed_steps(formulas: dict[str, Formula]) -> list[tuple[Term, ...]]:
    terms = Formula(tuple(dict.fromkeys(t for f in formulas.values() for t in f.fixed))).fixed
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
