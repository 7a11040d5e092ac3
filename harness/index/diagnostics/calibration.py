"""The calibrated limits of an index that has another kind, to be shown beside those."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from harness.index.estimates import student_limits
from harness.index.parts import PartFit
from harness.index.results import EngineResult
from harness.index.yearly import Yearly
from harness.models.threads import one_thread
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import CALIBRATED

#: The share by which two intervals' widths on the log scale may differ without remark.
_MATERIAL = 0.2
#: With more random levels than this beside the largest term's, these limits cost more than the fit.
_MOST_CROSSED = 500


def calibrated_limits(
    records: Records, analysis: Analysis, models: Mapping[str, PartFit], native: EngineResult
) -> pd.DataFrame | None:
    """`lcl`, `ucl`, and their `width` over the study's own, if it is far from 1 in some year."""
    method, own = analysis.method, native.index
    # A bootstrap of whole levels sees scatter that the model's own terms may not.
    if own is None or method.uncertainty == CALIBRATED or method.resample_by:
        return None
    if any(own.random and own.random.n_others > _MOST_CROSSED for own in models.values()):
        return None
    other = replace(analysis, method=replace(method, uncertainty=CALIBRATED))
    with one_thread(), np.errstate(all="ignore"):
        limits = student_limits(Yearly.of(records), other, models, native.parts)
        table = pd.DataFrame({"lcl": limits[0], "ucl": limits[1]}).where(own["index"] > 0)
        wanted, given = (np.log(each["ucl"] / each["lcl"]) for each in (table, own))
    # The study may have no limits in a year, or a lower one below 0.
    is_material = (wanted > 0) & ~((wanted / given - 1).abs() <= _MATERIAL)
    return table.assign(width=wanted / given) if is_material.any() else None
