"""A study's `[surrogate]` table: what a surrogate needs and the paper does not print."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from harness.errors import InputError
from harness.study.model import PARTS, YEAR, Term
from harness.study.names import quoted, suggestion
from harness.study.section import Section, describe, is_number
from harness.study.study import Study
from harness.study.syntax.clock import MINUTES_IN_DAY
from harness.study.syntax.expression import Chain, Expression, Name, walk

RESIDUAL = "residual"
_COUNTS = ("seed", "records", "vessels", "excluded")
_KEYS = (*_COUNTS, "percent_positive", "mean_index", "uncounted_percent", *PARTS, "columns")
#: Keeps a slip of the keyboard from filling the memory.
_MOST = 2_000_000


@dataclass(frozen=True, eq=False)
class Assumptions:
    """`columns` holds the equally likely values of each raw column, and `sds` each part's SDs."""

    columns: Mapping[str, np.ndarray]
    sds: Mapping[str, Mapping[Term, float]]
    seed: int
    excluded: int
    uncounted_percent: float
    records: int | None
    vessels: int | None
    percent_positive: float | None
    mean_index: float | None


def assumptions_of(study: Study) -> Assumptions:
    table = study.document.get("surrogate")
    if table is None:
        raise InputError("it has no [surrogate] table. Supply the records with --data FILE.")
    section = Section(table, "[surrogate]", _KEYS)
    counts = {key: _count(section, key) for key in _COUNTS}
    return Assumptions(
        columns={name: _values(name, given) for name, given in _table(section, "columns").items()},
        sds={part: _sds(section, part, study) for part in PARTS},
        seed=1 if counts["seed"] is None else counts["seed"],
        excluded=counts["excluded"] or 0,
        uncounted_percent=section.number("uncounted_percent", above=0, most=100) or 0,
        records=counts["records"],
        vessels=counts["vessels"],
        percent_positive=section.number("percent_positive", above=0, most=100),
        mean_index=section.number("mean_index", above=0, most=1e9),
    )


def column_of(expression: Expression) -> str:
    """The one column that an expression names."""
    if not isinstance(expression.root, Name):
        raise InputError(f"a surrogate needs {expression.place} to be a single column.")
    return expression.root.name


def summed_columns(expression: Expression) -> tuple[str, ...]:
    """The columns that a catch adds up."""
    for node in walk(expression.root):
        if not (isinstance(node, Name) or (isinstance(node, Chain) and {*node.operators} == {"+"})):
            raise InputError(f"a surrogate needs {expression.place} to be a sum of columns.")
    return expression.columns


def _table(section: Section, key: str) -> dict[str, object]:
    table = section.table.get(key, {})
    if not isinstance(table, dict):
        raise section.wrong(key, "a table of keys")
    return table


def _count(section: Section, key: str) -> int | None:
    value = section.number(key, above=-1, most=2**32 if key == "seed" else _MOST)
    if value is not None and not value.is_integer():
        raise section.wrong(key, "a whole number")
    return None if value is None else int(value)


def _sds(section: Section, part: str, study: Study) -> dict[Term, float]:
    table = _table(section, part)
    given = Section(dict(table), section.place(part), [key.lower() for key in table])
    known = (YEAR, *study.factors)
    sds = {}
    for key, written in zip(given.table, table, strict=True):
        term = tuple(name.strip() for name in written.split(":"))
        for name in () if term == (RESIDUAL,) else term:
            if name not in known:
                problem = f"{section.place(part)}: {quoted(name)} is not a factor."
                raise InputError(f"{problem} {suggestion(name, known)}")
        sds[term] = given.number(key, above=0, most=5) or 0.0
    return sds


def _values(name: str, given: object) -> np.ndarray:
    place = f"[surrogate.columns] {name}"
    if given == "clock":
        times = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(MINUTES_IN_DAY)]
        return np.array(times, dtype=object)
    if isinstance(given, list) and given:
        if all(map(is_number, given)):
            return np.array(given)
        if all(isinstance(value, str) for value in given):
            return np.array(given, dtype=object)
    if not isinstance(given, dict):
        raise InputError(
            f'{place} must be a list of numbers or of texts, "clock", or a range such as '
            f"{{ from = 1, to = 12 }}, not {describe(given)}."
        )
    section = Section(given, place, ("from", "to", "step"))
    low, high, step = section.number("from"), section.number("to"), section.number("step", 0) or 1
    if low is None or high is None or not 0 <= (high - low) / step <= _MOST:
        raise InputError(f"{place} needs `from` and `to`, at most {_MOST:,} steps upwards apart.")
    values = np.round(low + step * np.arange(int((high - low) / step + 1e-9) + 1), 9)
    return values.astype(int) if (values % 1 == 0).all() else values
