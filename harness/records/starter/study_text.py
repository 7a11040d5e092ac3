"""The commented study that `init` writes for a data file."""

import json
import os
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.errors import InputError
from harness.records.clean.load import load_records
from harness.records.clean.measures import amounts
from harness.records.read.files import read_sheet
from harness.records.read.header import Request
from harness.records.starter.guesses import guess_catches, guess_efforts, guess_record, guess_year
from harness.records.starter.profiles import MISSING_CODES, Profile, profiles_of
from harness.records.starter.proposals import Proposal, propose_factors
from harness.records.values.rows import Rows
from harness.study.data import Reading
from harness.study.load import load_study
from harness.study.names import listed, tidy
from harness.study.syntax.expression import parse_value

_TEMPLATE = """\
# A starter study, made from the column names and values in the data file.
# It runs as it is. Confirm each line marked GUESS before you rely on the result.
format = 1
title = {title}

[data]
{data}

[factors]
{factors}

# Forward selection from these candidates, and then a search for a random interaction with year.
# To fix a model instead, give its formula, as in: formula = "{formula}"
[binomial]
candidates = {candidates}

[positive]
candidates = {candidates}

[method]
preset = "likelihood"  # or "sas", for the conventions of the SEFSC SAS programs

# To check a published index, give a CSV file with year and any of index, cv, lcl and ucl.
# [published]
# table = "published.csv"
"""


def starter_study(data_path: str | Path, study_path: str | Path, sheet: str | None = None) -> str:
    """The text of a study for this data file, to be saved at `study_path`.

    It is tried on the data before it is returned, so it loads as it stands.
    """
    data_path = Path(data_path)
    found = read_sheet(data_path, Request(reading=Reading(sheet=sheet)))
    head = [_line("path", _relative(data_path, Path(study_path).parent))]
    if found.table_name:
        head.append(_line("sheet", found.table_name, "" if sheet else "GUESS: the largest table"))
    # If the file is ambiguous without one of these keys, guess its value and try again.
    fallbacks = {
        "decimal": (found.decimal or ",", 'GUESS: the file does not show whether it is "." or ","'),
        "date_order": ("dmy", 'GUESS: the dates could also be "mdy" or "ymd"'),
    }
    settled: dict[str, str] = {}
    while True:
        try:
            reading = Reading(decimal=settled.get("decimal"), date_order=settled.get("date_order"))
            guesses, proposals = _draft(Rows(found, reading))
            lines = [_line(key, *fallbacks[key]) for key in settled]
            text = _text(data_path, [*head, *lines, *guesses], proposals)
            load_records(load_study(tomllib.loads(text)), data_path)
            return text
        except InputError as error:
            asked = [key for key in fallbacks if f"[data] {key}" in str(error)]
            asked = [key for key in asked if key not in settled]
            if not asked:
                raise
            settled[asked[0]] = fallbacks[asked[0]][0]


