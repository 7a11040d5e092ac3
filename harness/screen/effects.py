"""How far a suspicion's remedy moves the index, when the chosen formulas are fitted again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.index.estimates import other_records, rerun
from harness.records.cleaned import Records
from harness.screen.suspicion import Evidence, Suspicion
from harness.study.load import revised
from harness.study.study import Study

#: Cleans the same data under another study.
Reload = Callable[[Study], Records]


def remedied(evidence: Evidence, suspicion: Suspicion, reload: Reload) -> Records | None:
    """The records under a suspicion's change to the study, or None if that is refused."""
    document = evidence.study.document
    document["data"] |= suspicion.change
    try:
        return reload(revised(evidence.study, document))
    except InputError:
        return None


def without_rows(evidence: Evidence, suspicion: Suspicion) -> Records | None:
    """The records less some rows. One that keeps other rows loses only what those added to it."""
    records = evidence.records
    stays = ~np.isin(evidence.places, suspicion.rows)
    record, catch = evidence.record_of[stays], evidence.catch[stays]
    has_rows = np.bincount(record, minlength=len(records)) > 0
    kept = np.flatnonzero(has_rows | evidence.is_of_catches)
    if stays.all() or not catch.any():
        return None
    total = np.bincount(record, catch, len(records)).astype(float)
    return other_records(replace(records, catch=total), kept)


def effect(evidence: Evidence, index: pd.Series, others: Records) -> str:
    """The end of a sentence on the index of other records."""
    values = rerun(others, evidence.study.analysis.given(evidence.formulas))
    before = index.set_axis(evidence.records.time.labels)
    both = pd.DataFrame({"old": before, "new": pd.Series(values, index=others.time.labels)})
    both = both[(both > 0).all(axis=1)]
    if both.empty:
        return ""
    ratios, scaled = both["new"] / both["old"], both / both.mean()
    year = np.abs(np.log(ratios)).idxmax()
    old, new = both.loc[year]
    trend = (scaled["new"] / scaled["old"] - 1).abs().max()
    return (
        f"the index moves most in {year}, from {old:.4g} to {new:.4g} ({new / old - 1:+z,.0%}). "
        f"Scaled to its mean, it moves by up to {trend:,.0%}."
    )
