"""Make the sensitivity runs, and measure each against the study's own index."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.forecast import Cost, Work
from harness.index.cost import run_cost
from harness.index.estimates import index_of
from harness.index.fits import Fits
from harness.index.ratio import unit_of
from harness.index.sensitivity import variants
from harness.index.sensitivity.areas import area_of
from harness.index.sensitivity.cross_validation import FOLDS, folds_of, held_out_catches, scores
from harness.index.sensitivity.families import kind_of
from harness.index.sensitivity.refit import NoResult, attempt, on_part, require_estimates
from harness.index.sensitivity.variants import FAMILY, PEEL, STUDY, Variant, whole_years
from harness.index.standardize import Standardization
from harness.index.yearly import Yearly
from harness.models.arrays import Floats
from harness.models.design.variables import Factor
from harness.models.threads import one_thread
from harness.progress import counted
from harness.records.cleaned import Records
from harness.study.analysis import Analysis

_FIGURES = [
    *("change", "slope", "study_slope", "peel_error", "mohns_rho"),
    *("rmse", "rmse_se", "rmse_difference", "rmse_difference_se", "scored"),
]
_OF_A_RUN = ["choice", "run", *_FIGURES, "note"]
SENSITIVITY_COLUMNS = ["choice", "run", "in_verdict", "year", "scaled", *_FIGURES, "note"]


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """`runs` has a row for each run, the study's own first, and `scaled` is (runs, time steps).

    A run's `note` says why it has no index, or no RMSE. `area` is the factor that was left out.
    """

    runs: pd.DataFrame
    scaled: Floats
    area: str | None

    def table(self, records: Records) -> pd.DataFrame:
        """A row for each run and time step."""
        steps = records.time.years
        rows = self.runs.loc[self.runs.index.repeat(len(steps))].reset_index(drop=True)
        years = np.tile(steps, len(self.runs))
        rows = rows.assign(in_verdict=False, year=years, scaled=self.scaled.ravel())
        return records.calendar.shown(rows[SENSITIVITY_COLUMNS])


def sensitivity_of(
    records: Records, analysis: Analysis, native: Standardization, area: str | None
) -> Sensitivity:
    """`native` is the fit of `analysis`, and `area` what the study gives as `[data] area`."""
    place, (study, *others) = _variants(records, analysis.given(native.result.formulas), area)
    fits = Fits(records)
    with one_thread():
        row, own = _run(study, fits, None)
        made = [(study, row, own)]
        runs_left = counted([] if row["note"] else others, "sensitivity runs")
        made += [(each, *_run(each, fits, own)) for each in runs_left]
        _cross_validate(records, [(x, row) for x, row, _ in made if x.choice in (STUDY, FAMILY)])
    runs = pd.DataFrame([row for _, row, _ in made], columns=_OF_A_RUN)
    runs.loc[runs["choice"] == PEEL, "mohns_rho"] = runs["peel_error"].mean()
    return Sensitivity(runs, np.array([scaled for *_, scaled in made]), place)


def sensitivity_work(records: Records, final: Analysis, area: str | None) -> Work:
    """What the runs will cost. Each family is also fitted to every fold."""
    runs, cost = _variants(records, final, area)[1], Cost()
    for run in runs:
        with suppress(InputError):  # Its grid is too large, and so it will not be run.
            cost += run_cost(records, run.analysis) * (
                FOLDS if run.choice in (STUDY, FAMILY) else 1
            )
    return Work(f"{len(runs)} sensitivity runs", cost, "leave out --sensitivity")


def _variants(
    records: Records, final: Analysis, area: str | None
) -> tuple[str | None, list[Variant]]:
    """The name of the area, and the runs. The study's own is first."""
    # Every series is scaled here, so none needs base years, which a peel might lack.
    final = replace(final, method=replace(final.method.by_delta_method(), relative_to=None))
    place = area_of(records, area, final.variables)
    return place[0] if place else None, [
        Variant(STUDY, kind_of(final), final),
        *variants.peels(records, final),
        *(variants.areas(*place, final) if place else ()),
        *variants.families(records, final),
        *variants.averages(records, final),
    ]


def _run(variant: Variant, fits: Fits, own: Floats | None) -> tuple[dict[str, Any], Floats]:
    """A run's row and its scaled index. `own` is the study's, unless this is the study."""
    row, records = {"choice": variant.choice, "run": variant.name, "note": ""}, fits.records
    try:
        with attempt():
            index = _index(variant, fits)
        if own is None:
            own = index / unit_of(index, variant.analysis.method.scale)
        scaled, figures = _compared(records, index, own)
    except NoResult as reason:
        return row | {"note": str(reason)}, np.full(len(records.time), np.nan)
    if variant.choice != PEEL:
        del figures["peel_error"]
    return row | figures, scaled


def _index(variant: Variant, fits: Fits) -> Floats:
    if variant.refusal:
        raise NoResult(variant.refusal)
    analysis = variant.analysis
    if variant.kept is not None:
        fits, analysis = on_part(fits.records, variant.kept, analysis)
        for name, own in fits.records.variables.items():
            is_gone = isinstance(own, Factor) and own.at is not None and own.at not in own.levels
            if is_gone and name in variant.analysis.variables:
                raise NoResult(f"the study predicts at {name} {own.at}, which has no record left")
    require_estimates(fits, analysis)
    return index_of(fits, Yearly.of(fits.records), analysis)


def _compared(records: Records, index: Floats, own: Floats) -> tuple[Floats, dict[str, float]]:
    """The index with the mean that `own` has, over the steps that both have.

    A step that falls to 0 counts in the change, but has no logarithm for the slopes.
    """
    shared, steps = np.isfinite(index) & (own > 0), records.time.years
    if (caught := shared & (index > 0)).sum() < 2:
        raise NoResult(f"fewer than two {records.calendar.noun}s have an index to compare")
    scaled = index * own[shared].mean() / index[shared].mean()
    years = whole_years(records, steps)
    last = shared & (years == years[shared].max())
    time = (steps - steps[0]) / records.calendar.per_year
    slopes = np.expm1(np.polyfit(time[caught], np.log([scaled[caught], own[caught]]).T, 1)[0])
    return scaled, {
        "change": np.sqrt(np.mean((scaled - own)[shared] ** 2)) / own[shared].mean(),
        "slope": slopes[0],
        "study_slope": slopes[1],
        "peel_error": scaled[last].sum() / own[last].sum() - 1,
    }


def _cross_validate(records: Records, families: list[tuple[Variant, dict[str, Any]]]) -> None:
    """Add its scores to the row of each family that gave an index. The study's comes first."""
    folds, expected = folds_of(records), {}
    for variant, row in counted(families, "families cross-validated"):
        try:
            with attempt():
                if not row["note"]:
                    expected[variant.name] = held_out_catches(records, variant.analysis, folds)
        except NoResult as reason:
            row["note"] = f"in a fold of the cross-validation, {reason}"
    found = scores(records.catch, expected, families[0][0].name)
    for variant, row in families:
        row |= found.get(variant.name, {})
