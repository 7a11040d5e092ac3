"""Forward selection of fixed terms by their reduction in deviance per degree of freedom."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from harness.errors import Notice
from harness.models.arrays import Mask
from harness.models.design.cells import Cells
from harness.models.design.fixed import build_design
from harness.models.design.lsmeans import lsmean_contrasts
from harness.models.design.shares import lacks_its_levels
from harness.models.families import family_of
from harness.models.families.base import Deviance
from harness.models.fit import FitFailed
from harness.progress import counted
from harness.study.method import Method, weights_of
from harness.study.model import YEAR, Formula, Part, Term, term_label, variables_of

#: DELTA% values closer than this are tied.
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Selection:
    """The chosen terms, and a row for each model tried. Each fit had `n_rows` records or cells."""

    terms: tuple[Term, ...]
    rows: tuple[dict[str, Any], ...]
    n_rows: int
    on_cells: bool
    notices: tuple[Notice, ...]


@dataclass(frozen=True, eq=False)
class Trial:
    """One fixed-effects model. `estimable` marks the years that have an LS-mean in it."""

    terms: tuple[Term, ...]
    df: int
    deviance: float
    aic: float
    dispersion: float
    estimable: Mask

    @property
    def per_df(self) -> float:
        return self.deviance / self.df if self.df > 0 else np.nan


class _Selector:
    def __init__(self, cells: Cells, part: Part, method: Method) -> None:
        self.cells, self.part, self.method = cells, part, method
        self.family = family_of(part).selecting(cells, method)
        self.n_rows, self.saturated = self.family.selection_rows(cells, method)
        self.null = self.trial(())

    def trial(self, terms: tuple[Term, ...]) -> Trial:
        design = build_design(self.cells.merged(variables_of(terms)), Formula(terms).fixed)
        estimable = np.ones(len(self.cells.factor(YEAR).levels), dtype=bool)
        weights = weights_of(self.method, self.part)
        if design.null.size or lacks_its_levels(design.cells.variables.values(), weights):
            estimable = lsmean_contrasts(design, YEAR, weights, nesting=False).estimable
        deviance = Deviance(np.nan, np.nan)
        with suppress(FitFailed, np.linalg.LinAlgError):
            deviance = self.family.deviance(design, Formula(terms).fixed, self.saturated)
        return Trial(terms, self.n_rows - design.rank, *deviance, estimable)

    def row(self, step: int, label: str, trial: Trial, current: Trial | None) -> dict[str, Any]:
        row = {"step": step, "term": label, "df": trial.df, "deviance": trial.deviance}
        row |= {"deviance_per_df": trial.per_df, "selected": step == 1, "aic": trial.aic}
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
            drop = self.family.chi_square(current.deviance, trial.deviance, self.n_rows)
            drop = np.divide(drop, trial.dispersion)
        # A term that adds no column changes nothing but the rounding.
        return float(np.maximum(drop, 0)) * (trial.df < current.df)

    def qualifies(self, row: dict[str, Any]) -> bool:
        return row["p_value"] <= self.method.alpha and row["delta_pct"] >= self.method.min_reduction


@np.errstate(over="ignore", invalid="ignore")
def select_forward(cells: Cells, part: Part, method: Method) -> Selection:
    """Select from a part's candidates. `cells` are merged on all the variables that it names.

    Raises `FitFailed` if a parameter that the selection must hold has no estimate.
    """
    selector = _Selector(cells, part, method)
    current = selector.trial(Formula(((YEAR,), *part.keep)).fixed)
    rows = [
        selector.row(0, "(none)", selector.null, None),
        selector.row(1, " + ".join(map(term_label, current.terms)), current, selector.null),
    ]
    notices: dict[Term, Notice] = {}
    remaining = [term for term in part.candidates if term not in current.terms]
    for step in range(2, len(remaining) + 2):
        best: tuple[dict[str, Any], Trial] | None = None
        for term in counted(remaining, f"candidates at step {step}"):
            if len(term) > 1 and not all((name,) in current.terms for name in term):
                continue
            trial = selector.trial((*current.terms, term))
            rows.append(row := selector.row(step, term_label(term), trial, current))
            if (current.estimable & ~trial.estimable).any() or np.isnan(trial.deviance):
                notices[term] = _passed_over(part.name, term, trial)
            elif selector.qualifies(row) and (
                best is None or row["delta_pct"] > best[0]["delta_pct"] + _TIE
            ):
                best = row, trial
        if best is None:
            break
        best[0]["selected"], current = True, best[1]
        remaining.remove(current.terms[-1])
    on_cells = selector.n_rows < cells.n_records
    return Selection(current.terms, tuple(rows), selector.n_rows, on_cells, tuple(notices.values()))


def _passed_over(part: str, term: Term, trial: Trial) -> Notice:
    why = "its fit failed" if np.isnan(trial.deviance) else "a year would not be estimable with it"
    return Notice(
        "candidate_passed_over",
        f"The {part} selection passed over {term_label(term)}: {why}.",
        "Merge its sparse levels if it should be in the model.",
    )
