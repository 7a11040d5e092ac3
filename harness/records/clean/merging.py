"""Making one record of the rows that share an identifier."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.records.clean.coding import MISSING, identities
from harness.records.read.columns import Flags, Floats, Indexes
from harness.records.values.rows import Rows
from harness.study.syntax.expression import Expression


@dataclass(frozen=True, eq=False)
class Merger:
    """`record_of` gives each row's record, and `first` each record's first row.

    A row with no identifier is a record of its own, marked in `unidentified`. With no identifier
    columns at all, `first` is None and each row is a record.
    """

    rows: Rows
    record_of: Indexes
    first: Indexes | None
    unidentified: Flags

    def __len__(self) -> int:
        return len(self.unidentified)

    @property
    def first_rows(self) -> Rows:
        """The first row of each record, so that a message can say where the record is."""
        if self.first is None:
            return self.rows
        return self.rows.subset(self.first[self.record_of] == np.arange(len(self.rows)))

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        """Each record's value, repeated for each of its rows."""
        return values if self.first is None else values[self.record_of]

    def total(self, values: Floats) -> Floats:
        """The sum over each record's rows. It is missing if any row's value is."""
        if self.first is None:
            return values
        return np.bincount(self.record_of, values, len(self)).astype(np.float64)

    def common(self, values: np.ndarray, what: str) -> np.ndarray:
        """The one value that all the rows of each record must have."""
        if self.first is None:
            return values
        expected = values[self.first][self.record_of]
        differs = (values != expected) & ~(np.isnan(values) & np.isnan(expected))
        if differs.any():
            records = len(np.unique(self.record_of[differs]))
            others = f" So do those of {records - 1:,} more." if records > 1 else ""
            bad = np.zeros(len(values), dtype=bool)
            bad[[self.first[self.record_of[differs.argmax()]], differs.argmax()]] = True
            raise self.rows.error(
                bad,
                f"these rows of one record disagree on {what}.{others} Correct the data, or add "
                "to [data] record the columns that tell such records apart.",
            )
        return values[self.first]


def merger_of(identifiers: tuple[Expression, ...], rows: Rows) -> Merger:
    count = len(rows)
    unidentified = np.zeros(count, dtype=bool)
    if not identifiers:
        return Merger(rows, np.empty(0, dtype=np.intp), None, unidentified)
    record_of = np.zeros(count, dtype=np.intp)
    for identifier in identifiers:
        codes = identities(identifier, rows)
        unidentified |= codes == MISSING
        record_of = pd.factorize(record_of * (codes.max() + 2) + codes + 1)[0]
    record_of = pd.factorize(np.where(unidentified, -1 - np.arange(count), record_of))[0]
    # Records are numbered as they first appear, so each new highest number is a first row.
    first = np.flatnonzero(np.diff(np.maximum.accumulate(record_of), prepend=-1))
    return Merger(rows, record_of, first, unidentified[first])
