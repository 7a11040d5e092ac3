"""Each set's catch from a separate table of catches, which has no row where there was none."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.records.clean.measures import counted_catch, zeroed_columns
from harness.records.fields import Field, is_absent
from harness.records.read.columns import Flags, Floats, Indexes, Sheet
from harness.records.timeline import Calendar
from harness.records.values.codes import code_of
from harness.records.values.evaluate import tree_of, truth
from harness.records.values.rows import Rows
from harness.study.data import CatchTable, DataSpec
from harness.study.names import listed, quoted
from harness.study.syntax.expression import Expression, columns_of

_NONE = -1
#: If fewer sets than this share have rows with different catches, a set has one row as a rule.
_FEW_DIVIDED = 0.02


@dataclass(frozen=True, eq=False)
class Join:
    """`rows` are the catches that count, and each one's `catch` goes to the set at `set_of`.

    The sets are those that passed the filter. Each may be `keyless`, and is `listed` if the table
    of catches has any row for it. `unmatched` counts the chosen rows that belong to no set.
    """

    rows: Rows
    catch: Floats
    set_of: Indexes
    keyless: Flags
    listed: Flags
    unmatched: int

    @property
    def totals(self) -> Floats:
        return np.bincount(self.set_of, self.catch, len(self.keyless)).astype(np.float64)

    def warn_of_gaps(self, steps: Floats, calendar: Calendar) -> None:
        """`steps` has each set's time step, or NaN. Absent catches would pass for zeros."""
        gaps = np.setdiff1d(steps[~np.isnan(steps)], steps[self.listed])
        if len(gaps):
            self.rows.warn(
                "no_catch_rows",
                f"{self.rows.sheet.name} has no row, of any species, for the sets of "
                f"{listed(calendar.label(int(step)) for step in gaps)}, so their catches are 0.",
                "If those catches are absent from the file, add them or leave the sets out.",
            )


def join(spec: DataSpec, table: CatchTable, sets: Rows, sheet: Sheet) -> Join:
    """`sets` are those that passed the filter. The warnings are added to theirs."""
    every_set = Rows(sets.sheet, sets.reading)
    catches = Rows(sheet, table.reading, notices=sets.notices)
    set_keys, catch_keys = _keys(table, every_set, catches)
    kept = np.arange(len(every_set)) if sets.index is None else sets.index
    _refuse_repeats(table, every_set, set_keys, kept)
    chosen = _chosen(spec, table, catches)
    is_matched = np.isin(catch_keys, set_keys) & (catch_keys != _NONE)
    _report_unmatched(table, sets, catches, chosen, is_matched)
    # The last place is that of a row with no key.
    place_of_key = np.full(max(set_keys.max(), catch_keys.max()) + 2, _NONE)
    place_of_key[set_keys[kept]] = np.arange(len(kept))
    place_of_key[_NONE] = _NONE
    set_of = place_of_key[catch_keys]
    counts = chosen & (set_of != _NONE)
    rows = catches.subset(counts)
    if not counts.any():
        raise InputError(
            f"{sheet.name} has no catch for the sets that [data] where keeps. Check that filter."
        )
    catch = counted_catch(spec, rows, set_of[counts])
    _warn_of_sums(spec, table, rows, set_of[counts])
    _warn_of_copies(rows, set_of[counts], catch)
    return Join(
        rows=rows,
        catch=catch,
        set_of=set_of[counts],
        keyless=set_keys[kept] == _NONE,
        listed=np.isin(np.arange(len(kept)), set_of),
        unmatched=int((chosen & ~is_matched).sum()),
    )


def _keys(table: CatchTable, sets: Rows, catches: Rows) -> tuple[Indexes, Indexes]:
    """A number for each combination of keys, the same in both tables."""
    keys = np.zeros(len(sets) + len(catches), dtype=np.intp)
    lacking = np.zeros(len(keys), dtype=bool)
    for of_sets, of_catches in table.keys:
        codes = _codes((of_sets, sets), (of_catches, catches))
        lacking |= codes == _NONE
        keys = pd.factorize(keys * (codes.max() + 2) + codes + 1)[0]
    keys[lacking] = _NONE
    return keys[: len(sets)], keys[len(sets) :]