def _draft(rows: Rows) -> tuple[list[str], list[Proposal]]:
    """The guessed lines of `[data]`, and the proposed factors."""
    profiles = profiles_of(rows)
    coded_gaps = replace(rows.reading, missing=tuple(f"{code:g}" for code in MISSING_CODES))
    year, years = guess_year(profiles, replace(rows, reading=coded_gaps))
    year_codes = np.nan_to_num(years - np.nanmin(years), nan=-1).astype(np.intp)
    others = [each for each in profiles if each is not year]
    catches = guess_catches(others, year_codes)
    named = [each for each in others if each.words == ("catch",)]
    if named and named[0] not in catches:
        # Say what is wrong with the obvious column, rather than settle for another.
        amounts(parse_value(named[0].reference, "catch"), rows)
    if not catches:
        raise InputError(
            f"{rows.sheet.name} has no column of numbers that could be a catch, among "
            f'{listed((each.name for each in profiles), 25)}. Call that column "catch".'
        )
    catch = catches[0]
    efforts = guess_efforts([each for each in others if each is not catch])
    effort = efforts[0] if efforts else None
    record = guess_record(others, year_codes, effort)
    rest = [each for each in profiles if each not in (catch, effort, *(record or ()))]
    proposals = propose_factors(rest, rows, year_codes, record[0] if record else None)

    span = f"{np.nanmin(years):.0f} to {np.nanmax(years):.0f}"
    lines = [_line("year", year.reference, f"GUESS: {span}"), *_catch_lines(catches)]
    if effort:
        lines.append(_line("effort", effort.reference, "GUESS" + _alternatives(efforts[1:])))
    else:
        lines.append('# effort = "hooks / 1000"  # GUESS: none found, so each record counts as 1')
    if record:
        lines.append(_line("record", record[0].name, "GUESS: rows that share it are one record"))
        lines.append(_line("length", record[1].reference, "GUESS: for the size plots"))
    used = [year, catch, *efforts[:1], *(each.profile for each in proposals)]
    if codes := sorted({f"{code:g}" for each in used for code in each.missing_codes}):
        lines.append(_line("missing", codes, "GUESS: codes that stand for no value"))
    lines.append("# " + _line("where", f"{year.reference} >= {np.nanmin(years):.0f}", "a filter"))
    if year.numbers is None or year.values.max() > 9999:
        lines[-1] = lines[-1].replace(year.reference, f"year({year.reference})", 1)
    return lines, proposals


def _catch_lines(catches: list[Profile]) -> list[str]:
    catch = catches[0]
    positive = np.count_nonzero(catch.values > 0) / len(catch.codes)
    rivals = [each for each in catches[1:] if (each.values == 0).any() and len(each.labels) > 2]
    remark = f"GUESS: positive in {positive:.0%} of rows{_alternatives(rivals)}"
    lines = [_line("catch", catch.reference, remark)]
    if catch.missing_share and not (catch.values == 0).any():
        remark = 'GUESS: it has blanks and no zeros; or "missing"'
        lines.append(_line("blank_catch", "zero", remark))
    return lines


def _alternatives(profiles: list[Profile]) -> str:
    return f"; or {listed((each.name for each in profiles), 6)}" if profiles else ""


def _text(data_path: Path, data: list[str], proposals: list[Proposal]) -> str:
    chosen = [each for each in proposals if not each.objection]
    factors = [_line(each.name, each.definition, f"GUESS: {each.remark}") for each in chosen]
    factors = factors or ["# No column was fit to be a factor, so the models have year alone."]
    if left_out := [each for each in proposals if each.objection]:
        factors.append("# Left out. To use one, remove its # and add its name to the candidates.")
    factors += ["# " + _line(each.name, each.definition, each.objection) for each in left_out]
    names = [each.name for each in chosen]
    return _TEMPLATE.format(
        title=_toml(tidy(data_path.stem.replace("_", " "))),
        data="\n".join(data),
        factors="\n".join(factors),
        formula=" + ".join(["year", *names, *(f"(1 | year:{name})" for name in names[:1])]),
        candidates=_toml(names),
    )


def _relative(data_path: Path, folder: Path) -> str:
    """The data's path from the study's folder, so both can move together. Absolute if far apart."""
    data_path = data_path.parent.resolve() / data_path.name
    try:
        relative = Path(os.path.relpath(data_path, folder.resolve()))
    except ValueError:
        return data_path.as_posix()
    return (data_path if relative.parts.count("..") > 2 else relative).as_posix()


def _line(key: str, value: object, remark: str = "") -> str:
    return f"{key} = {_toml(value)}" + (f"  # {tidy(remark)}" if remark else "")


def _toml(value: object) -> str:
    """A value as TOML on one line. The TOML libraries would spread a table over several."""
    if isinstance(value, dict):
        return "{ " + ", ".join(_line(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f"{value:g}"
