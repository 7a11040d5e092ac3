"""The native estimate under any average, and a whole new run of it on other records."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from harness.errors import InputError
from harness.index.combine import index_values
from harness.index.fits import Fits
from harness.index.parts import PartFit
from harness.index.predict.averages import from_predictions
from harness.index.predict.estimate import Estimate
from harness.index.predict.link import from_lsmeans
from harness.index.results import PartResult
from harness.index.uncertainty.student import half_width
from harness.index.yearly import Yearly
from harness.models.arrays import Codes, Floats
from harness.models.design.variables import take
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import CALIBRATED, WITHOUT_RESIDUAL


def estimate_of(
    yearly: Yearly,
    analysis: Analysis,
    models: Mapping[str, PartFit],
    results: Mapping[str, PartResult],
) -> Estimate:
    """With all the error that needs no resampling."""
    estimate = averaged(yearly, analysis, models, results)
    return with_student(yearly, analysis, models, results, estimate)


def averaged(
    yearly: Yearly,
    analysis: Analysis,
    models: Mapping[str, PartFit],
    results: Mapping[str, PartResult],
) -> Estimate:
    if analysis.method.average == "link":
        return from_lsmeans(yearly, analysis, results)
    return from_predictions(yearly, analysis, models, results)


@np.errstate(all="ignore")
def with_student(
    yearly: Yearly,
    analysis: Analysis,
    models: Mapping[str, PartFit],
    results: Mapping[str, PartResult],
    estimate: Estimate,
) -> Estimate:
    """Add the figures that come from Student's interval, if the method has any."""
    method = analysis.method
    if method.uncertainty == CALIBRATED:
        log_se = half_width(yearly, analysis, models, results, estimate) / method.interval_z
        estimate = replace(estimate, cv=np.sqrt(np.expm1(log_se**2)))
    if method.limits == "t":
        estimate = replace(estimate, limits=student_limits(yearly, analysis, models, results))
    return estimate


@np.errstate(all="ignore")
def student_limits(
    yearly: Yearly,
    analysis: Analysis,
    models: Mapping[str, PartFit],
    results: Mapping[str, PartResult],
) -> tuple[Floats, Floats]:
    """The lower and upper limits, about the index that is right on average on the log scale."""
    method = analysis.method
    correction = "none" if method.bias_correction in WITHOUT_RESIDUAL else "log_unbiased"
    analysis = replace(analysis, method=replace(method, bias_correction=correction))
    centred = averaged(yearly, analysis, models, results)
    centre = index_values(yearly, analysis, centred)
    factor = np.exp(half_width(yearly, analysis, models, results, centred))
    return centre / factor, centre * factor


def index_of(fits: Fits, yearly: Yearly, analysis: Analysis) -> Floats:
    """The index column alone, which needs no resampling."""
    estimate = averaged(yearly, analysis, fits.models(analysis), fits.means(analysis))
    return index_values(yearly, analysis, estimate)


def other_records(records: Records, rows: Codes) -> Records:
    """Some rows as records in their own right, with their own modes and medians.

    The first and last steps are listed as dropped, so that the time axis stays the same.
    """
    variables = {
        name: replace(take(own, rows), whole=None) for name, own in records.variables.items()
    }
    return replace(
        records,
        catch=records.catch[rows],
        effort=records.effort[rows],
        weight=None if records.weight is None else records.weight[rows],
        variables=variables,
        dropped_years=tuple(records.time.years[[0, -1]].tolist()),
    )


def rerun(records: Records, analysis: Analysis) -> Floats:
    """The index of other records. There is none where these cannot be fitted at all."""
    try:
        return index_of(Fits(records), Yearly.of(records), analysis)
    except InputError:
        return np.full(len(records.time), np.nan)
