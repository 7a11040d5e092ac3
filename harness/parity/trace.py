"""Find the conventions under which the records give a published table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from harness.errors import InputError, Notice
from harness.index.standardize import standardize_in_full
from harness.models.arrays import Floats
from harness.parity.conventions import FINISHES, Indices, Settings, choices_of, combinations
from harness.parity.index_stages import yearly_tolerance
from harness.parity.printed import published_rows
from harness.parity.rows import Row
from harness.parity.target import Score, Target, is_round, simplest_factor
from harness.parity.tolerances import Tolerances
from harness.parity.trace_summary import FACTOR, summary_lines
from harness.published.tables import PublishedTables, load_published
from harness.records.table import Records
from harness.study.load import revised
from harness.study.model import PARTS
from harness.study.study import Study
from harness.verdicts import AGREE, DISCREPANCY, NOT_RUN


@dataclass(frozen=True, eq=False)
class Trace:
    """`table` has the settings tried, best first, and `document` is the study with the best.

    `fits` says whether every published figure agrees when that study is run afresh. Of the
    settings that fit, all share the values in `identified`, and they differ over `undecided`;
    both are empty when nothing fits.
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
    tables = _tables(study, records)
    indices, choices = Indices(records, study.analysis), choices_of(study.analysis)
    target = Target.of(tables, indices.yearly)
    if not set(target.names) - {"n", "n_positive"}:
        raise InputError(
            "The published table has no figure to trace in the years of the records "
            f"({indices.yearly.years[0]} to {indices.yearly.years[-1]}). Check [data] year."
        )
    silent = [name for name, columns in FINISHES.items() if not set(columns) & set(target.names)]
    tried = {name: values for name, values in choices.items() if name not in silent}
    with threadpool_limits(limits=1, user_api="blas"), np.errstate(all="ignore"):
        table = _ranked(study, list(_trials(study, indices, target, tried)), list(tried))
    best = table.head(1).to_dict("records")[0]
    document = _document(study, {name: best[name] for name in tried}, best[FACTOR])
    rows, notices = _verified(revised(study, document), records, best[FACTOR], tables)
    fits = not any(row.verdict in (DISCREPANCY, NOT_RUN) for row in rows)
    seen = _values_that_fit(table, list(tried)) | {n: choices[n] for n in silent} if fits else {}
    identified = {name: values[0] for name, values in seen.items() if len(values) == 1}
    undecided = {name: values for name, values in seen.items() if len(values) > 1}
    summary = summary_lines(study.analysis.method, table, rows, identified, undecided)
    return Trace(table, document, fits, identified, undecided, summary, notices, tables.sources)


def _tables(study: Study, records: Records) -> PublishedTables:
    tables = load_published(study)
    if tables is None or not tables.index:
        raise InputError(
            f"{study.path or study.name} has no published index to trace. "
            "Name a `table`, or a `paper` and `series`, under [published]."
        )
    if records.simulated:
        raise InputError(
            "These records are simulated, so no settings can make them give a published table. "
            "Trace the study with the real records."
        )
    return tables


def _trials(
    study: Study, indices: Indices, target: Target, tried: Mapping[str, tuple[Any, ...]]
) -> Iterator[dict[str, Any]]:
    finishes = list(combinations({name: tried[name] for name in tried if name in FINISHES}))
    for settings in combinations({name: tried[name] for name in tried if name not in FINISHES}):
        for finish in finishes:
            relative = _relative(study, indices, target, {**settings, **finish})
            factor, score = _best_factor(indices, target, settings, finish, relative)
            agreeing = len(target) - score.misses
            figures = {"agreeing": agreeing, "figures": len(target), "median_gap": score.gap}
            yield {**settings, **finish, FACTOR: factor, **figures}


def _relative(study: Study, indices: Indices, target: Target, settings: Settings) -> Floats:
    """Each figure's tolerance, as a share of it."""
    method, tolerances = replace(study.analysis.method, **settings), Tolerances(study.tolerances)
    mixed = {part: bool(indices.part(part, method).formula.random) for part in PARTS}
    shares = [yearly_tolerance(name, mixed, tolerances, method, 1.0) for name in target.names]
    return np.array(shares)[target.places // len(indices.yearly.years)]


def _best_factor(
    indices: Indices, target: Target, settings: Settings, finish: Settings, relative: Floats
) -> tuple[float, Score]:
    """A factor can always be bent to one figure, so it has to do clearly better than none."""

    def at(factor: float) -> Floats:
        return target.pick(indices.finished(settings, finish, factor))

    values = at(1.0)
    plain = target.score(values, relative)
    span = target.factors(values, relative) if plain.misses else None
    if span and settings["product_variance"] == "legacy":
        # Its limits are not proportional to the factor, so the range is found from close by.
        near = float(f"{span[0]:.3g}") if span[0] == span[1] else simplest_factor(*span)
        closer = target.factors(at(near), relative)
        span = closer and (near * closer[0], near * closer[1])
    if not span:
        return 1.0, plain
    factor = simplest_factor(*span)
    free = target.score(at(factor), relative)
    is_closer = free.misses <= plain.misses and free.gap < plain.gap / 2
    is_better = not free.misses or free.misses + 1 < plain.misses or is_closer
    return (factor, free) if is_better else (1.0, plain)


def _ranked(study: Study, trials: list[dict[str, Any]], names: list[str]) -> pd.DataFrame:
    """Most figures first; then no factor, or a round one; then the nearest; then fewest changes."""

    def order(trial: dict[str, Any]) -> tuple[Any, ...]:
        factor = trial[FACTOR]
        oddness = 0 if factor == 1 else 1 if is_round(factor) else 2
        changes = sum(trial[name] != getattr(study.analysis.method, name) for name in names)
        return -trial["agreeing"], oddness, round(trial["median_gap"], 9), changes

    table = pd.DataFrame(sorted(trials, key=order))
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    table.insert(1, "fits", table["agreeing"] == table["figures"])
    return table[["rank", "fits", "agreeing", "figures", "median_gap", FACTOR, *names]]


def _values_that_fit(table: pd.DataFrame, names: list[str]) -> dict[str, tuple[Any, ...]]:
    """Once a factor is needed the level of the index says nothing, so every factor counts."""
    fitting = table[table["fits"]]
    if len(fitting) and fitting[FACTOR].iloc[0] == 1:
        fitting = fitting[fitting[FACTOR] == 1]
    return {name: tuple(dict.fromkeys(fitting[name].tolist())) for name in names}


def _document(study: Study, settings: Settings, factor: float) -> dict[str, Any]:
    document = study.document
    document["method"] = {**document.get("method", {}), **settings}
    if factor != 1:
        effort = str(document["data"].get("effort", 1))
        inverse = float(f"{1 / factor:.12g}")
        change = f"* {inverse:.15g}" if factor < 1 and is_round(factor) else f"/ {factor:.15g}"
        document["data"]["effort"] = f"({effort}) {change}"
    return document


def _verified(
    traced: Study, records: Records, factor: float, tables: PublishedTables
) -> tuple[list[Row], tuple[Notice, ...]]:
    """Compare as `verify` would, with nothing reused from the search."""
    records = replace(records, effort=records.effort / factor)
    native, method = standardize_in_full(records, traced.analysis), traced.analysis.method
    tolerances = Tolerances(traced.tolerances)
    rows, notices = published_rows(tables, records, native, method, tolerances)
    return rows, (*tolerances.notices, *notices)
