"""From a study and its data to the records that every model of that study sees."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.models.design.variables import Covariate, Factor
from harness.records.clean.coding import MISSING, OUTSIDE, UNDECIDED, Levels, code_variable
from harness.records.clean.drops import FILTER_UNDECIDED, FILTERED, Tally
from harness.records.clean.masking import masked, masked_names
from harness.records.clean.measures import amounts, counted_catch, years_of, zeroed_columns
from harness.records.clean.merging import Merger, merger_of
from harness.records.clean.needed_columns import EFFORT, request_of
from harness.records.clean.refusals import check_levels, check_records
from harness.records.clean.vessels import vessel_exclusions
from harness.records.cleaned import Records
from harness.records.read.columns import Flags, Floats, Indexes, Sheet
from harness.records.read.files import read_sheet
from harness.records.values.evaluate import truth
from harness.records.values.rows import Rows
from harness.study.data import DataSpec
from harness.study.factors import Binned, Continuous, Definition, Plain, expressions_of
from harness.study.model import YEAR
from harness.study.names import listed, quoted
from harness.study.study import Study
from harness.study.syntax.formula import STUDY_EFFORT

#: A reason, the records that it applies to, and the columns at fault.
Exclusion = tuple[str, Flags, str]


def load_records(
    study: Study, data: pd.DataFrame | str | Path | None = None, *, mask: Sequence[str] = ()
) -> Records:
    """Filter, merge and clean a study's data. `data` takes the place of the study's own file.

    The levels of each factor in `mask` are replaced by numbered ones.
    """
    hidden = masked_names(study, mask)
    spec, tally = study.data, Tally()
    sheet = _read(study, data)
    rows = _filtered(spec, Rows(sheet, spec.reading), tally)
    merger = merger_of(spec.record, rows)
    year = merger.common(years_of(spec.year, rows), "the year")
    row_catch, row_effort = counted_catch(spec, rows), amounts(spec.effort, rows)
    catch, effort = merger.total(row_catch), merger.common(row_effort, "the effort")
    coded = _variables(study, _with_effort(rows, row_effort), merger, hidden)
    keep = tally.apply(list(_exclusions(study, merger, year, catch, effort, coded)), year)
    if not keep.any():
        raise _nothing_left(sheet, tally, rows)

    # A slice copies nothing, which counts with a million records.
    kept = slice(None) if keep.all() else keep
    years = _year_factor(year[kept])
    variables: dict[str, Factor | Covariate] = {YEAR: years}
    for name, values in coded.items():
        variable = _finished(name, study.factors[name], values, keep, merger)
        if name in hidden and isinstance(variable, Factor):
            variable = masked(name, variable, catch[keep])
        variables[name] = variable
    lost = [int(each) for each in np.unique(year[~keep]) if not np.isnan(each)]
    dropped_years = tuple(each for each in lost if str(each) not in years.levels)
    lengths = _lengths(spec, merger, keep, year, row_catch)
    notices = [n for n in rows.notices.values() if not (hidden and n.code == "value_not_found")]
    records = Records(
        catch=catch[kept],
        effort=effort[kept],
        variables=variables,
        rows_read=len(sheet.row_numbers),
        rows_merged=len(rows) - len(merger),
        dropped=tally.table(),
        dropped_years=dropped_years,
        notices=(*sheet.notices, *notices, *tally.notices(dropped_years, int(keep.sum()))),
        lengths=lengths,
        sources=sheet.sources,
    )
    check_records(study, records, sheet.name, tally.summary())
    return records


def _read(study: Study, data: pd.DataFrame | str | Path | None) -> Sheet:
    source = study.data.path if data is None else data
    if source is None:
        raise InputError(
            f"{study.path or 'The study'} names no data file. Set [data] path, or supply the data."
        )
    return read_sheet(source, request_of(study))


def _filtered(spec: DataSpec, rows: Rows, tally: Tally) -> Rows:
    if spec.where is None:
        return rows
    passes = truth(spec.where, rows, zeroed_columns(spec, rows))
    for reason, excluded, source in (
        (FILTERED, passes == 0, ""),
        (FILTER_UNDECIDED, np.isnan(passes), _source(spec.where.columns)),
    ):
        if excluded.any():
            tally.add(reason, years_of(spec.year, rows.subset(excluded), lenient=True), source)
    if not (passes == 1).any():
        raise _nothing_left(rows.sheet, tally, rows)
    return rows.subset(passes == 1)


def _nothing_left(sheet: Sheet, tally: Tally, rows: Rows) -> InputError:
    clues = "".join(f" {notice.message}" for notice in rows.notices.values())
    return InputError(
        f"{sheet.name}: no record is left. Dropped: {tally.summary()}.{clues} "
        "Check [data] where, and the factors' levels and breaks, against the file."
    )


def _with_effort(rows: Rows, effort: Floats) -> Rows:
    """In a factor's definition, `effort` is the study's own unless a column has that name."""
    if rows.index is not None:
        effort, filtered = np.full(len(rows.sheet.row_numbers), np.nan), effort
        effort[rows.index] = filtered
    columns = {EFFORT: effort, **rows.sheet.columns, STUDY_EFFORT: effort}
    return replace(rows, sheet=replace(rows.sheet, columns=columns))


def _variables(
    study: Study, rows: Rows, merger: Merger, hidden: frozenset[str]
) -> dict[str, Levels | Floats]:
    variables: dict[str, Levels | Floats] = {}
    for name in study.variables[1:]:
        coded = code_variable(name, study.factors[name], rows, masked=name in hidden)
        if isinstance(coded, Levels):
            variables[name] = Levels(merger.common(coded.codes, name), coded.labels)
        else:
            variables[name] = merger.common(coded, name)
    return variables


def _exclusions(
    study: Study,
    merger: Merger,
    year: Floats,
    catch: Floats,
    effort: Floats,
    variables: Mapping[str, Levels | Floats],
) -> Iterator[Exclusion]:
    spec = study.data
    yield "missing record identifier", merger.unidentified, _source([e.text for e in spec.record])
    yield "missing year", np.isnan(year), _source(spec.year.columns)
    if spec.vessels:
        for reason, excluded in vessel_exclusions(spec.vessels, spec, merger, year, catch, effort):
            is_gap = reason.startswith("missing")
            yield reason, excluded, _source(spec.vessels.column.columns) if is_gap else ""
    yield "missing catch", np.isnan(catch), _source(spec.catch.columns)
    yield "missing effort", np.isnan(effort), _source(spec.effort.columns)
    yield "zero effort", effort == 0, _source(spec.effort.columns)
    for name, values in variables.items():
        definition = study.factors[name]
        source = _source([c for each in expressions_of(definition) for c in each.columns])
        if not isinstance(values, Levels):
            yield f"missing {name}", np.isnan(values), source
            continue
        bounds = "breaks" if isinstance(definition, Binned) else "levels"
        if values.codes.min() >= 0:
            continue
        yield f"missing {name}", values.codes == MISSING, source
        yield f"{name} undecided: a value is missing", values.codes == UNDECIDED, source
        yield f"{name} outside its {bounds}", values.codes == OUTSIDE, source


def _source(columns: Sequence[str]) -> str:
    names = list(dict.fromkeys(columns))
    return f"column{'s' * (len(names) > 1)} {listed(map(quoted, names))}" if names else ""


def _year_factor(years: Floats) -> Factor:
    first, last = int(years.min()), int(years.max())
    return _present(years.astype(np.intp) - first, [str(year) for year in range(first, last + 1)])


def _present(codes: Indexes, labels: Sequence[str]) -> Factor:
    """The factor of those levels that still have a record."""
    occurs = np.bincount(codes, minlength=len(labels)) > 0
    levels = tuple(label for label, kept in zip(labels, occurs, strict=True) if kept)
    return Factor(codes if occurs.all() else (np.cumsum(occurs) - 1)[codes], levels)


def _finished(
    name: str, definition: Definition, values: Levels | Floats, keep: Flags, merger: Merger
) -> Factor | Covariate:
    if isinstance(values, Levels):
        factor = _present(values.codes if keep.all() else values.codes[keep], values.labels)
        if isinstance(definition, Plain):
            check_levels(name, factor)
        return factor
    if (bad := np.isinf(values) & keep).any():
        raise merger.first_rows.error(
            bad,
            f"{name} has no finite value: it divides by 0, or takes the log of 0 or less. "
            "Correct the data, or leave such rows out with `where`.",
        )
    return Covariate(values[keep], definition.at if isinstance(definition, Continuous) else None)


def _lengths(
    spec: DataSpec, merger: Merger, keep: Flags, year: Floats, row_catch: Floats
) -> pd.DataFrame | None:
    """The catch that counts towards the index, by year and length."""
    if spec.length is None:
        return None
    counted = merger.of_rows(keep) & (row_catch > 0)
    table = pd.DataFrame(
        {
            "year": merger.of_rows(year)[counted].astype(int),
            "length": amounts(spec.length, merger.rows.subset(counted)),
            "n": row_catch[counted],
        }
    )
    return table.groupby(["year", "length"], as_index=False).sum()
