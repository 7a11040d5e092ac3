"""Refusing cleaned records that no index can be made from, or only at an absurd cost."""

import re

import numpy as np

from harness.errors import InputError
from harness.limits import MAX_FRACTIONAL_LEVELS
from harness.models.design.bases import Curve
from harness.models.design.variables import Covariate, Factor
from harness.models.families import family_of
from harness.records.clean.coding import MEASUREMENT_REMEDY
from harness.records.clean.merging import Merger
from harness.records.clean.model_limits import check_size
from harness.records.cleaned import Records
from harness.records.read.columns import Flags, Floats
from harness.records.values.rows import Rows
from harness.study.model import Basis
from harness.study.names import quoted
from harness.study.study import Study


def check_records(study: Study, records: Records, source: str, drops: str) -> None:
    dropped = f" Dropped: {drops}." if drops else ""
    if not (records.catch > 0).any():
        raise InputError(
            f"{source} has no positive catch in its {len(records):,} records, so there is no index "
            f"to fit. Check [data] catch = {quoted(study.data.catch)} and any filter.{dropped}"
        )
    if len(records.year.levels) < 2:
        raise InputError(
            f"{source} has records in a single {records.calendar.noun}, {records.year.levels[0]}, "
            "and an index needs two or more. "
            f"Check [data] year = {quoted(study.data.year)} and any filter.{dropped}"
        )
    for part in study.analysis.parts:
        check_size(records, part, study.analysis.method)


def check_range(study: Study, catch: Floats, keep: Flags, merger: Merger) -> None:
    """Refuse a kept record whose catch a part's family cannot hold."""
    for part in study.analysis.parts:
        if refusal := family_of(part).refusal(catch if keep.all() else catch[keep]):
            bad = keep.copy()
            bad[keep] = refusal[0]
            raise merger.first_rows.error(bad, refusal[1])


def check_domain(basis: Basis, covariate: Covariate, rows: Rows, keep: Flags) -> None:
    """Refuse a value that has no logarithm or power. `keep` marks the records among `rows`."""
    if basis.kind not in ("log", "power"):
        return
    at = [covariate.at] if isinstance(covariate.at, float | int) else []
    values = np.append(covariate.values, at)
    with np.errstate(all="ignore"):
        undefined = ~np.isfinite(Curve(basis)(values)[:, 0])
    if not undefined.any():
        return
    problem = f"{basis.name} has no value where {basis.variable} is {values[undefined][0]:g}."
    bad = np.zeros(len(keep), dtype=bool)
    bad[keep] = undefined[: len(covariate.values)]
    if not bad.any():
        raise InputError(f"[factors] {basis.variable} at: {problem} Choose another `at`.")
    raise rows.error(
        bad,
        f"{problem} Leave such records out with [data] where, or shift the covariate under "
        '[factors], as in column = "depth + 1".',
    )


def check_levels(name: str, factor: Factor) -> None:
    fractional = sum(bool(re.fullmatch(r"-?[0-9]+\.[0-9]+", level)) for level in factor.levels)
    if fractional > MAX_FRACTIONAL_LEVELS:
        raise InputError(
            f"[factors] {name} has {len(factor.levels):,} levels that are measured numbers, and "
            f"the limit for such a factor is {MAX_FRACTIONAL_LEVELS}. {MEASUREMENT_REMEDY}"
        )
