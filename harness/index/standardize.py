"""The native standardization, from cleaned records to the index."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from harness.index.chain import native_index
from harness.index.diagnostics import health
from harness.index.diagnostics.averaging import averaging_notices
from harness.index.fits import ChosenModel, Fits
from harness.index.results import NATIVE, EngineResult
from harness.index.yearly import Yearly
from harness.models.threads import one_thread
from harness.records.cleaned import Records
from harness.study.analysis import Analysis


@dataclass(frozen=True, eq=False)
class Standardization:
    """The native result, and the fits behind it for diagnostics and simulation.

    `plain_cv` is the CV under `independent` and `residual`, where other conventions are in force.
    """

    result: EngineResult
    index: pd.DataFrame
    parts: Mapping[str, ChosenModel]
    plain_cv: pd.Series | None = None

    @property
    def formulas(self) -> dict[str, str]:
        """Each part's final formula as a reader should see it, with any offset."""
        return {n: own.model.part.written(own.model.formula) for n, own in self.parts.items()}


def standardize_in_full(
    records: Records, analysis: Analysis, fits: Fits | None = None
) -> Standardization:
    """Every part, the index and the warnings. `fits` may hold some of the work already."""
    method, fits, yearly = analysis.method, fits or Fits(records), Yearly.of(records)
    with one_thread():
        parts = {part.name: fits.chosen(part, method) for part in analysis.parts}
        models, results = fits.models(analysis), fits.results(analysis)
        native = native_index(fits, yearly, analysis)
        index, plain_cv = native.table, health.plain_cv(yearly, analysis, models, results)
    notices = [each for own in parts.values() for each in health.part_notices(records, own, method)]
    if method.average != "link" and "not_estimable" not in set(index["status"]):
        # An LS-mean that is not estimable costs this index nothing.
        notices = [each for each in notices if each.code != "not_estimable"]
    notices += averaging_notices(records, models, index, method)
    notices += health.index_notices(index, records.time, plain_cv, method)
    result = EngineResult(
        NATIVE, results, index, notices=tuple(notices), monte_carlo=native.monte_carlo
    )
    return Standardization(result, index, parts, plain_cv)


def standardize_records(records: Records, analysis: Analysis) -> EngineResult:
    """The native engine."""
    return standardize_in_full(records, analysis).result
