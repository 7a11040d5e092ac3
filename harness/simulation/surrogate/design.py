"""Where, when and how a surrogate's records were fished: every raw column but the catch.

Raw values are drawn from a pool of possible rows, sorted by the study's own filter and factor
definitions. Nothing here has to invert a definition, so rules and clock spans need no special care.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.models.arrays import Codes, Floats, Mask
from harness.models.design.variables import Covariate, Factor
from harness.records.clean.coding import Levels, code_variable
from harness.records.clean.needed_columns import request_of
from harness.records.read.typed_tables import sheet_of_frame
from harness.records.values.evaluate import truth, value
from harness.records.values.rows import Rows
from harness.simulation.surrogate.assumptions import Assumptions, column_of
from harness.simulation.surrogate.targets import Targets, apportion
from harness.study.factors import expressions_of
from harness.study.model import YEAR
from harness.study.names import listed, quoted
from harness.study.study import Study
from harness.study.syntax.expression import Expression

_POOL = 20_000

#: Raw columns of equal length, by name.
Columns = dict[str, np.ndarray]


def taken(columns: Columns, rows: Codes | Mask) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def joined(*blocks: Columns) -> Columns:
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def rows_of(study: Study, columns: Columns) -> Rows:
    """The columns as the record loader sees them. Those that are yet to be drawn hold 0."""
    request = request_of(study)
    blank = {name: 0 for expression in request.expressions for name in expression.columns}
    frame = pd.DataFrame(blank | columns)
    return Rows(sheet_of_frame(frame, "the surrogate", request), study.data.reading)


@dataclass(frozen=True, eq=False)
class Pool:
    """Possible rows, each column drawn on its own. `kept` marks those that pass `where`."""

    study: Study
    columns: Columns
    rows: Rows
    kept: Mask

    @classmethod
    def of(
        cls, study: Study, assumed: Assumptions, targets: Targets, rng: np.random.Generator
    ) -> "Pool":
        possible = {column_of(study.data.year): targets.years, **assumed.columns}
        _check_columns(study, possible)
        columns = {name: rng.choice(values, _POOL) for name, values in possible.items()}
        rows, where = rows_of(study, columns), study.data.where
        kept = truth(where, rows) == 1 if where else np.ones(_POOL, dtype=bool)
        return cls(study, columns, rows, kept)

    def draw(
        self, among: Mask, size: int, what: str, rng: np.random.Generator, names: Iterable[str] = ()
    ) -> Columns:
        """Rows from those marked, in the named columns or else in all. `what` describes them."""
        if size and not among.any():
            raise InputError(f"[surrogate.columns] gives no row {what}. Widen its values.")
        chosen = rng.choice(np.flatnonzero(among), size)
        return {name: self.columns[name][chosen] for name in names or self.columns}

    def kept_rows(self, years: Codes, targets: Targets, rng: np.random.Generator) -> Columns:
        """A row that passes `where` for each year given, with the printed level frequencies."""
        columns = self.draw(self.kept, len(years), "that passes [data] where", rng)
        for name in self.study.factors:
            if name.lower() in targets.frequencies:
                columns |= self._by_level(name, targets.frequencies[name.lower()], len(years), rng)
        return columns | {column_of(self.study.data.year): years}

    def excluded_rows(self, targets: Targets, count: int, rng: np.random.Generator) -> Columns:
        """Rows that fail `where`: by year where a wider series says how many, or else `count`."""
        what, year = "that fails [data] where", self.columns[column_of(self.study.data.year)]
        if targets.excluded is None:
            return self.draw(~self.kept, count, what, rng)
        yearly = zip(targets.years, targets.excluded, strict=True)
        return joined(*(self.draw(~self.kept & (year == y), n, what, rng) for y, n in yearly))

    def _by_level(
        self, name: str, percent: Mapping[str, float], size: int, rng: np.random.Generator
    ) -> Columns:
        """A printed level that the study does not define is passed over, as in a subset."""
        definition = self.study.factors[name]
        levels = code_variable(name, definition, self.rows, masked=False)
        if not isinstance(levels, Levels) or not set(levels.labels) <= set(percent):
            raise InputError(f"[factors] {name} must have the paper's levels: {listed(percent)}.")
        names = _named(expressions_of(definition))
        counts = apportion(size, np.array([percent[label] for label in levels.labels]))
        blocks = (
            self.draw(self.kept & (levels.codes == code), n, f"with {name} {label}", rng, names)
            for code, (label, n) in enumerate(zip(levels.labels, counts, strict=True))
        )
        return taken(joined(*blocks), rng.permutation(size))


def coded(study: Study, columns: Columns) -> tuple[dict[str, Factor | Covariate], Floats]:
    """Year and every factor, and the effort, of rows that all pass `where`."""
    rows = rows_of(study, columns)
    years, codes = np.unique(columns[column_of(study.data.year)], return_inverse=True)
    variables: dict[str, Factor | Covariate] = {YEAR: Factor(codes, tuple(map(str, years)))}
    for name, definition in study.factors.items():
        values = code_variable(name, definition, rows, masked=False)
        if not isinstance(values, Levels):
            variables[name] = Covariate(values)
            continue
        if (values.codes < 0).any():
            raise InputError(f"[surrogate.columns] gives rows with no level of {name}. Narrow it.")
        present, codes = np.unique(values.codes, return_inverse=True)
        variables[name] = Factor(codes, tuple(values.labels[code] for code in present))
    effort = value(study.data.effort, rows)
    if not (np.isfinite(effort) & (effort > 0)).all():
        raise InputError("[surrogate.columns] gives rows with no effort above 0. Narrow it.")
    return variables, effort


def _named(expressions: Iterable[Expression | None]) -> list[str]:
    return list(dict.fromkeys(name for each in expressions if each for name in each.columns))


def _check_columns(study: Study, given: Mapping[str, np.ndarray]) -> None:
    data, vessels = study.data, study.data.vessels
    made = _named([data.catch, *data.record, *((vessels.column, vessels.catch) if vessels else ())])
    needed = _named(request_of(study).expressions)
    if missing := [name for name in needed if name not in (*given, *made)]:
        raise InputError(f"[surrogate.columns] lacks {listed(map(quoted, missing))}. Add values.")
