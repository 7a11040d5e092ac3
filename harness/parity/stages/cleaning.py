"""The first stages: what each side made of the study's text, and of the data.

No row gives a record's own figures, since records can be confidential.
"""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.engines.r.cleaning import Cleaning
from harness.engines.r.request import RInput
from harness.engines.run import R_SIDES
from harness.index.results import NATIVE
from harness.parity.pair import Pair
from harness.parity.rows import Sheet, rows_of
from harness.verdicts import AGREE, DISCREPANCY, NOT_COMPARABLE

#: Two programs may read a decimal, or add up a record's rows, differently in the last bits.
_LAST_BITS = 1e-12
_MOST_SHOWN = 3


def compare_cleaning(sheet: Sheet, pair: Pair) -> None:
    """Add nothing unless the sides are the native engine and one that fits R's own records."""
    theirs = pair.cleaning
    if sheet.left != NATIVE or sheet.right not in R_SIDES:
        return
    if not isinstance(theirs, Cleaning):
        if theirs.is_unread:
            sheet.note("count", "records", NOT_COMPARABLE, theirs.reason)
        return
    ours = RInput.of(pair.records, pair.analysis)
    left, right = ours.request, theirs.made.request
    _same(sheet, "setting", "method", left["method"], right.get("method"))
    _same(sheet, "setting", "variables", _stated(left), _stated(right))
    for key in ("parts", *left["parts"]):
        _same(sheet, "model", key, left[key], right.get(key))
    _same(sheet, "model", "bases", *(_by_name(side.get("bases")) for side in (left, right)))

    sheet.number("count", "rows read", pair.records.rows_read, theirs.rows_read)
    sheet.number("count", "rows merged", pair.records.rows_merged, theirs.rows_merged)
    if theirs.catches_unmatched is not None:
        unmatched = pair.records.catches_unmatched or 0, theirs.catches_unmatched
        sheet.number("count", "catches unmatched", *unmatched)
    sheet.number("count", "records", len(pair.records), len(theirs.made.columns.get("year", ())))
    _same(sheet, "dropped", "", *map(_by_reason, (rows_of(pair.records.dropped), theirs.dropped)))
    levels = [_levels(side) for side in (left, right)]
    for name in levels[0] | levels[1]:
        _same(sheet, "levels", name, levels[0].get(name), levels[1].get(name))
    columns = [_columns(side) for side in (ours, theirs.made)]
    for name in columns[0] | columns[1]:
        _same_values(sheet, name, *(side.get(name, np.empty(0)) for side in columns))


def _by_name(entries: Any) -> dict[str, Any]:
    return {entry["name"]: entry for entry in entries or ()}


def _stated(request: Mapping[str, Any]) -> dict[str, Any]:
    """Where each variable is predicted at."""
    variables = _by_name(request.get("variables")).items()
    return {name: own | {"column": None, "levels": None} for name, own in variables}


def _levels(request: Mapping[str, Any]) -> dict[str, Any]:
    variables = _by_name(request.get("variables")).items()
    time = {"label": request.get("time_labels"), "dropped": request.get("dropped_years")}
    return {"year": time} | {name: own["levels"] for name, own in variables if own.get("levels")}


def _columns(side: RInput) -> dict[str, NDArray[Any]]:
    """The records' columns under the study's names. A factor may itself be called `weight`."""
    variables = _by_name(side.request.get("variables")).items()
    names = {own["column"]: f"variable {name}" for name, own in variables}
    return {names.get(column, column): values for column, values in side.columns.items()}


def _by_reason(dropped: list[dict[str, Any]]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for row in dropped:
        when = (row.get(key) for key in ("year", "period"))
        known = [str(each) for each in when if isinstance(each, str | int)]
        counts[" ".join([row["reason"], *known])] += int(row["n"])
    return counts


def _leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each plain value with its path. JSON from R does not tell null, false and [] from absent."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _leaves(item, f"{path} {key}")
    elif isinstance(value, list | tuple):
        for number, item in enumerate(value, start=1):
            yield from _leaves(item, f"{path} #{number}")
    elif value is not None and value is not False:
        yield path.strip(), value


def _same(sheet: Sheet, quantity: str, term: str, left: Any, right: Any) -> None:
    """One row for two nested values, which names the first places where they differ."""
    first, second = dict(_leaves(left)), dict(_leaves(right))

    def is_same(one: Any, other: Any) -> bool:
        if isinstance(one, int | float) and isinstance(other, int | float):
            return math.isclose(one, other, rel_tol=_LAST_BITS)
        return bool(one == other)

    def shown(value: Any) -> str:
        return "none" if value is None else json.dumps(value, ensure_ascii=False)

    gaps = [
        f"{path}: {sheet.left} {shown(first.get(path))}, {sheet.right} {shown(second.get(path))}"
        for path in first | second
        if not is_same(first.get(path), second.get(path))
    ]
    more = [f"and {len(gaps) - _MOST_SHOWN:,} more"] * (len(gaps) > _MOST_SHOWN)
    cause = "; ".join(gaps[:_MOST_SHOWN] + more) or "both the same"
    sheet.note(quantity, term, DISCREPANCY if gaps else AGREE, cause)


def _same_values(sheet: Sheet, name: str, left: NDArray[Any], right: NDArray[Any]) -> None:
    """One row for a column of the records."""
    if len(left) != len(right):
        cause = f"{sheet.left} has {len(left):,} values, {sheet.right} {len(right):,}"
        sheet.note("values", name, DISCREPANCY, cause)
        return
    # A difference of two columns may cancel, and leave a value that is all rounding error.
    floor = _LAST_BITS * float(np.median(np.abs(left)))
    gaps = np.flatnonzero(~np.isclose(left, right, rtol=_LAST_BITS, atol=floor))
    cause = f"both the same in {len(left):,} records"
    if len(gaps):
        cause = f"{len(gaps):,} of {len(left):,} records differ, from record {gaps[0] + 1:,} on"
    sheet.note("values", name, DISCREPANCY if len(gaps) else AGREE, cause)
