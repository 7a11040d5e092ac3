"""The R side's JSON as an `EngineResult`. Anything malformed or incomplete is refused."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from harness.engines.r.request import FORMAT
from harness.errors import EngineError
from harness.index.results import (
    BROKEN,
    FITTED,
    INDEX_COLUMNS,
    MONTE_CARLO_COLUMNS,
    PART_TABLES,
    USABLE,
    ZERO,
    EngineResult,
    PartResult,
)
from harness.models.arrays import Floats
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.model import Formula, Term
from harness.verdicts import NOT_COMPARABLE

_YEAR_STATUSES = {*USABLE, *ZERO, "not_estimable", "dropped", "not_sampled"}
#: The columns that do not hold a real number or null.
_COLUMN_TYPES: dict[str, type] = {
    **dict.fromkeys(("term", "formula", "status", "kind", "quantity", "part", "added"), str),
    **dict.fromkeys(("year", "step", "df", "n", "n_positive"), int),
    "selected": bool,
}
#: The tables that a reply holds if the request has the same key.
_EXTRA_TABLES = {
    "exports": {
        "stock_synthesis": ["year", "month", "fleet", "index", "se_log"],
        "jabba": ["year", "index", "se_log"],
        "bam": ["year", "index", "cv"],
    },
    "diagnostics": {
        "type3": [
            *("part", "term", "df", "chi_square", "p_value"),
            *("denominator_df", "f_value", "f_p_value"),
        ],
        "influence": ["part", "term", "year", "influence"],
        "steps": ["step", "added", "year", "index", "relative"],
    },
}


@dataclasses.dataclass(frozen=True, eq=False)
class RResult(EngineResult):
    """With R's own exports and diagnostics by name, and why it could not make any other."""

    tables: Mapping[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    unmade: Mapping[str, str] = dataclasses.field(default_factory=dict)


class Malformed(EngineError):
    def __init__(self, fault: str) -> None:
        super().__init__(f"R's reply is malformed or incomplete: {fault}.")


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError as error:
        raise Malformed(f"it is not JSON ({error})") from None


def field(source: Any, key: str, kind: type) -> Any:
    """The value under a key, if it is of that kind. A null real number is NaN."""
    if not isinstance(source, dict) or key not in source:
        raise Malformed(f"`{key}` is missing")
    value = source[key]
    if kind is float and (value is None or type(value) is int):
        return math.nan if value is None else float(value)
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    if kind is dict and value == []:  # R has one empty list for both
        return {}
    if type(value) is not kind:
        raise Malformed(f"`{key}` is {json.dumps(value)[:60]}, not of type {kind.__name__}")
    return value


def read_reply(text: str, engine: str, records: Records, analysis: Analysis) -> RResult:
    reply = parse_json(text)
    if field(reply, "format", int) != FORMAT:
        raise Malformed(f"its format is {reply['format']}, not {FORMAT}")
    if field(reply, "engine", str) != engine:
        raise Malformed(f"it comes from {reply['engine']}, not {engine}")
    is_bootstrap = analysis.method.uncertainty == "bootstrap" and reply.get("monte_carlo")
    unmade = field(reply["diagnostics"], "failed", dict) if reply.get("diagnostics") else {}
    uncomputed = field(reply, "uncomputed", dict) if "uncomputed" in reply else {}
    return RResult(
        engine=engine,
        parts={p.name: _part(field(reply, p.name, dict), p.name, records) for p in analysis.parts},
        index=None if "index" in uncomputed else _index(reply, records),
        uncomputed=uncomputed,
        versions=_versions(field(reply, "versions", dict)),
        monte_carlo=_table(reply, "monte_carlo", MONTE_CARLO_COLUMNS) if is_bootstrap else None,
        tables={
            name: _table(reply[key], name, columns)
            for key, tables in _EXTRA_TABLES.items()
            for name, columns in tables.items()
            if reply.get(key) and name not in unmade
        },
        unmade=unmade,
    )


def _versions(versions: Any) -> dict[str, str]:
    """The versions of R and of those of its packages that are installed."""
    field(versions, "R", str)
    return {name: text for name, text in versions.items() if isinstance(text, str)}


def _table(source: Any, name: str, columns: list[str]) -> pd.DataFrame:
    rows = field(source, name, list)
    kinds = {column: _COLUMN_TYPES.get(column, float) for column in columns}
    return pd.DataFrame(
        {
            column: pd.Series([field(row, column, kind) for row in rows], dtype=kind)
            for column, kind in kinds.items()
        }
    )


def _square(source: Any, key: str, size: int) -> Floats:
    try:
        return np.array(field(source, key, list), dtype=float).reshape(size, size)
    except (TypeError, ValueError):
        raise Malformed(f"`{key}` is not a matrix of {size} rows and columns") from None


def _terms(source: Any, key: str) -> tuple[Term, ...]:
    terms = field(source, key, list)
    for term in terms:
        if not (term and isinstance(term, list) and all(isinstance(name, str) for name in term)):
            raise Malformed(f"`{key}` holds {json.dumps(term)[:60]}, which is not a term")
    return tuple(map(tuple, terms))


def _part(source: dict[str, Any], name: str, records: Records) -> PartResult:
    source = source | {"alternative_se": source.get("alternative_se") or []}
    tables = {table: _table(source, table, columns) for table, columns in PART_TABLES.items()}
    years = tables["lsmeans"]["year"].map(records.calendar.label).astype(str)
    tables["lsmeans"]["year"] = years
    if not set(years) <= set(records.time.labels):
        raise Malformed(f"the {name} part has an LS-mean outside the years of the records")
    part = PartResult(
        formula=Formula(_terms(source, "fixed"), _terms(source, "random")),
        status=field(source, "status", str),
        message=field(source, "message", str),
        n_records=field(source, "n_records", int),
        n_rows=field(source, "n_rows", int),
        rank=field(source, "rank", int),
        minus_2_loglik=field(source, "minus_2_loglik", float),
        lo_df=field(source, "lo_df", float),
        power=field({"power": None} | source, "power", float),
        separated=tuple(
            (field(row, "factor", str), field(row, "level", str))
            for row in field(source, "separated", list)
        ),
        optimizer=field(source, "optimizer", dict),
        **tables,
    )
    if part.status not in (*FITTED, *BROKEN, "empty", NOT_COMPARABLE):
        raise Malformed(f"the {name} part has the unknown status {part.status!r}")
    if part.status in FITTED:
        for table in ("coefficients", "lsmeans", "variances", "mixed_models"):
            if getattr(part, table).empty:
                raise Malformed(f"the {name} part is {part.status} but has no {table}")
    if part.status == NOT_COMPARABLE and not part.message:
        raise Malformed(f"the {name} part is {part.status} but gives no reason")
    return dataclasses.replace(
        part, lsmean_covariance=_square(source, "lsmean_covariance", len(years))
    )


def _index(reply: Any, records: Records) -> pd.DataFrame:
    index = _table(reply, "index", INDEX_COLUMNS)
    years = records.time.labels
    if tuple(map(records.calendar.label, index["year"])) != years:
        raise Malformed(f"its index does not have one row a year, {years[0]} to {years[-1]}")
    if unknown := set(index["status"]) - _YEAR_STATUSES:
        raise Malformed(f"a year has the unknown status {min(unknown)!r}")
    return index
