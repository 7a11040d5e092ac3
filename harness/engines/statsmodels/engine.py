"""The whole standardization by statsmodels."""

import numpy as np
import statsmodels

from harness.engines.statsmodels.index import index_table
from harness.engines.statsmodels.part import fit_part
from harness.engines.statsmodels.scope import beyond_scope
from harness.index.results import EngineResult, PartResult
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.model import YEAR_ALONE
from harness.verdicts import NOT_COMPARABLE


def standardize_with_statsmodels(records: Records, analysis: Analysis) -> EngineResult:
    """Fit every part. One that statsmodels has no estimator for is `not_comparable`.

    Where a part searches over random terms, this is the fit of the chosen fixed terms alone.
    """
    reason = beyond_scope(records, analysis)
    parts = {
        part.name: PartResult(part.formula or YEAR_ALONE, NOT_COMPARABLE, reason)
        if reason
        else fit_part(records, part, analysis.method)
        for part in analysis.parts
    }
    index = None
    if all(part.status != NOT_COMPARABLE for part in parts.values()):
        with np.errstate(all="ignore"):
            index = index_table(records, analysis, parts).replace([np.inf, -np.inf], np.nan)
    return EngineResult("statsmodels", parts, index, {"statsmodels": statsmodels.__version__})
