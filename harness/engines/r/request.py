"""What the R side is given: settings, level lists and plain vectors, and nothing fitted."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.models.design.variables import Factor
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.study.model import YEAR, Part

FORMAT = 1
#: Rows written at a time. As Python's numbers they take about 160 bytes each.
_BLOCK = 100_000


@dataclass(frozen=True, eq=False)
class RInput:
    """All that an R engine fits from: a request, and the records as plain vectors."""

    request: Mapping[str, Any]
    columns: Mapping[str, NDArray[Any]]

    @classmethod
    def of(cls, records: Records, analysis: Analysis) -> "RInput":
        """Our own records and settings. In `verify`, R builds its own wherever it can."""
        return cls(r_request("", records, analysis, tight=True), r_columns(records))

    def asking(self, **keys: Any) -> "RInput":
        return RInput({**self.request, **keys}, self.columns)


def r_request(engine: str, records: Records, analysis: Analysis, tight: bool) -> dict[str, Any]:
    """The request as JSON values. Without `tight`, R keeps each package's default optimizer."""
    method = asdict(analysis.method)
    del method["preset"]
    calendar = records.calendar
    if isinstance(method["relative_to"], tuple):
        method["relative_to"] = calendar.steps_between(*method["relative_to"])
    labels = map(calendar.label, range(1, records.time.years[-1] + 1))
    return {
        "format": FORMAT,
        "engine": engine,
        "tight": bool(tight),
        "dropped_years": [int(year) for year in records.dropped_years],
        **({} if calendar.is_plain else {"time_labels": list(labels)}),
        "variables": [_variable(records, *named) for named in _column_names(records).items()],
        "bases": [asdict(basis) for basis in records.bases.values()],
        "parts": [part.name for part in analysis.parts],
        **{part.name: _part(part) for part in analysis.parts},
        "method": method,
    }


def r_columns(records: Records) -> dict[str, NDArray[Any]]:
    """The records as C ints and doubles. A factor is its level number, counted from 1."""
    columns: dict[str, NDArray[Any]] = {
        YEAR: records.time.years[records.steps].astype(np.intc),
        "catch": np.asarray(records.catch, dtype=float),
        "effort": np.asarray(records.effort, dtype=float),
    }
    if records.weight is not None:
        columns["weight"] = np.asarray(records.weight, dtype=float)
    for name, column in _column_names(records).items():
        variable = records.variables[name]
        if isinstance(variable, Factor):
            columns[column] = (variable.codes + 1).astype(np.intc)
        else:
            columns[column] = np.asarray(variable.values, dtype=float)
    return columns


def write_r_records(records: Records, path: Path | str) -> None:
    write_r_columns(r_columns(records), path)


def write_r_columns(columns: Mapping[str, NDArray[Any]], path: Path | str) -> None:
    """Write the CSV that `run.R` reads: numbers only, each to full precision."""
    with Path(path).open("w", encoding="ascii", newline="\n") as file:
        file.write(",".join(columns) + "\n")
        for start in range(0, max(map(len, columns.values()), default=0), _BLOCK):
            block = (column[start : start + _BLOCK].tolist() for column in columns.values())
            file.writelines(",".join(map(repr, row)) + "\n" for row in zip(*block, strict=True))


def _column_names(records: Records) -> dict[str, str]:
    """Users' names never become R names: the columns are v1, v2, ..."""
    names = [name for name in records.variables if name not in (YEAR, *records.bases)]
    return {name: f"v{number}" for number, name in enumerate(names, start=1)}


def _variable(records: Records, name: str, column: str) -> dict[str, Any]:
    variable = records.variables[name]
    if isinstance(variable, Factor):
        weights = variable.weights and [variable.weights[level] for level in variable.levels]
        stated = {"at": variable.at, "at_mode": variable.at_mode, "weights": weights}
        stated = stated if variable.is_stated else {}
        return {"name": name, "column": column, "levels": list(variable.levels), **stated}
    at = variable.at if isinstance(variable.at, str | None) else float(variable.at)
    return {"name": name, "column": column, "levels": None, "at": at}


def _part(part: Part) -> dict[str, Any]:
    formula = part.formula
    return {
        "family": part.family,
        "positive_only": part.positive_only,
        "column": part.column or None,
        **{key: getattr(part, key) for key in ("link", "constant", "power", "offset")},
        "fixed": [list(term) for term in formula.fixed] if formula else None,
        "random": [list(term) for term in formula.random] if formula else [],
        "candidates": None if formula else [list(term) for term in part.candidates],
        "keep": [list(term) for term in part.keep],
        "search_random": formula is None and part.search_random,
    }
