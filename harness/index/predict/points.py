"""The points that an average other than `link` predicts at, a bounded chunk at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from harness.errors import InputError
from harness.index.parts import PartFit
from harness.limits import MAX_PREDICTIONS
from harness.models.arrays import Codes, Floats
from harness.models.design.shares import Shares, held_level, shares_of
from harness.models.design.variables import (
    Covariate,
    Factor,
    Variable,
    combinations,
    number_combinations,
    representatives,
    take,
)
from harness.progress import counted
from harness.records.cleaned import Records
from harness.study.method import Method, weights_of
from harness.study.model import YEAR, variables_of
from harness.study.names import listed

#: Predictions in one chunk. Its arrays then stay in the processor's cache.
_CHUNK = 2**16


@dataclass(frozen=True, eq=False)
class Points:
    """Some points, each with a weight. Every array is (points, 1), or (1, years) for all years.

    `given` has a factor's level numbers as in the records, and a covariate's values. A covariate
    that it lacks is held, and so is any offset if there is no `log_effort`.
    """

    given: Mapping[str, np.ndarray]
    weights: Floats
    log_effort: Floats | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.weights.shape, self.given[YEAR].shape)


@dataclass(frozen=True, eq=False)
class Grid:
    """Every combination of one row of each of some `shares`, in each year or in its own.

    The rows of a `Shares` here may give covariates' values, and `log_effort` goes with the first.
    """

    shares: tuple[Shares, ...]
    n_years: int
    log_effort: Floats | None = None

    @property
    def size(self) -> int:
        """How many predictions it stands for."""
        return prod(len(each.weights) for each in self.shares) * self._years_per_point

    @property
    def _years_per_point(self) -> int:
        return 1 if any(YEAR in each.codes for each in self.shares) else self.n_years

    def __iter__(self) -> Iterator[Points]:
        sizes = [len(each.weights) for each in self.shares]
        step = max(_CHUNK // self._years_per_point, 1)
        for start in counted(range(0, prod(sizes), step), "blocks of predictions"):
            numbers = np.arange(start, min(start + step, prod(sizes)))[:, None]
            places = np.unravel_index(numbers.ravel(), sizes) if sizes else ()
            given, weights = {YEAR: np.arange(self.n_years)[None]}, np.ones(numbers.shape)
            for each, place in zip(self.shares, places, strict=True):
                given |= {name: values[place, None] for name, values in each.codes.items()}
                weights = weights * each.weights[place, None]
            offset = None if self.log_effort is None else self.log_effort[places[0], None]
            yield Points(given, weights, offset)


def grid_of(records: Records, models: Sequence[PartFit], method: Method) -> Grid:
    """The points of one weighted mean of these parts' product."""
    names = variables_of(term for model in models for term in model.formula.fixed)
    variables = {name: records.variables[name] for name in names if name != YEAR}
    if method.average in ("records", "fitted"):
        offset = any(model.part.offset and model.family.binary for model in models)
        grid = _of_records(records, variables, offset, own_year=method.average == "fitted")
    else:
        modelled = records.catch > 0 if models[0].part.positive_only else None
        grid = _of_levels(records, variables, modelled, weights_of(method, models[0].part))
    if grid.size > MAX_PREDICTIONS:
        raise InputError(
            f'[method] average = "{method.average}" needs {grid.size:.2g} predictions over year, '
            f"{listed(variables)}, and the limit is {MAX_PREDICTIONS:.0g}. Hold a factor `at` one "
            'level, or set weights = "observed" or average = "fitted".'
        )
    return grid


def _of_levels(
    records: Records, variables: Mapping[str, Variable], rows: np.ndarray | None, rule: str
) -> Grid:
    """The factors' levels in some of the records, or in all."""
    whole = {name: own for name, own in variables.items() if isinstance(own, Factor)}
    taken = whole if rows is None else {name: take(own, rows) for name, own in whole.items()}
    factors = {name: own for name, own in taken.items() if isinstance(own, Factor)}
    count = np.ones(len(records) if rows is None else rows.sum())
    merged = []
    for each in shares_of(factors, count, rule) if len(count) else ():
        sizes = ((codes, len(factors[name].levels)) for name, codes in each.codes.items())
        group, size = number_combinations(sizes, len(each.weights))
        weights = np.bincount(group, each.weights, size).astype(float)
        first = representatives(group, size)[weights > 0]
        codes = {n: factors[n].places_in(whole[n])[own[first]] for n, own in each.codes.items()}
        merged.append(Shares(codes, weights[weights > 0]))
    return Grid(tuple(merged), len(records.year.levels))


def _of_records(
    records: Records, variables: Mapping[str, Variable], offset: bool, own_year: bool
) -> Grid:
    """The records, merged where they are alike in all that is not held."""
    free: dict[str, Variable] = {YEAR: records.year} if own_year else {}
    held, chosen = [], np.ones(len(records), dtype=bool)
    for name, own in variables.items():
        if isinstance(own, Factor) and (own.at is not None or own.at_mode):
            # A resample may lack the level, and then has no point to predict at.
            code: Codes = np.flatnonzero(np.array(own.levels) == held_level(own, "equal"))
            held.append(Shares({name: code}, np.ones(len(code))))
            chosen &= np.isin(own.codes, code) if own_year else True
        elif own.at is None:
            free[name] = own
    log_effort = [Covariate(np.log(records.effort))] if offset else []
    group, size = combinations([*free.values(), *log_effort], len(records))
    weights = np.bincount(group, chosen, size).astype(float)
    first = representatives(group, size)[weights > 0]
    given: dict[str, np.ndarray] = {
        name: (own.codes if isinstance(own, Factor) else own.values)[first]
        for name, own in free.items()
    }
    shares = (Shares(given, weights[weights > 0]), *held)
    return Grid(shares, len(records.year.levels), log_effort[0].values[first] if offset else None)
