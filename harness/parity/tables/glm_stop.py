"""Where R's `glm` stops under its default control, which is near the optimum and not on it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from harness.index.chain import native_index
from harness.index.fits import ChosenModel, Fits
from harness.index.parts import PartFit, catches_of, cell_of
from harness.index.standardize import Standardization
from harness.index.yearly import Yearly
from harness.models.arrays import Floats
from harness.models.bordered import decomposed
from harness.models.fit import Fit
from harness.parity.stages.resampled import OF_THE_ERROR
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.method import Method
from harness.study.model import Part

#: The defaults of `glm.control`.
_EPSILON, _MAX_ITERATIONS = 1e-8, 25


class _StoppedFits(Fits):
    """Models that are already fitted."""

    def __init__(self, records: Records, parts: dict[str, ChosenModel]) -> None:
        super().__init__(records)
        self.parts = parts

    def chosen(self, part: Part, method: Method) -> ChosenModel:
        return self.parts[part.name]


def as_glm_stops(
    records: Records, native: Standardization, analysis: Analysis
) -> tuple[Standardization, dict[str, float]]:
    """The standardization with `glm`'s fit in each part that it can fit, and for each such part
    the furthest that a coefficient or its SE then lies from the optimum's, in SEs.
    """
    stopped, distances = {}, {}
    for name, own in native.parts.items():
        with np.errstate(all="ignore"):
            best, fit = own.model.fit, _stopped(records, own.model, analysis.method)
        if best and fit:
            stopped[name] = fit
            se, stopped_se = (np.sqrt(x.covariance.diagonal()) for x in (best, fit))
            moves = np.array([fit.coefficients - best.coefficients, stopped_se - se])
            distances[name] = float(np.abs(moves / se).max())
    return with_fits(records, native, analysis, stopped) if stopped else native, distances


def with_fits(
    records: Records, native: Standardization, analysis: Analysis, others: Mapping[str, Fit]
) -> Standardization:
    """The standardization with other estimates in some parts.

    Resamples are not fitted again, so their SEs, CVs and limits stay the native ones.
    """
    parts, method = dict(native.parts), analysis.method
    for name, fit in others.items():
        parts[name] = replace(parts[name], model=replace(parts[name].model, fit=fit))
    fits, plain = (
        _StoppedFits(records, parts),
        replace(analysis, method=method.without_resampling()),
    )
    index = native_index(fits, Yearly.of(records), plain).table
    if method.is_resampled:
        index = index.assign(**{column: native.index[column] for column in OF_THE_ERROR})
    result = replace(native.result, parts=fits.results(analysis), index=index)
    return Standardization(result, index, parts)


def _stopped(records: Records, model: PartFit, method: Method) -> Fit | None:
    """Iteratively reweighted least squares on the records, or None if this is no fit of `glm`'s."""
    family, design, fit = model.family, model.design, model.fit
    glm = family.in_glm(method)
    if glm is None or model.formula.random or design is None or fit is None or not fit.scale:
        return None
    if fit.scale_estimated and fit.n_rows < design.cells.n_records:
        return None  # The dispersion of `glm` is Pearson's, over the records.
    cell = cell_of(records, design.cells)
    rows = np.flatnonzero((cell >= 0) & ((records.catch > 0) | (not model.part.positive_only)))
    own = catches_of(records, rows).sample(per_effort=False)
    cell, matrix = cell[rows], design.matrix
    y, prior, offset = own.response, own.weight, np.log(own.exposure)
    if family.binary:
        y, offset = (y > 0).astype(float), offset * model.part.offset
    eta = glm.start(y, prior)

    def working(eta: Floats) -> tuple[Floats, Floats, float]:
        """The working weights, the working residuals and the deviance."""
        mu, slope, variance, half = glm.at(y, eta)
        return prior * slope**2 / variance, (y - mu) / slope, 2 * float(prior @ half)

    weights, residuals, before = working(eta)
    for _ in range(_MAX_ITERATIONS):
        try:
            information = decomposed(matrix.gram(np.bincount(cell, weights).astype(float)))
        except np.linalg.LinAlgError:
            return None
        sums = np.bincount(cell, weights * (eta - offset + residuals))
        coefficients = information.solve(matrix.transposed @ sums)
        eta = (matrix.sparse @ coefficients)[cell] + offset
        following, residuals, deviance = working(eta)
        if not np.isfinite(deviance + following.sum()):
            return None
        if abs(deviance - before) / (abs(deviance) + 0.1) < _EPSILON:
            # `summary` takes the last step's weights, which lag the residuals by one step.
            pearson = float(weights @ residuals**2)
            scale = pearson / (len(y) - design.rank) if fit.scale_estimated else 1.0
            covariance = scale * information.inverse()
            return replace(fit, coefficients=coefficients, covariance=covariance, scale=scale)
        weights, before = following, deviance
    return None
