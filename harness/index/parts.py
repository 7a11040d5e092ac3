"""Fit one model to one part of the records."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from harness.errors import InputError
from harness.models.arrays import Codes
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design, build_design
from harness.models.design.random import RandomDesign
from harness.models.design.separation import End, Levels, fixed_factors, separate
from harness.models.design.variables import (
    Covariate,
    Factor,
    Variable,
    combinations,
    take,
    with_curve,
)
from harness.models.families import family_of
from harness.models.families.base import Catches, Family
from harness.models.fit import Fit, FitFailed
from harness.models.solve.estimators import Fitter
from harness.models.solve.scatter import Scatter, scatter_of
from harness.records.cleaned import Records
from harness.study.method import Method
from harness.study.model import Formula, Part, Term


def part_cells(records: Records, part: Part, names: Iterable[str]) -> Cells:
    """The response of a part's records, merged on some variables."""
    variables = {name: records.variables[name] for name in names}
    rows = np.flatnonzero(records.catch > 0) if part.positive_only else slice(None)
    if not isinstance(rows, slice):
        variables = {name: take(variable, rows) for name, variable in variables.items()}
    variables = {name: with_curve(own, part.name) for name, own in variables.items()}
    return family_of(part).cells(variables, catches_of(records, rows)).merged(variables)


def catches_of(records: Records, rows: Codes | slice = slice(None)) -> Catches:
    weight = None if records.weight is None else records.weight[rows]
    return Catches(records.catch[rows], records.effort[rows], weight)


@dataclass(frozen=True, eq=False)
class Separation:
    """How each (factor, level) that left a part's fit was separated, and those that remain."""

    ends: dict[tuple[str, str], End]
    remaining: set[tuple[str, str]]


def separation_of(records: Records, part: Part, formula: Formula) -> Separation:
    cells = part_cells(records, part, Formula(formula.fixed).variables)
    cells, ends = separate(cells, formula.fixed, family_of(part).limits)
    names = fixed_factors(cells, formula.fixed)
    return Separation(ends, {(name, x) for name in names for x in cells.factor(name).levels})


def cell_of(records: Records, cells: Cells) -> Codes:
    """For each record, the cell that has its variables' values and any offset, or else -1."""
    together = [_stacked(own, records.variables[name]) for name, own in cells.variables.items()]
    if cells.offset:
        together.append(_stacked(cells.offset, Covariate(np.log(records.effort))))
    keys, size = combinations(together, len(cells) + len(records))
    cell = np.full(size, -1)
    cell[keys[: len(cells)]] = np.arange(len(cells))
    return cell[keys[len(cells) :]]


def _stacked(of_cells: Variable, of_records: Variable) -> Variable:
    if isinstance(of_cells, Factor) and isinstance(of_records, Factor):
        number = {level: code for code, level in enumerate(of_records.levels)}
        codes = np.array([number[level] for level in of_cells.levels])[of_cells.codes]
        return Factor(np.concatenate([codes, of_records.codes]), of_records.levels)
    assert isinstance(of_cells, Covariate) and isinstance(of_records, Covariate)
    return Covariate(np.concatenate([of_cells.values, of_records.values]))


@dataclass(frozen=True, eq=False)
class PartFit:
    """A model and its estimates. `fit` is None unless the status is converged or boundary.

    `ends` says how each (factor, level) that left the fit was separated. `design` is None if no
    record is left.
    """

    part: Part
    formula: Formula
    status: str
    message: str = ""
    ends: Mapping[tuple[str, str], End] = field(default_factory=dict)
    design: Design | None = None
    random: RandomDesign | None = None
    fit: Fit | None = None

    @property
    def family(self) -> Family:
        return family_of(self.part)

    @property
    def separated(self) -> Levels:
        return tuple(self.ends)

    @cached_property
    def scatter(self) -> Scatter | None:
        """None where there is no fit, or the cells' own variances cannot be estimated."""
        if self.design is None or self.fit is None:
            return None
        with suppress(FitFailed, np.linalg.LinAlgError), np.errstate(all="ignore"):
            working = self.family.working(self.design, self.fit)
            return scatter_of(self.design, self.formula, self.fit, working)
        return None

    @property
    def fitted_part(self) -> Part:
        """The part with any estimated power given, whose family is then the fitted one."""
        is_estimated = self.fit is not None and "power" in self.fit.own
        return replace(self.part, power=self.fit.power) if self.fit and is_estimated else self.part


class FixedModel:
    """The design of a formula's fixed terms, shared by the random terms that are tried on it."""

    def __init__(self, cells: Cells, part: Part, formula: Formula, method: Method) -> None:
        family = family_of(part)
        self.part, self.terms, self.estimator = part, formula.fixed, family.estimator(method)
        cells = cells.merged(formula.variables)
        cells, self.ends = separate(cells, self.terms, family.limits)
        if self.ends and method.separation == "error":
            levels = ", ".join(f"{name} {level}" for name, level in self.ends)
            raise InputError(
                f"The records are {family.at_limits} at {levels}. Merge these levels with "
                f'others under [factors], or set separation = "drop" under [method].'
            )
        self.design = build_design(cells, self.terms) if len(cells) else None

    def with_random(self, terms: tuple[Term, ...]) -> PartFit:
        """Fit with these random intercepts, whose factors the first formula must have named."""
        outcome = PartFit(self.part, Formula(self.terms, terms), "empty", ends=self.ends)
        if self.design is None:
            return replace(outcome, message="no level has both zeros and positives")
        random = RandomDesign.of(self.design.cells, terms) if terms else None
        outcome = replace(outcome, design=self.design, random=random)
        try:
            with np.errstate(all="ignore"):
                fit = self._fitter(random)
        except FitFailed as failure:
            return replace(outcome, status=failure.status, message=str(failure))
        except np.linalg.LinAlgError as failure:
            return replace(outcome, status="failed", message=str(failure))
        status = (
            "boundary" if outcome.family.is_on_boundary(fit.variances, fit.scale) else "converged"
        )
        return replace(outcome, fit=fit, status=status)

    @cached_property
    def _fitter(self) -> Fitter:
        assert self.design is not None
        return self.estimator.fitter(self.design)
