"""What the native engine's work will cost, from the sizes of the records and the formulas.

The constants were fitted to timings of simulated studies, and follow the solver's arithmetic. They
need to be fitted again if that changes: `benchmarks/forecast.py` shows how far out they are.
"""

import math
from collections.abc import Iterable

import numpy as np

from harness.forecast import Cost, Work, cost_of, total
from harness.index.parts import PartFit
from harness.index.predict.points import grid_of
from harness.models.design.variables import Factor
from harness.models.families import family_of
from harness.records.clean.sizes import (
    coupling,
    fixed_block,
    is_laplace,
    n_entries,
    n_occupied,
    random_block,
)
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import Method
from harness.study.model import YEAR, Formula, Part, Term, model_of, term_label, variables_of

#: Seconds for a part however small, and for each further step of its fit.
_PART, _STEP = 5e-3, 4e-4
#: Seconds for each variable of a record as it joins its cell, and for a prediction.
_RECORD, _PREDICTION = 1e-7, 8e-8
#: Seconds for a product of two entries in a cell's row, and for an operation on dense matrices.
_ENTRY, _OPERATION = 1e-8, 5e-11
#: Bytes for the program itself, and for each record as it is read and kept.
_PROGRAM, _RECORD_BYTES = 1.6e8, 250
#: A selection is taken to add at most so many terms.
_SELECTED = 6


def fit_cost(records: Records, part: Part, formula: Formula, method: Method) -> Cost:
    """With `wide` columns eliminated and c dense, a step takes wide c^2 + c^3 operations."""
    family, n = family_of(part), _n_records(records, part)
    merges = family.normal or (family.binary and not part.offset)
    cells = _n_cells(records, formula.variables, n) if merges else n
    entries = 1 + sum(n_entries(records, term) for term in formula.fixed)
    fixed = fixed_block(records, formula.fixed)
    wide, c = fixed.n_eliminated, fixed.n_dense
    # Two passes go to the rank and the covariance. A mixture or a power has its own search.
    steps = 3 if family.normal else 20 if family.mixture or family.has_power else 9
    passes = steps + (10 if family.normal else 2 * steps) * bool(formula.random)
    seconds = _PART + _RECORD * n * len(formula.variables)
    seconds += passes * (_STEP + _ENTRY * cells * entries**2)
    cost = _dense(steps * (wide * c**2 + c**3), 4 * wide * c + 4 * c**2)
    if formula.random:
        cost += _random_cost(records, part, formula, method)
    held = _PROGRAM + _RECORD_BYTES * len(records) + 8 * cells * (12 + 2 * entries)
    return Cost(seconds + cost.seconds, held + cost.memory)


def _random_cost(records: Records, part: Part, formula: Formula, method: Method) -> Cost:
    """Of the p fixed columns c are dense, and of the random levels q are eliminated and m dense."""
    fixed, random = fixed_block(records, formula.fixed), random_block(records, part, formula.random)
    p, c, q, m = fixed.size, fixed.n_dense, random.n_eliminated, random.n_dense
    if (rank := coupling(records, part, formula, method)) is None:
        c, operations, numbers = p, 10.0 * p**3, 8.0 * p**2
    else:
        operations, numbers = 25 * p * (rank + c) ** 2, 14 * p * (rank + c)
    # The levels' sums of the columns are sparse, unless each level meets many of those.
    filled = min(1, 15 * _n_records(records, part) / max(q * c, 1))
    operations += 40 * q * (c * filled) ** 2
    numbers += 6 * q * c * filled
    if m:
        groups = n_occupied(records, part, variables_of(formula.random))
        operations += 15 * m**3 + 8000 * q * m
        numbers += 7 * m**2 + 5 * q * m + 4 * groups * p
        if is_laplace(part, method):
            by_levels = p * (2 * m**3 + 4 * q * m**2 + 1000 * groups)
            operations += 2 * min(groups**2 * (100 + p), by_levels)
    elif random.nested:
        operations += 2e5 * q * p
        numbers += 8 * q * p
    return _dense(operations, numbers)


def _dense(operations: float, numbers: float) -> Cost:
    return Cost(_OPERATION * operations, 8 * numbers)


def _n_records(records: Records, part: Part) -> int:
    return int(np.count_nonzero(records.catch)) if part.positive_only else len(records)


def _n_cells(records: Records, names: Iterable[str], n: int) -> int:
    """At most so many. A covariate may have another value in each record."""
    variables = (records.variables[name] for name in names)
    return min(n, math.prod(len(x.levels) if isinstance(x, Factor) else n for x in variables))


def fit_works(records: Records, analysis: Analysis) -> list[Work]:
    """For each part, the fit of its formula or the selection of one."""
    method = analysis.method
    return [
        (_fit_work if part.formula else _selection_work)(records, part, method)
        for part in analysis.parts
    ]


def _fit_work(records: Records, part: Part, method: Method) -> Work:
    """The remedy names a term without which the fit would take under half as long."""

    def without(term: Term) -> float:
        fixed, random = ([x for x in own if x != term] for own in (formula.fixed, formula.random))
        return fit_cost(records, part, Formula(tuple(fixed), tuple(random)), method).seconds

    formula = fullest(records, part)
    cost, remedy = fit_cost(records, part, formula, method), "fit fewer records or terms"
    # A quick fit is never announced, and a simulation must not pay for its remedy.
    terms = formula.random + formula.fixed[1:] if cost.seconds > 1 else ()
    if terms and without(term := min(terms, key=without)) < cost.seconds / 2:
        label = f"(1 | {term_label(term)})" if term in formula.random else term_label(term)
        remedy = f"leave out {label} or give it fewer levels"
    return Work(f"fitting the {model_of(part.name)}", cost, remedy)


def fullest(records: Records, part: Part) -> Formula:
    """A part's formula, or else the costliest fixed terms that its selection is taken to reach."""
    widest = sorted(part.candidates, key=lambda term: -fixed_block(records, [term]).size)
    terms = dict.fromkeys((*part.first_formula.fixed, *widest[:_SELECTED]))
    return part.formula or Formula(tuple(terms))


def _selection_work(records: Records, part: Part, method: Method) -> Work:
    """On average, a trial is taken to cost a third of what the fullest model does."""
    fixed, count = fullest(records, part).fixed, len(part.candidates)
    trials = 4 + sum(range(count, max(count - _SELECTED - 1, 0), -1))
    trying = fit_cost(records, part, Formula(fixed), method) * (trials / 3)
    factors = [x for x in variables_of(fixed)[1:] if isinstance(records.variables[x], Factor)]
    mixed = (Formula(fixed, ((YEAR, name),)) for name in factors if part.search_random)
    searching = total(fit_cost(records, part, formula, method) for formula in mixed)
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


def jackknife_work(records: Records, final: Analysis, predictions: float, refits: int) -> Work:
    """A deletion's predictions cost half as much as an average's, since they need no gradient."""
    cost = Cost(_PREDICTION * predictions / 2) + cost_of(fit_works(records, final)) * refits
    return Work("the jackknife", cost, 'set uncertainty = "delta" or "bootstrap"')


def run_cost(records: Records, analysis: Analysis) -> Cost:
    """A whole run of given formulas."""
    return cost_of([*fit_works(records, analysis), *index_works(records, analysis)])
