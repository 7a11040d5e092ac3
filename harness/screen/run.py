"""Make each check of the records, and turn what is found into warnings and a table."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from harness.errors import Notice
from harness.models.arrays import Mask
from harness.models.threads import one_thread
from harness.screen.codes import missing_codes
from harness.screen.duplicates import duplicated_rows
from harness.screen.effects import Reload, effect, remedied, without_rows
from harness.screen.layout import repeated_sets, zeros_filtered
from harness.screen.overlap import confounded_terms, thin_years
from harness.screen.suspicion import Evidence, Suspicion
from harness.screen.tails import extreme_catches, trace_catches
from harness.screen.totals import repeated_totals, subtotal_rows
from harness.screen.units import catch_units, effort_units

SUSPECT_COLUMNS = ["check", "file", "row"]
#: To say how far the index moves, at most so many records are cleaned and fitted again in all.
_MOST_REFITTED = 2_000_000


class Kind(NamedTuple):
    """`find` is given the records that are still clear of suspicion. `passed` is for the report.

    A check that goes `by_row` is made of a separate table of catches too.
    """

    find: Callable[[Evidence, Mask], Iterator[Suspicion]]
    passed: str
    applies: Callable[[Evidence], object] = lambda evidence: True
    by_row: bool = False


#: The order matters: a subtotal or a code of 999 is an extreme catch too, and is reported once.
KINDS = {
    "duplicated_rows": Kind(
        duplicated_rows, "No rows are identical more often than by chance.", by_row=True
    ),
    "subtotal_rows": Kind(subtotal_rows, "No record looks like a subtotal of others."),
    "missing_code": Kind(
        missing_codes, "No measurement looks like a code for a missing value.", by_row=True
    ),
    "repeated_set": Kind(
        repeated_sets,
        "No set was found to be counted in several rows.",
        lambda evidence: not evidence.spec.record,
    ),
    "repeated_total": Kind(
        repeated_totals,
        "The rows of a record do not repeat one total.",
        lambda evidence: (
            evidence.is_of_catches if evidence.spec.catches else evidence.records.rows_merged
        ),
        by_row=True,
    ),
    "effort_units": Kind(
        effort_units,
        "No group of records seems to have its effort in other units.",
        lambda evidence: evidence.columns_in(evidence.spec.effort),
    ),
    "catch_units": Kind(
        catch_units, "No year or run of rows seems to have its catch in other units."
    ),
    "trace_catch": Kind(trace_catches, "No catch stands far below all the others."),
    "extreme_catch": Kind(extreme_catches, "No CPUE stands far above all the others."),
    "zeros_filtered": Kind(
        zeros_filtered,
        "The filter does not remove every zero.",
        lambda evidence: evidence.spec.where,
    ),
    "confounded_random": Kind(
        confounded_terms,
        "No random term changes all its levels between one period and the next.",
        lambda evidence: any(formula.random for formula in evidence.formulas.values()),
    ),
    "few_strata": Kind(
        thin_years,
        "No year sampled only a few of the strata.",
        lambda evidence: evidence.factors,
    ),
}


@dataclass(frozen=True, eq=False)
class Screen:
    """The warnings, what was checked and found sound, and a row of `suspects` for each row named.

    `addresses` has the file and row at which each record starts.
    """

    notices: tuple[Notice, ...]
    passed: tuple[str, ...]
    suspects: pd.DataFrame
    addresses: pd.DataFrame


def _tables(evidence: Evidence, kind: Kind) -> list[Evidence]:
    """The tables to which a check applies."""
    tables = (evidence, evidence.catches if kind.by_row else None)
    return [table for table in tables if table and len(table.places) and kind.applies(table)]


def suspicions(evidence: Evidence) -> Iterator[tuple[str, Evidence, Suspicion]]:
    """Each suspicion, with its check and the table whose rows it names."""
    clear = np.ones(len(evidence.records), dtype=bool)
    for code, kind in KINDS.items():
        for table in _tables(evidence, kind):
            for suspicion in [*kind.find(table, clear)] if table.of_rows(clear).any() else []:
                clear &= ~table.records_at(suspicion.rows)
                yield code, table, suspicion


def screen(evidence: Evidence, index: pd.Series, reload: Reload) -> Screen:
    """`index` has a value for each step. `reload` cleans the same data under another study."""
    with one_thread(), np.errstate(all="ignore"):
        found = list(suspicions(evidence))
        notices, refits = [], _MOST_REFITTED // len(evidence.records)
        for code, table, suspicion in found:
            refits -= suspicion.refit
            afforded = replace(suspicion, refit=suspicion.refit and refits >= 0)
            notices.append(_notice(code, table, afforded, index, reload))
    raised = {code for code, *_ in found}
    passed = (x.passed for code, x in KINDS.items() if code not in raised and _tables(evidence, x))
    tables = [own.rows.sheet.addresses(x.rows).assign(check=code) for code, own, x in found]
    suspects = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    addresses = evidence.rows.sheet.addresses(evidence.places[evidence.is_first])
    suspects = suspects.reindex(columns=SUSPECT_COLUMNS).astype({"row": "int64"})
    return Screen(tuple(notices), tuple(passed), suspects, addresses)


def _notice(
    code: str, evidence: Evidence, suspicion: Suspicion, index: pd.Series, reload: Reload
) -> Notice:
    """A change to the study that would be refused is not offered."""
    change, others = suspicion.change, None
    if suspicion.refit and change and (others := remedied(evidence, suspicion, reload)) is None:
        change = {}
    if suspicion.refit and not change:
        others = without_rows(evidence, suspicion)
    place = evidence.rows.sheet.place(suspicion.rows)
    if suspicion.of_catch and (catches := evidence.catches):
        place += (
            f" ({catches.rows.sheet.place(catches.places_of(evidence.records_at(suspicion.rows)))})"
        )
    message, remedy = f"{place}: {suspicion.reason}", suspicion.remedy
    if others is not None and (moved := effect(evidence, index, others)):
        only_drops = set(change) <= {"where", "missing"} and len(others) < len(evidence.records)
        only_drops |= not change
        message += f" {'Without them' if only_drops else 'With the remedy'}, {moved}"
    if not change:
        return Notice(code, message, remedy)
    [(key, value)] = change.items()
    instead = f", in place of its `{key}`" * (key in evidence.study.document["data"])
    paste = f"{key} = {_toml(value)}"
    return Notice(code, message, f"{remedy} Write under [data]{instead}:", paste)


def _toml(value: object) -> str:
    """A value on one line. JSON spells text, lists and truth as TOML does."""
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    keys = (key if re.fullmatch(r"\w+", key, re.ASCII) else _toml(key) for key in value)
    pairs = zip(keys, map(_toml, value.values()), strict=True)
    return f"{{ {', '.join(map(' = '.join, pairs))} }}"
