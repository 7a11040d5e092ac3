"""Where the tables of a rerun depart from the stored ones."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

#: The relative gaps allowed, since another machine rounds differently. The native solver does far
#: better than its limit. An R optimizer need only come close enough to agree with the native one.
_NATIVE, _REFERENCE = 1e-6, 5e-4
_NOISE = 1e-12
#: Columns that are not compared: they follow from the others, and vary with rounding error.
_DERIVED = ("left_value", "right_value", "difference", "tolerance", "cause", "note")
_LABELS = (
    *("engine", "part", "paper", "table", "row", "convention"),
    *("quantity", "year", "period", "term", "factor", "level"),
)
_SHOWN = 5


def table_differences(stored: Path, rerun: Path) -> Iterator[str]:
    """One line for each difference. A column that only the rerun has is a later addition."""
    if not rerun.is_file():
        yield f"{stored.name}: the rerun did not write it"
        return
    old, new = (pd.read_csv(path, dtype=str, keep_default_na=False) for path in (stored, rerun))
    if len(old) != len(new):
        yield f"{stored.name}: {len(old)} rows were stored, and the rerun has {len(new)}"
        return
    for column in old.columns.difference(_DERIVED, sort=False):
        if column not in new:
            yield f"{stored.name}: the rerun has no column {column}"
            continue
        rows = np.flatnonzero(~_same(old, new, column))
        for row in rows[:_SHOWN]:
            where = " ".join(old.at[row, key] for key in _LABELS if key in old) or f"row {row + 2}"
            yield (
                f"{stored.name}, {where}, {column}: {old.at[row, column] or 'nothing'} was stored, "
                f"and the rerun gives {new.at[row, column] or 'nothing'}"
            )
        if len(rows) > _SHOWN:
            yield f"{stored.name}, {column}: {len(rows) - _SHOWN} more rows differ"


def _numbers(column: pd.Series) -> np.ndarray:
    return pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)


def _same(old: pd.DataFrame, new: pd.DataFrame, column: str) -> np.ndarray:
    same = (old[column] == new[column]).to_numpy()
    if column in _LABELS:
        return same
    before, after = _numbers(old[column]), _numbers(new[column])
    size = _numbers(old["se"]) if column == "estimate" else np.abs(before)
    share = np.where(old["engine"] == "native", _NATIVE, _REFERENCE) if "engine" in old else _NATIVE
    with np.errstate(invalid="ignore"):
        return same | (np.abs(after - before) <= share * size + _NOISE)
