"""What R cleans from: the study's own text, and the data as they came."""

import datetime
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from harness.decoding import read_text
from harness.errors import InputError
from harness.models.arrays import Floats
from harness.models.design.variables import Factor
from harness.records.clean.masking import masked_names
from harness.records.clean.needed_columns import request_of
from harness.records.cleaned import Records
from harness.records.fields import Field
from harness.records.read.columns import Coded
from harness.records.read.files import read_sheet
from harness.study.load import revised
from harness.study.study import Study


@dataclass(frozen=True, eq=False)
class Raw:
    """A study before any `reselect`, and its data. `is_example` data are R's own to load."""

    study: Study
    data: pd.DataFrame | Path
    reselect: bool = False
    mask: Sequence[str] = ()
    is_example: bool = False


def study_text(study: Study) -> str:
    """The study's file, if that is plain TOML and still holds this study, or else a new one."""
    with suppress(InputError, ValueError):
        if study.path and tomllib.loads(text := read_text(study.path)) == study.document:
            return text
    return tomli_w.dumps(study.document)


def was_edited(study: Study) -> bool:
    """Whether a program has replaced some of the study's values since it was loaded."""
    first, second = (
        (replace(own.data, path=None), own.factors, own.analysis, own.export)
        for own in (study, revised(study, study.document))
    )
    return first != second


def masked_orders(raw: Raw, records: Records) -> list[dict[str, Any]]:
    """The order of masked levels is arbitrary, so R is told it, by the first record of each."""
    hidden = masked_names(raw.study, raw.mask) if raw.mask else ()
    return [
        {"name": name, "first_records": (np.unique(own.codes, return_index=True)[1] + 1).tolist()}
        for name, own in records.variables.items()
        if name in hidden and isinstance(own, Factor)
    ]


def columns_in_use(raw: Raw) -> tuple[dict[str, Any], dict[str, Floats]]:
    """For data that R cannot read: the columns as our reader found them, described and in bulk."""
    sheet = read_sheet(raw.data, request_of(raw.study))
    described, vectors = [], {}
    for number, (name, column) in enumerate(sheet.columns.items(), start=1):
        entry: dict[str, Any] = {"name": name.strip(), "column": f"c{number}", "kind": "number"}
        if isinstance(column, Coded):
            entry |= {"kind": "text", "values": [_spelt(f, sheet.decimal) for f in column.fields]}
        described.append(entry)
        vectors[entry["column"]] = np.asarray(
            column.codes + 1 if isinstance(column, Coded) else column, float
        )
    return {"columns": described, "decimal": sheet.decimal}, vectors


def _spelt(field: Field, decimal: str | None) -> str:
    if isinstance(field, datetime.timedelta):
        minutes, seconds = divmod(round(field.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(field, datetime.datetime):
        return f"{field.date()} {_spelt(field.time(), decimal)}".removesuffix(" 00:00:00")
    if isinstance(field, datetime.time):
        # A spreadsheet's 06:00 may be stored as 05:59:59.999, and is read to the nearest second.
        if field.second == 59 and field.microsecond >= 500_000:
            hour, minute = divmod(60 * field.hour + field.minute + 1, 60)
            field = datetime.time(hour % 24, minute)
        return field.replace(tzinfo=None).isoformat()
    if isinstance(field, float):
        return repr(field).removesuffix(".0").replace(".", decimal or ".")
    return str(field)