def _codes(*keys: tuple[Expression, Rows]) -> Indexes:
    """A number for each value of one key, in each of the tables in turn."""
    named = [(columns_of(tree_of(key, rows))[0], rows) for key, rows in keys]
    serials = [own for name, rows in named if (own := rows.whole_numbers(name)) is not None]
    if len(serials) == len(named):
        return pd.factorize(np.concatenate(serials))[0]
    numbers: dict[str, int] = {}

    def number(field: Field, mark: str | None) -> int:
        code = code_of(field, mark)
        return _NONE if is_absent(code) else numbers.setdefault(code, len(numbers))

    return np.concatenate(
        [own.fields(x).by_row(partial(number, mark=own.sheet.decimal), int) for x, own in named]
    )


def _refuse_repeats(table: CatchTable, sets: Rows, keys: Indexes, kept: Indexes) -> None:
    repeated = np.flatnonzero(np.bincount(keys[keys != _NONE]) > 1)
    at_fault = keys[kept][np.isin(keys[kept], repeated)]
    if len(at_fault):
        more = len(np.unique(at_fault)) - 1
        others = f" So it is with {more:,} more." if more else ""
        raise sets.error(
            keys == at_fault[0],
            f"these sets have the same {listed(quoted(key.text) for key, _ in table.keys)}, so a "
            f"catch could belong to either.{others} Add to [data.catches] keys the columns that "
            "tell them apart, such as the year or the cruise, or remove the repeated rows.",
        )


def _chosen(spec: DataSpec, table: CatchTable, catches: Rows) -> Flags:
    if table.where is None:
        return np.ones(len(catches), dtype=bool)
    passes = truth(table.where, catches, zeroed_columns(spec, catches))
    if np.isnan(passes).any():
        catches.warn(
            "catches_undecided",
            f"{catches.place(np.isnan(passes))}: a missing value leaves [data.catches] where "
            "undecided, so these catches are not counted.",
            "To count them, add `or missing(column)` to that condition.",
        )
    if not (passes == 1).any():
        clues = "".join(f" {notice.message}" for notice in catches.notices.values())
        raise InputError(
            f"{catches.sheet.name}: no row meets [data.catches] where.{clues} "
            "Check it against the file."
        )
    return passes == 1


def _report_unmatched(
    table: CatchTable, sets: Rows, catches: Rows, chosen: Flags, is_matched: Flags
) -> None:
    unmatched = chosen & ~is_matched
    if not unmatched.any():
        return
    if not (chosen & is_matched).any():
        raise InputError(
            f"No catch in {catches.sheet.name} matches a set in {sets.sheet.name}. Check that "
            "[data.catches] keys pairs the right columns, and that both files spell them alike."
        )
    catches.warn(
        "unmatched_catches",
        f"{unmatched.sum():,} of {chosen.sum():,} catches ({unmatched.sum() / chosen.sum():.1%}) "
        f"match no set in {sets.sheet.name}, and are not counted: {catches.place(unmatched)}.",
        f"Check their {listed(quoted(key.text) for _, key in table.keys)}: a set whose catch is "
        "among them now has a false zero.",
    )


def _warn_of_sums(spec: DataSpec, table: CatchTable, rows: Rows, set_of: Indexes) -> None:
    if table.where or spec.catch_where or spec.length or spec.catch_once is not None:
        return
    if several := np.count_nonzero(np.bincount(set_of) > 1):
        rows.warn(
            "catches_summed",
            f"{several:,} sets have several rows in {rows.sheet.name}, and all were added up.",
            "If they are of different species, choose one with [data.catches] where.",
        )


def _warn_of_copies(rows: Rows, set_of: Indexes, catch: Floats) -> None:
    """Rows for each sex, length or fish are often alike, so only a row for each set is judged."""
    caught = catch > 0
    is_copy = caught & pd.DataFrame({"set": set_of, "catch": catch}).duplicated().to_numpy()
    if not is_copy.any() or np.mean(catch[caught] == 1) > 0.9:
        return
    distinct = np.bincount(set_of[caught & ~is_copy])
    if np.mean(distinct[distinct > 0] > 1) < _FEW_DIVIDED:
        rows.warn(
            "repeated_catches",
            f"{rows.place(is_copy)}: each repeats the catch of an earlier row for the same set, "
            "and was added to it.",
            "If they were entered twice, delete them. If each row repeats its set's total, set "
            "[data] catch_once = true.",
        )
