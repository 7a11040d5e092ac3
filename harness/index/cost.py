"""What the native engine's work will cost, from the sizes of the records and the formulas.

The constants were fitted to timings of simulated studies, and follow the solver's arithmetic. They
need to be fitted again if that changes: `python benchmarks/forecast.py` shows how far out they are.
"""

import math
from collections.abc import Iterable

import numpy as np

from harness.forecast import Cost, Work, cost_of, total
from harness.index.parts import PartFit
from harness.index.predict.points import grid_of
from harness.models.design.variables import Factor, width_of
from harness.models.families import family_of
from harness.records.clean.sizes import fixed_block, random_block
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.model import YEAR, Formula, Part, Term, model_of, term_label, variables_of

#: Seconds for a step however small, for each variable of a record as it joins its cell, for each
#: product of two entries in a cell's row, for an operation on dense matrices, and for a prediction.
_STEP, _RECORD, _ENTRY, _OPERATION, _PREDICTION = 4e-4, 3e-8, 1e-8, 5e-11, 5e-8
#: Bytes for the program itself, and for each record as it is read and kept.
_PROGRAM, _RECORD_BYTES = 1.5e8, 150
#: A selection is taken to add at most so many terms.
_SELECTED = 6


def fit_cost(records: Records, part: Part, formula: Formula) -> Cost:
    """One fit, with `big` fixed columns eliminated and c dense, and likewise q and m levels."""
    family, n = family_of(part), _n_records(records, part)
    fixed, random = fixed_block(records, formula.fixed), random_block(records, part, formula.random)
    merges = family.normal or (family.binary and not part.offset)
    cells = _n_cells(records, formula.variables, n) if merges else n
    entries = 1 + sum(_n_entries(records, term) for term in formula.fixed + formula.random)
    big, c, q, m = fixed.n_eliminated, fixed.n_dense, random.n_eliminated, random.n_dense
    steps = 1 if family.normal else 7
    operations, numbers = big * c**2 + c**3, 4 * big * c + 4 * c**2
    if formula.random:
        p = fixed.size
        steps += 15
        operations, numbers = p**3 + q * p + 4 * m**3, 6 * p**2 + 4 * (q + m) * p + 10 * m**2
    step = _STEP + _ENTRY * cells * entries**2 + _OPERATION * operations
    seconds = _RECORD * n * len(formula.variables) + (steps + 2) * step
    return Cost(seconds, _PROGRAM + _RECORD_BYTES * len(records) + 8 * (12 * cells + numbers))


def _n_records(records: Records, part: Part) -> int:
    return int(np.count_nonzero(records.catch)) if part.positive_only else len(records)


def _n_cells(records: Records, names: Iterable[str], n: int) -> int:
    """At most so many. A covariate may have another value in each record."""
    variables = (records.variables[name] for name in names)
    return min(n, math.prod(len(x.levels) if isinstance(x, Factor) else n for x in variables))


def _n_entries(records: Records, term: Term) -> int:
    variables = (records.variables[name] for name in term)
    return math.prod(1 if isinstance(own, Factor) else width_of(own) for own in variables)


def fit_works(records: Records, analysis: Analysis) -> list[Work]:
    """For each part, the fit of its formula or the selection of one."""
    return [
        _fit_work(records, part, part.formula) if part.formula else _selection_work(records, part)
        for part in analysis.parts
    ]


def _fit_work(records: Records, part: Part, formula: Formula) -> Work:
    """The remedy names the term without which the fit would cost least."""

    def without(term: Term) -> float:
        fixed, random = (tuple(x for x in own if x != term) for own in vars(formula).values())
        return fit_cost(records, part, Formula(fixed, random)).seconds

    cost, remedy = fit_cost(records, part, formula), "fit fewer records"
    if terms := [term for term in formula.fixed + formula.random if term != (YEAR,)]:
        term = min(terms, key=without)
        label = f"(1 | {term_label(term)})" if term in formula.random else term_label(term)
        if without(term) < cost.seconds / 2:
            remedy = f"leave out {label} or give it fewer levels"
    return Work(f"fitting the {model_of(part.name)}", cost, remedy)


def fullest(records: Records, part: Part) -> Formula:
    """A part's formula, or else the costliest fixed terms that its selection is taken to reach."""
    widest = sorted(part.candidates, key=lambda term: -fixed_block(records, [term]).size)
    terms = dict.fromkeys((*part.first_formula.fixed, *widest[:_SELECTED]))
    return part.formula or Formula(tuple(terms))


def _selection_work(records: Records, part: Part) -> Work:
    """On average, a trial is taken to cost half of what the fullest model does."""
    fixed, count = fullest(records, part).fixed, len(part.candidates)
    trials = 4 + sum(range(count, max(count - _SELECTED - 1, 0), -1))
    trying = fit_cost(records, part, Formula(fixed)) * (trials / 2)
    factors = [x for x in variables_of(fixed)[1:] if isinstance(records.variables[x], Factor)]
    mixed = (Formula(fixed, ((YEAR, name),)) for name in factors if part.search_random)
    searching = total(fit_cost(records, part, formula) for formula in mixed)
    what, remedy = "selecting the terms", "give a formula or fewer candidates"
    if searching.seconds > trying.seconds:
        what, remedy = "the search over random terms", "give a formula or set random = false"
    return Work(f"{what} of the {model_of(part.name)}", trying + searching, remedy, is_search=True)


def index_works(records: Records, analysis: Analysis) -> list[Work]:
    """What follows the fits of given formulas. A jackknife's cost is known only after those.

    Raises `InputError` for a grid of too many predictions.
    """
    method, works = analysis.method, []
    if method.average != "link":
        models = [PartFit(part, fullest(records, part), "unfitted") for part in analysis.parts]
        groups = [[model] for model in models] if method.average == "parts" else [models]
        size = sum(grid_of(records, group, method).size * len(group) for group in groups)
        remedy = 'hold a factor `at` one level, or set average = "fitted"'
        works.append(Work("averaging the predictions", Cost(_PREDICTION * size), remedy))
    if method.uncertainty == "bootstrap":
        once = cost_of([*fit_works(records, analysis), *works])
        remedy = 'lower [method] resamples, or set uncertainty = "delta"'
        what = f"{method.resamples:,} bootstrap resamples"
        works.append(Work(what, once * method.resamples, remedy))
    return works


def jackknife_work(predictions: float) -> Work:
    """The jackknife counts all its work in predictions."""
    remedy = 'set uncertainty = "delta" or "bootstrap"'
    return Work("the jackknife", Cost(_PREDICTION * predictions), remedy)


def run_cost(records: Records, analysis: Analysis) -> Cost:
    """A whole run of given formulas."""
    return cost_of([*fit_works(records, analysis), *index_works(records, analysis)])
