"""From a study and its data to the records that every model of that study sees."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.models.design.variables import Covariate, Factor, with_bases
from harness.records.clean.coding import MISSING, OUTSIDE, UNDECIDED, Levels, code_variable
from harness.records.clean.drops import FILTER_UNDECIDED, FILTERED, Exclusion, Tally
from harness.records.clean.file_orders import file_orders
from harness.records.clean.joining import join
from harness.records.clean.masking import masked, masked_names
from harness.records.clean.measures import amounts, counted_catch, zeroed_columns
from harness.records.clean.merging import Merger, merger_of
from harness.records.clean.needed_columns import (
    EFFORT,
    check_missing,
    request_of,
    request_of_catches,
)
from harness.records.clean.refusals import check_domain, check_levels, check_range, check_records
from harness.records.clean.source_rows import SourceRows
from harness.records.clean.stated import with_stated
from harness.records.clean.times import Times
from harness.records.clean.vessels import vessel_exclusions
from harness.records.cleaned import Records
from harness.records.read.columns import Coded, Flags, Floats, Indexes
from harness.records.read.files import read_sheet
from harness.records.read.tables import Data, tables_of
from harness.records.timeline import Calendar
from harness.records.values.evaluate import truth
from harness.records.values.rows import Rows
from harness.study.data import DataSpec
from harness.study.factors import Binned, Continuous, Definition, Plain, Stated, expressions_of
from harness.study.model import YEAR
from harness.study.study import Study
from harness.study.syntax.formula import STUDY_EFFORT


def load_records(study: Study, data: Data = None, *, mask: Sequence[str] = ()) -> Records:
    """Filter, merge and clean a study's data. `data` takes the place of the study's own files.

    The levels of each factor in `mask` are replaced by numbered ones.
    """
    return clean(study, data, mask=mask)[0]


def clean(
    study: Study, data: Data = None, *, mask: Sequence[str] = ()
) -> tuple[Records, SourceRows]:
    """The records, and the rows that they came from."""
    hidden = masked_names(study, mask)
    spec, tally = study.data, Tally()
    tables = tables_of(data).completed(spec)
    if not tables.sets:
        raise InputError(
            f"{study.path or 'The study'} names no data file. Set [data] path, or supply the data."
        )
    request = request_of(study)
    sheet = read_sheet(tables.sets, request)
    sheets = [sheet]
    if spec.catches:
        of_catches = request_of_catches(spec, spec.catches)
        sheets.append(read_sheet(tables.catches, of_catches))
    check_missing(spec.reading, sheets)
    rows = _filtered(spec, Rows(sheet, spec.reading), tally)
    merger = merger_of(spec.record, rows)
    times = Times.of(spec, rows).merged(merger)
    calendar, step = times.steps()
    joined = join(spec, spec.catches, rows, sheets[-1]) if spec.catches else None
    if joined:
        joined.warn_of_gaps(merger.of_rows(step), calendar)
        keyless = merger.total(joined.keyless.astype(float)) > 0
        merger = replace(merger, unidentified=merger.unidentified | keyless)
    row_catch = joined.totals if joined else counted_catch(spec, rows, merger.record_of)
    row_effort = amounts(spec.effort, rows)
    catch, effort = merger.total(row_catch), merger.common(row_effort, "the effort")
    coded = _variables(study, _with_effort(rows, row_effort), merger, hidden)
    weight = merger.common(amounts(spec.weights, rows), "the weight") if spec.weights else None
    exclusions = [*_basic_drops(spec, merger, times, catch, effort), *_weight_drops(spec, weight)]
    keep = tally.apply([*exclusions, *_variable_drops(study, coded)], times)
    if not keep.any():
        raise _nothing_left(tally, rows)
    check_range(study, catch, keep, merger)

    # Indexing by a slice makes no copy, which matters with a million records.
    kept = slice(None) if keep.all() else keep
    years = _year_factor(step[kept], calendar)
    variables: dict[str, Factor | Covariate] = {YEAR: years}
    for name, values in coded.items():
        variable = _model_variable(name, study.factors[name], values, keep, merger)
        if isinstance(variable, Factor) and isinstance(stated := study.factors[name], Stated):
            variable = with_stated(name, variable, stated, masked=name in hidden)
            if name in hidden:
                variable = masked(name, variable, catch[keep], study.analysis.rules_for(name))
        variables[name] = variable
    variables = with_bases(variables, study.analysis.bases)
    for own in variables.values():
        if isinstance(own, Covariate) and own.basis:
            check_domain(own.basis, own, merger.first_rows, keep)
    lost = [int(each) for each in np.unique(step[~keep]) if not np.isnan(each)]
    dropped_years = tuple(each for each in lost if calendar.label(each) not in years.levels)
    row_step = merger.of_rows(np.where(keep, step, np.nan))
    caught = (joined.rows, joined.catch, row_step[joined.set_of]) if joined else None
    lengths = _lengths(spec, *(caught or (rows, row_catch, row_step)))
    withheld = "value_not_found" if hidden else None  # It could quote a masked level.
    notices = [notice for notice in rows.notices.values() if notice.code != withheld]
    records = Records(
        catch=catch[kept],
        effort=effort[kept],
        weight=None if weight is None else weight[kept],
        variables=variables,
        rows_read=len(sheet.row_numbers),
        rows_merged=len(rows) - len(merger),
        dropped=tally.table(calendar),
        dropped_years=dropped_years,
        notices=(
            *(notice for each in sheets for notice in each.notices),
            *notices,
            *tally.notices(calendar, dropped_years, int(keep.sum())),
        ),
        lengths=lengths,
        sources={path: sha256 for each in sheets for path, sha256 in each.sources.items()},
        files=tables if tables.are_files else None,
        catches_unmatched=joined.unmatched if joined else None,
        file_orders=file_orders(study, sheet, variables),
        calendar=calendar,
    )
    check_records(study, records, sheet.name, tally.summary())
    record_of = merger.of_rows(np.where(keep, np.cumsum(keep, dtype=np.int32) - 1, -1))
    read_all = partial(read_sheet, tables.sets, replace(request, with_others=True))
    catches = None
    if joined:
        read_catches = partial(read_sheet, tables.catches, replace(of_catches, with_others=True))
        catches = SourceRows(joined.rows, record_of[joined.set_of], joined.catch, read_catches)
    return records, SourceRows(rows, record_of, row_catch, read_all, catches)


def _filtered(spec: DataSpec, rows: Rows, tally: Tally) -> Rows:
    if spec.where is None:
        return rows
    passes = truth(spec.where, rows, () if spec.catches else zeroed_columns(spec, rows))
    for reason, excluded, columns in (
        (FILTERED, passes == 0, ()),
        (FILTER_UNDECIDED, np.isnan(passes), spec.where.columns),
    ):
        if excluded.any():
            times = Times.of(spec, rows.subset(excluded), lenient=True)
            tally.add(reason, times, excluded[excluded], columns)
    if not (passes == 1).any():
        raise _nothing_left(tally, rows)
    return rows.subset(passes == 1)


def _nothing_left(tally: Tally, rows: Rows) -> InputError:
    clues = "".join(f" {notice.message}" for notice in rows.notices.values())
    return InputError(
        f"{rows.sheet.name}: no record is left. Dropped: {tally.summary()}.{clues} "
        "Check [data] where, and the factors' levels and breaks, against the file."
    )


def _with_effort(rows: Rows, effort: Floats) -> Rows:
    """Let `[factors]` refer to the study's effort as `effort`, unless a column has that name."""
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


