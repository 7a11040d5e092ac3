"""Find the recipe under which the records give a published table, or say what stands in the way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from harness.errors import InputError, Notice
from harness.forecast import Cost, Work, foretell
from harness.index.cost import fit_cost, fullest
from harness.limits import MAX_MODEL_COLUMNS
from harness.models.threads import one_thread
from harness.parity.tolerances import INDEX_KEYS
from harness.progress import counted, stage
from harness.published.tables import PublishedTables, load_published
from harness.records.clean.masking import masked_names
from harness.records.clean.sizes import fixed_block
from harness.records.cleaned import Records
from harness.study.study import Study
from harness.trace.confirm import Confirmations
from harness.trace.finding import FOUND, TOO_COARSE, finding_of
from harness.trace.listing import decided, listing
from harness.trace.recipes import Move, Recipes
from harness.trace.search import Search
from harness.trace.series import Series, series_of
from harness.trace.summary import summary_lines
from harness.trace.trials import Trials
from harness.verdicts import AGREE, DISCREPANCY, NOT_COMPARABLE

#: A search that finds nothing takes about as long as so many fits of the study.
_MOST_FITS = 300


@dataclass(frozen=True, eq=False)
class Trace:
    """The recipes tried, best first in `table`, and as `document` the study to go on with.

    `kind` is that of the finding. `identified` has the choices that take one value in all recipes
    that fit, and `undecided` those that take several. Both are empty unless a recipe was found.
    `series` has the printed index, and then the nearest ones. Their `error` is a "CV" or "SE".
    """

    kind: str
    table: pd.DataFrame
    document: Mapping[str, Any]
    identified: Mapping[str, Any]
    undecided: Mapping[str, tuple[Any, ...]]
    summary: tuple[str, ...]
    series: tuple[Series, ...]
    error: str
    notices: tuple[Notice, ...]
    sources: Mapping[str, str]

    @property
    def fits(self) -> bool:
        """Whether `document` gives every published figure when run afresh, and not by luck."""
        return self.kind == FOUND

    @property
    def caveat(self) -> str:
        """What must travel with the study, unless it reproduces the table."""
        said = " ".join(self.summary[:2])
        return "" if self.fits else f"`trace` did not reproduce the published figures. {said}"

    @property
    def verdict(self) -> str:
        return {FOUND: AGREE, TOO_COARSE: NOT_COMPARABLE}.get(self.kind, DISCREPANCY)


@stage("tracing")
def trace(
    study: Study,
    records: Records,
    mask: Iterable[str] = (),
    stored: Sequence[tuple[Move, float]] | None = None,
) -> Trace:
    """Search, or score again the `stored` recipes of an earlier search, with their multipliers."""
    tables = _tables(study, records)
    recipes = Recipes(study, records, masked_names(study, list(mask)))
    trials = Trials(recipes, tables)
    _refuse_empty(trials)
    foretell([_search_work(study, records)] * (stored is None), study.name)
    confirmations = Confirmations(trials.indices)
    with one_thread(), np.errstate(all="ignore"):
        confirmations.of(None)  # A study that cannot be run as it stands is bad input.
        if stored is None:
            years = [records.calendar.split(step)[0] for step in tables.index]
            Search(trials, confirmations, years).run()
        earlier = counted(stored or (), "stored recipes")
        scored = (trials.of(recipes.moved((), move), factor) for move, factor in earlier)
        again = list(filter(None, scored))
        trials.of(())
        ranked = sorted(trials.made, key=lambda trial: trial.rank)
        finding = finding_of(ranked, confirmations)
        ranked.sort(key=lambda trial: trial is not finding.best)
        table = listing(
            recipes, again or ranked, finding, {x for own, _ in stored or () for x in own}
        )
        identified, undecided = decided(trials, finding)
        summary = summary_lines(trials, finding, identified, undecided)
        series = series_of(trials, ranked, finding)
    return Trace(
        *(finding.kind, table, finding.written.document, identified, undecided, summary, series),
        *(trials.target.error_column.upper(), finding.written.notices, tables.sources),
    )


def _search_work(study: Study, records: Records) -> Work:
    """The search tries random terms and jackknives, for which every column counts."""
    once = Cost()
    for part in study.analysis.parts:
        formula = fullest(records, part)
        if (size := fixed_block(records, formula.fixed).size) > MAX_MODEL_COLUMNS:
            raise InputError(
                f"[{part.name}] has {size:,} columns, and the limit for `trace` is "
                f"{MAX_MODEL_COLUMNS:,}. Change one choice at a time, and run `verify` on each."
            )
        once += fit_cost(records, part, formula, study.analysis.method)
    remedy = "trace a study with fewer terms or records"
    return Work("the search for a recipe", once * _MOST_FITS, remedy, is_search=True)


def _tables(study: Study, records: Records) -> PublishedTables:
    tables = load_published(study, records.calendar)
    if tables is None:
        raise InputError(
            f"{study.path or study.name} has no published figures to trace. Name a `table` or "
            "`coefficients`, or a `paper` and `series`, under [published]."
        )
    if records.is_surrogate:
        raise InputError(
            "These records are simulated, so no settings can make them give a published table. "
            "Trace the study with the real records."
        )
    return tables


def _refuse_empty(trials: Trials) -> None:
    labels = trials.indices.time.labels
    if not (trials.estimates.are_printed or trials.target.among(*INDEX_KEYS).any()):
        raise InputError(
            "The published table has no standardized figure in the years of the records "
            f"({labels[0]} to {labels[-1]}). Check its columns, and [data] year."
        )
