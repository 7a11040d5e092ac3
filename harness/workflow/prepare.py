"""From a study and its data to cleaned records. Bad input is refused here, before any fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from harness.engines.r.raw import Raw
from harness.errors import InputError, Notice
from harness.progress import stage
from harness.records.clean.confidential import Confidential, study_errors
from harness.records.clean.load import clean, load_records
from harness.records.clean.source_rows import SourceRows
from harness.records.cleaned import Records
from harness.records.read.locate import locate
from harness.records.read.tables import Data, Tables, tables_of
from harness.study.load import load_study
from harness.study.study import Study
from harness.workflow.masks import check_mask, retitled
from harness.workflow.options import Options

StudySource = Study | str | Path | Mapping[str, Any]
DataSource: TypeAlias = Data

_UNCHECKED_PIN = Notice(
    "pin_unchecked",
    "The records came as a DataFrame, so they could not be checked against [data] sha256.",
    "Give the file's path to have it checked.",
)


@dataclass(frozen=True, eq=False)
class Prepared:
    """`origin` says where the records came from: file, dataframe, example, simulated or stored.

    `raw` is what they were cleaned from, for R to clean too. `reload` cleans the same data under
    another study. Stored records have neither, and no rows behind them.
    """

    study: Study
    records: Records
    origin: str
    options: Options
    raw: Raw | None = None
    reload: Callable[[Study], Records] | None = None
    _unused: list[SourceRows] = field(default_factory=list)

    def take_source(self) -> SourceRows | None:
        """The rows behind each record. They are large, so they are given away and not kept."""
        if self._unused:
            return self._unused.pop()
        return clean(self.study, self.raw.data, mask=self.options.mask)[1] if self.raw else None


@stage("reading and cleaning the records")
def prepare(
    source: StudySource,
    data: DataSource,
    options: Options,
    download: bool = False,
    *,
    is_replay: bool = False,
) -> Prepared:
    """`download` is no part of the stored options, so that a replay never inherits it.

    A replay does not refuse a mask, since its result has been written already.
    """
    with study_errors(options.mask):
        written = source if isinstance(source, Study) else load_study(source)
    study = written.reselected() if options.reselect else written
    if options.mask and study.published and study.published.coefficients:
        raise InputError(
            "A published table of coefficients names the levels that are to be masked. "
            "Remove `coefficients` from [published], or run without the mask."
        )
    given = tables_of(data)
    origin = "file" if given.are_files else "dataframe"
    tables = locate(study.data, given, download)
    if not tables.sets and study.data.example:
        from harness.engines.r.bridge import example_data

        tables, origin = replace(tables, sets=(example_data(study.data.example),)), "example"
    elif not tables.sets and study.surrogate is not None:
        from harness.simulation.surrogate.table import surrogate_table

        tables, origin = Tables((surrogate_table(study, options.seed),)), "simulated"
    with Confidential(study, options.mask).errors():
        records, rows = clean(study, tables, mask=options.mask)
    if options.mask:
        confidential = Confidential(study, options.mask, rows.rows)
        written, study = retitled(written, confidential), retitled(study, confidential)
        records = replace(records, notices=tuple(map(confidential.notice, records.notices)))
        if not is_replay:
            check_mask(study, records, confidential)
    if study.data.pin and origin == "dataframe":
        records = replace(records, notices=(*records.notices, _UNCHECKED_PIN))
    declared = None if origin == "simulated" else study.data.origin
    records = replace(records, simulated=origin == "simulated" or bool(declared), declared=declared)
    raw = Raw(
        written,
        tables.completed(study.data),
        options.reselect,
        options.mask,
        is_example=origin == "example",
    )
    reload = partial(load_records, data=tables, mask=options.mask)
    return Prepared(study, records, origin, options, raw, reload, [rows])