def _basic_drops(
    spec: DataSpec, merger: Merger, times: Times, catch: Floats, effort: Floats
) -> Iterator[Exclusion]:
    identifiers = [*spec.record, *(key for key, _ in (spec.catches.keys if spec.catches else ()))]
    yield "missing record identifier", merger.unidentified, [each.text for each in identifiers]
    yield "missing year", np.isnan(times.years), spec.year.columns
    if spec.period and times.periods:
        yield "missing period", times.periods.codes < 0, spec.period.columns
    yield from vessel_exclusions(spec, merger, times.years, catch, effort)
    yield "missing catch", np.isnan(catch), spec.catch.columns
    yield "missing effort", np.isnan(effort), spec.effort.columns
    yield "zero effort", effort == 0, spec.effort.columns


def _weight_drops(spec: DataSpec, weight: Floats | None) -> Iterator[Exclusion]:
    if spec.weights and weight is not None:
        yield "missing weight", np.isnan(weight), spec.weights.columns
        yield "zero weight", weight == 0, spec.weights.columns


def _variable_drops(study: Study, variables: Mapping[str, Levels | Floats]) -> Iterator[Exclusion]:
    for name, values in variables.items():
        definition = study.factors[name]
        columns = [column for each in expressions_of(definition) for column in each.columns]
        if not isinstance(values, Levels):
            yield f"missing {name}", np.isnan(values), columns
        elif values.codes.min() < 0:
            bounds = "breaks" if isinstance(definition, Binned) else "levels"
            yield f"missing {name}", values.codes == MISSING, columns
            yield f"{name} undecided: a value is missing", values.codes == UNDECIDED, columns
            yield f"{name} outside its {bounds}", values.codes == OUTSIDE, columns


def _year_factor(steps: Floats, calendar: Calendar) -> Factor:
    time = calendar.spanning((int(steps.min()), int(steps.max())))
    return _factor(steps.astype(np.intp) - time.years[0], time.labels)


def _factor(codes: Indexes, labels: Sequence[str | int]) -> Factor:
    """A factor without the levels that have lost all their records."""
    column, _ = Coded(codes, [*labels]).in_use()
    return Factor(column.codes.astype(np.intp, copy=False), tuple(map(str, column.fields)))


def _model_variable(
    name: str, definition: Definition, values: Levels | Floats, keep: Flags, merger: Merger
) -> Factor | Covariate:
    if isinstance(values, Levels):
        factor = _factor(values.codes if keep.all() else values.codes[keep], values.labels)
        if isinstance(definition, Plain):
            check_levels(name, factor)
        return factor
    if (bad := np.isinf(values) & keep).any():
        raise merger.first_rows.not_finite(bad, name)
    return Covariate(values[keep], definition.at if isinstance(definition, Continuous) else None)


def _lengths(spec: DataSpec, rows: Rows, catch: Floats, step: Floats) -> pd.DataFrame | None:
    """The catch by time step and length. A row whose record was dropped has no `step`."""
    if spec.length is None:
        return None
    counted = ~np.isnan(step) & (catch > 0)
    table = pd.DataFrame(
        {
            "year": step[counted].astype(int),
            "length": amounts(spec.length, rows.subset(counted)),
            "n": catch[counted],
        }
    )
    return table.groupby(["year", "length"], as_index=False).sum()
