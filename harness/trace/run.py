"""Find the conventions under which the records give a published table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import InputError, Notice
from harness.index.standardize import standardize_in_full
from harness.models.threads import one_thread
from harness.parity.rows import Row
from harness.parity.tables.all_tables import published_rows
from harness.parity.tolerances import INDEX_KEYS, Tolerances
from harness.published.tables import PublishedTables, load_published
from harness.records.cleaned import Records
from harness.study.load import revised
from harness.study.method import Method
from harness.study.study import Study
from harness.trace.conventions import DISPLAYS, Indices, Settings, choices_of
from harness.trace.search import MULTIPLIER, Search
from harness.trace.summary import summary_lines
from harness.trace.target import Target, is_round
from harness.verdicts import AGREE, DISCREPANCY, NOT_RUN


@dataclass(frozen=True, eq=False)
class Trace:
    """The settings tried, best first in `table`, and as `document` the study with the best of them.

    `fits` says whether every published figure agrees when that study is run afresh. `identified`
    has the settings that take one value in all combinations that fit, and `undecided` those that
    take several. Both are empty when nothing fits.
    """

    table: pd.DataFrame
    document: Mapping[str, Any]
    fits: bool
    identified: Mapping[str, Any]
    undecided: Mapping[str, tuple[Any, ...]]
    summary: tuple[str, ...]
    notices: tuple[Notice, ...]
    sources: Mapping[str, str]

    @property
    def verdict(self) -> str:
        return AGREE if self.fits else DISCREPANCY


def trace(study: Study, records: Records) -> Trace:
    """Try every combination of conventions, and then run the best of them from the start."""
    _refuse_unsearched(study)
    tables = _tables(study, records)
    indices, choices = Indices(records, study.analysis), choices_of(study.analysis)
    target = Target.of(tables, indices.yearly)
    if not set(target.names) & set(INDEX_KEYS):
        raise InputError(
            "The published table has no standardized figure in the years of the records "
            f"({records.time.labels[0]} to {records.time.labels[-1]}). "
            "Check its columns, and [data] year."
        )
    unprinted = [name for name, columns in DISPLAYS.items() if not set(columns) & set(target.names)]
    tried = {name: values for name, values in choices.items() if name not in unprinted}
    with one_thread(), np.errstate(all="ignore"):
        table = _ranked(study, Search(study, indices, target).trials(tried), list(tried))
    best = table.head(1).to_dict("records")[0]
    document = _document(study, {name: best[name] for name in tried}, best[MULTIPLIER])
    rows, notices = _verified(revised(study, document), records, best[MULTIPLIER], tables)
    fits = not any(row.verdict in (DISCREPANCY, NOT_RUN) for row in rows)
    if not fits:  # The search sees neither blanks, missing years nor tables of estimates.
        table["fits"] = False
    seen = _values_that_fit(table, list(tried)) | {n: choices[n] for n in unprinted} if fits else {}
    identified = {name: values[0] for name, values in seen.items() if len(values) == 1}
    undecided = {name: values for name, values in seen.items() if len(values) > 1}
    summary = summary_lines(study.analysis.method, table, rows, identified, undecided)
    return Trace(table, document, fits, identified, undecided, summary, notices, tables.sources)


def _refuse_unsearched(study: Study) -> None:
    for key in ("average", "relative_to", "uncertainty"):
        if getattr(study.analysis.method, key) != getattr(Method(), key):
            raise InputError(
                f"{study.path or study.name} sets [method] {key}, and `trace` searches only an "
                "index of LS-means that is not a ratio, with the delta method's CVs. Remove that "
                "key to search those, or use `verify` to test the study as it stands."
            )


def _tables(study: Study, records: Records) -> PublishedTables:
    tables = load_published(study, records.calendar)
    if tables is None or not tables.index:
        raise InputError(
            f"{study.path or study.name} has no published index to trace. "
            "Name a `table`, or a `paper` and `series`, under [published]."
        )
    if records.is_surrogate:
        raise InputError(
            "These records are simulated, so no settings can make them give a published table. "
            "Trace the study with the real records."
        )
    return tables


def _ranked(study: Study, trials: list[dict[str, Any]], names: list[str]) -> pd.DataFrame:
    """Rank by the figures that agree, a plain multiplier, nearness, and the fewest changes.

    A few figures can agree by chance, so below a quarter of them only nearness counts.
    """

    def order(trial: dict[str, Any]) -> tuple[Any, ...]:
        multiplier = trial[MULTIPLIER]
        complexity = 0 if multiplier == 1 else 1 if is_round(multiplier) else 2
        changes = sum(trial[name] != getattr(study.analysis.method, name) for name in names)
        is_chance = 4 * trial["agreeing"] < trial["figures"]
        merit = (0, 0) if is_chance else (-trial["agreeing"], complexity)
        return *merit, round(trial["median_gap"], 9), changes

    table = pd.DataFrame(sorted(trials, key=order))
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    table.insert(1, "fits", table["agreeing"] == table["figures"])
    return table[["rank", "fits", "agreeing", "figures", "median_gap", MULTIPLIER, *names]]


def _values_that_fit(table: pd.DataFrame, names: list[str]) -> dict[str, tuple[Any, ...]]:
    """The values that fit. Trials with a multiplier count only if the best one needs one too."""
    fitting = table[table["fits"]]
    if len(fitting) and fitting[MULTIPLIER].iloc[0] == 1:
        fitting = fitting[fitting[MULTIPLIER] == 1]
    return {name: tuple(dict.fromkeys(fitting[name].tolist())) for name in names}


def _document(study: Study, settings: Settings, multiplier: float) -> dict[str, Any]:
    document = study.document
    document["method"] = {**document.get("method", {}), **settings}
    if multiplier != 1:
        effort = str(document["data"].get("effort", 1))
        inverse = float(f"{1 / multiplier:.12g}")
        by_inverse = multiplier < 1 and is_round(multiplier)
        change = f"* {inverse:.15g}" if by_inverse else f"/ {multiplier:.15g}"
        document["data"]["effort"] = f"({effort}) {change}"
    return document


def _verified(
    traced: Study, records: Records, multiplier: float, tables: PublishedTables
) -> tuple[list[Row], tuple[Notice, ...]]:
    """Compare as `verify` would, with nothing reused from the search."""
    records = replace(records, effort=records.effort / multiplier)
    native = standardize_in_full(records, traced.analysis)
    tolerances = Tolerances(traced.tolerances)
    rows, notices = published_rows(tables, records, native, traced.analysis, tolerances)
    return rows, (*tolerances.notices, *notices)
