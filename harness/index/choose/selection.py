"""Forward selection of fixed terms by their reduction in deviance per degree of freedom."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, xlogy

from harness.errors import Notice
from harness.index.parts import weights_of
from harness.models.arrays import Mask
from harness.models.design.cells import Cells
from harness.models.design.fixed import Design, build_design
from harness.models.design.lsmeans import lsmean_contrasts
from harness.models.design.separation import drop_separated
from harness.models.solve.fit import FitFailed
from harness.models.solve.glm import SeparatedCells, solve_logistic
from harness.models.solve.normal import LeastSquares, normal_response
from harness.study.method import Method
from harness.study.model import BINOMIAL, YEAR, Formula, PartSpec, Term, term_label, variables_of

#: DELTA% values closer than this are tied.
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Selection:
    """The chosen terms, a row for each model tried, and the number of rows in each fit."""

    terms: tuple[Term, ...]
    rows: tuple[dict[str, Any], ...]
    n_rows: int
    notices: tuple[Notice, ...]


@dataclass(frozen=True, eq=False)
class Trial:
    """One fixed-effects model. `minus_2_loglik` is by ML, and on the 0/1 scale if binomial."""

    terms: tuple[Term, ...]
    df: int
    deviance: float
    minus_2_loglik: float
    n_parameters: int
    estimable: Mask

    @property
    def per_df(self) -> float:
        return self.deviance / self.df if self.df > 0 else np.nan


def limiting_deviance(design: Design, terms: tuple[Term, ...]) -> float:
    """The 0/1 deviance that the fit tends to. Separated records add nothing to it."""
    cells = design.cells
    while len(cells := drop_separated(cells, terms).cells):
        if cells is not design.cells:
            design = build_design(cells, terms)
        try:
            return solve_logistic(design).deviance
        except SeparatedCells as separated:
            cells = cells.where(~separated.cells)
    return 0.0


class _Selector:
    def __init__(self, cells: Cells, part: str, method: Method) -> None:
        self.cells, self.part, self.method = cells, part, method
        self.n_rows, self.saturated = cells.n_records, 0.0
        if part == BINOMIAL and method.selection_rows == "cells":
            loglik = xlogy(cells.total, cells.mean) + xlogy(
                cells.count - cells.total, 1 - cells.mean
            )
            self.n_rows, self.saturated = len(cells), -2 * float(loglik.sum())
        self.null = self.trial(())

    def trial(self, terms: tuple[Term, ...]) -> Trial:
        design = build_design(self.cells.merged(variables_of(terms)), Formula(terms).fixed)
        estimable = np.ones(len(self.cells.factor(YEAR).levels), dtype=bool)
        if design.null.size:
            estimable = lsmean_contrasts(design, YEAR, weights_of(self.method, self.part)).estimable
        df = self.n_rows - design.rank
        if self.part != BINOMIAL:
            fit = LeastSquares(design, normal_response(design))
            return Trial(terms, df, fit.rss, fit.minus_2_loglik(False), design.rank + 1, estimable)
        try:
            total = limiting_deviance(design, Formula(terms).fixed)
        except FitFailed:
            total = np.nan
        deviance = 0.0 if total - self.saturated < 1e-12 * total else total - self.saturated
        return Trial(terms, df, deviance, total, design.rank, estimable)

    def row(self, step: int, label: str, trial: Trial, current: Trial | None) -> dict[str, Any]:
        row = {"step": step, "term": label, "df": trial.df, "deviance": trial.deviance}
        row |= {"deviance_per_df": trial.per_df, "selected": step == 1}
        row |= {"aic": trial.minus_2_loglik + 2 * trial.n_parameters}
        row |= dict.fromkeys(("pct_diff", "delta_pct", "chi_square", "p_value"), np.nan)
        if current is None:
            return row
        null = self.null.per_df
        base = null if self.method.reduction_base == "null" else current.per_df
        lost = current.df - trial.df
        chi_square = self._chi_square(current, trial)
        return row | {
            "pct_diff": 100 * (null - trial.per_df) / null if null > 0 else np.nan,
            "delta_pct": 100 * (current.per_df - trial.per_df) / base if base > 0 else np.nan,
            "chi_square": chi_square if np.isfinite(chi_square) else np.nan,
            "p_value": float(chdtrc(lost, chi_square)) if lost > 0 and trial.df > 0 else np.nan,
        }

    def _chi_square(self, current: Trial, trial: Trial) -> float:
        with np.errstate(all="ignore"):
            drop = current.deviance - trial.deviance
            if self.part != BINOMIAL:
                drop = self.n_rows * np.log(np.divide(current.deviance, trial.deviance))
        # A term that adds no column changes nothing but the rounding.
        return float(np.maximum(drop, 0)) * (trial.df < current.df)

    def qualifies(self, row: dict[str, Any]) -> bool:
        return row["p_value"] <= self.method.alpha and row["delta_pct"] >= self.method.min_reduction


def select_forward(cells: Cells, part: str, spec: PartSpec, method: Method) -> Selection:
    """Select from a part's candidates. `cells` are merged on all the variables that it names."""
    selector = _Selector(cells, part, method)
    current = selector.trial(Formula(((YEAR,), *spec.keep)).fixed)
    rows = [
        selector.row(0, "(none)", selector.null, None),
        selector.row(1, " + ".join(map(term_label, current.terms)), current, selector.null),
    ]
    notices: dict[Term, Notice] = {}
    remaining = [term for term in spec.candidates if term not in current.terms]
    for step in range(2, len(remaining) + 2):
        best: tuple[dict[str, Any], Trial] | None = None
        for term in remaining:
            if len(term) > 1 and not all((name,) in current.terms for name in term):
                continue
            trial = selector.trial((*current.terms, term))
            rows.append(row := selector.row(step, term_label(term), trial, current))
            if (current.estimable & ~trial.estimable).any() or np.isnan(trial.deviance):
                notices[term] = _passed_over(part, term, trial)
            elif selector.qualifies(row) and (
                best is None or row["delta_pct"] > best[0]["delta_pct"] + _TIE
            ):
                best = row, trial
        if best is None:
            break
        best[0]["selected"], current = True, best[1]
        remaining.remove(current.terms[-1])
    return Selection(current.terms, tuple(rows), selector.n_rows, tuple(notices.values()))


def _passed_over(part: str, term: Term, trial: Trial) -> Notice:
    why = "its fit failed" if np.isnan(trial.deviance) else "a year would not be estimable with it"
    return Notice(
        "candidate_passed_over",
        f"The {part} selection passed over {term_label(term)}: {why}.",
        "Merge its sparse levels if it should be in the model.",
    )
