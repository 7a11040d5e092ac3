"""The whole standardization by statsmodels."""

import numpy as np
import statsmodels

from harness.engines.statsmodels.index import index_table
from harness.engines.statsmodels.part import fit_part
from harness.index.results import EngineResult
from harness.records.cleaned import Records
from harness.study.model import PARTS, Analysis


def standardize_with_statsmodels(records: Records, analysis: Analysis) -> EngineResult:
    """Fit both parts. One whose formula has random terms is `not_comparable`, and leaves no index.

    Where a part searches over random terms, this is the fit of the chosen fixed terms alone.
    """
    binomial, positive = (fit_part(records, analysis, part) for part in PARTS)
    index = None
    if "not_comparable" not in (binomial.status, positive.status):
        with np.errstate(all="ignore"):
            index = index_table(records, binomial, positive, analysis.method)
        index = index.replace([np.inf, -np.inf], np.nan)
    return EngineResult(
        "statsmodels", binomial, positive, index, {"statsmodels": statsmodels.__version__}
    )
