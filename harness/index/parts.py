"""Fit one model to one part of the records."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from harness.errors import InputError
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design, build_design
from harness.models.design.random import RandomDesign
from harness.models.design.separation import drop_separated
from harness.models.design.variables import take
from harness.models.solve.fit import Fit, FitFailed
from harness.models.solve.glm import LogisticSolution, solve_logistic
from harness.models.solve.laplace import fit_laplace
from harness.models.solve.normal import fit_normal
from harness.models.solve.pseudo import PseudoData, fit_pseudo, fit_quasibinomial
from harness.records.cleaned import Records
from harness.study.method import Method
from harness.study.model import BINOMIAL, Formula, Term


def part_cells(records: Records, part: str, names: Iterable[str]) -> Cells:
    """A part's records, merged on some variables: catch > 0 for all, or ln CPUE where it is."""
    positive = records.catch > 0
    if part == BINOMIAL:
        variables = {name: records.variables[name] for name in names}
        cells = Cells(variables, np.ones(len(records)), positive.astype(float))
    else:
        rows = np.flatnonzero(positive)
        variables = {name: take(records.variables[name], rows) for name in names}
        response = np.log(records.catch[rows] / records.effort[rows])
        cells = Cells(variables, np.ones(len(rows)), response, scatter=0.0)
    return cells.merged(variables)


def weights_of(method: Method, part: str) -> str:
    return method.binomial_weights if part == BINOMIAL else method.positive_weights


@dataclass(frozen=True, eq=False)
class PartFit:
    """A model and its estimates. `fit` is None unless the status is converged or boundary.

    `design` is None if no record is left to fit.
    """

    part: str
    formula: Formula
    status: str
    message: str = ""
    separated: tuple[tuple[str, str], ...] = ()
    design: Design | None = None
    random: RandomDesign | None = None
    fit: Fit | None = None


class FixedModel:
    """The design of a formula's fixed terms, shared by the random terms that are tried on it."""

    def __init__(self, cells: Cells, part: str, formula: Formula, method: Method) -> None:
        self.part, self.terms, self.method = part, formula.fixed, method
        self.separated: tuple[tuple[str, str], ...] = ()
        cells = cells.merged(formula.variables)
        if part == BINOMIAL:
            left = drop_separated(cells, self.terms)
            cells, self.separated = left.cells, left.levels
        if self.separated and method.separation == "error":
            levels = ", ".join(f"{name} {level}" for name, level in self.separated)
            raise InputError(
                f"The records are all zero or all positive at {levels}. Merge these levels with "
                f'others under [factors], or set separation = "drop" under [method].'
            )
        self.design = build_design(cells, self.terms) if len(cells) else None

    def with_random(self, terms: tuple[Term, ...]) -> PartFit:
        """Fit with these random intercepts, whose factors the first formula must have named."""
        outcome = PartFit(self.part, Formula(self.terms, terms), "empty", separated=self.separated)
        if self.design is None:
            return replace(outcome, message="no level has both zeros and positives")
        random = RandomDesign.of(self.design.cells, terms) if terms else None
        outcome = replace(outcome, design=self.design, random=random)
        try:
            with np.errstate(all="ignore"):
                fit = self._estimate(self.design, random)
        except FitFailed as failure:
            return replace(outcome, status=failure.status, message=str(failure))
        except np.linalg.LinAlgError as failure:
            return replace(outcome, status="failed", message=str(failure))
        return replace(outcome, fit=fit, status="converged" if fit.variances.all() else "boundary")

    @cached_property
    def _logistic(self) -> LogisticSolution:
        assert self.design is not None
        return solve_logistic(self.design)

    def _estimate(self, design: Design, random: RandomDesign | None) -> Fit:
        method = self.method
        if self.part != BINOMIAL:
            return fit_normal(design, random, method.reml)
        logistic = self._logistic  # Every estimator relies on this to rule out separation.
        if method.estimator == "laplace":
            return fit_laplace(logistic, random) if random else logistic.fit()
        data = PseudoData(design, method.binomial_rows == "records", method.dispersion != "fixed")
        return fit_pseudo(data, random) if random else fit_quasibinomial(logistic, data)


def fit_part(records: Records, part: str, formula: Formula, method: Method) -> PartFit:
    """Fit a given formula to one part."""
    cells = part_cells(records, part, formula.variables)
    return FixedModel(cells, part, formula, method).with_random(formula.random)
