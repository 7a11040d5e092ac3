"""Read the `rows` of a transcribed table: a header, then lines of entries between pipes."""

import re

from harness.errors import InputError
from harness.published.printed import parse_printed
from harness.published.transcription import layout
from harness.published.transcription.layout import LAYOUTS, STATED, Quantity
from harness.published.transcription.paper import Entry, Row, terms_of
from harness.published.transcription.spans import months_of, years_of
from harness.published.transcription.toml_file import refuse_unknown, within

MAX_ROWS = 500
#: `35 [3.5: decimal point lost]`: the printed form, the reading, the reason.
_DAMAGED = re.compile(r"(?P<printed>[^\[\]]*)\[(?P<reading>[^:\[\]]+):(?P<reason>[^\[\]]+)\]")
_RULED_LINE = re.compile(r"[-|:+= ]+")
_MODEL = re.compile(r"[\w+*:.\s]*\w[\w+*:.\s]*")


def read_rows(text: str, table: str, kind: str) -> tuple[tuple[str, ...], tuple[Row, ...]]:
    """The columns and rows of a table. Errors name the row; the caller adds file and table."""
    lines = [line.replace("\t", "|") if "|" not in line else line for line in text.splitlines()]
    lines = [line.strip() for line in lines]
    lines = [line for line in lines if line and line[0] != "#" and not _RULED_LINE.fullmatch(line)]
    if len(lines) < 2:
        raise InputError("`rows` needs a line of column names and at least one row.")
    if len(lines) > MAX_ROWS + 1:
        raise InputError(f"it has more than {MAX_ROWS} rows. Is this a table from a paper?")
    if lines[0].startswith("|"):  # Markdown's style, with a pipe at each end
        lines = [line.removeprefix("|") for line in lines]
    columns = _columns(lines[0], kind)
    rows: dict[str, Row] = {}
    for number, line in enumerate(lines[1:], start=1):
        with within(f"row {number} ({' '.join(line.split())[:80]})"):
            row = _row(line, columns, table, kind)
            if row.label in rows:
                raise InputError(f"{row.label!r} is there twice. Keep one, or tell them apart.")
        rows[row.label] = row
    return columns, tuple(rows.values())


def check_model(model: str) -> None:
    terms = terms_of(model)
    factors = [factor for term in terms for factor in term.split("*")]
    if not _MODEL.fullmatch(model) or len(set(terms)) < len(terms) or not all(factors):
        raise InputError(
            f"{model!r} is not a model. Write each term once, as in YEAR+AREA YEAR*AREA."
        )


def _columns(header: str, kind: str) -> tuple[str, ...]:
    columns = tuple(name.strip().lower() for name in header.rstrip("| ").split("|"))
    for name in columns:
        refuse_unknown("column", [name], LAYOUTS[kind].columns)
        if columns.count(name) > 1:
            raise InputError(f"the column {name!r} is there twice. Keep one.")
    for name in LAYOUTS[kind].required:
        if name not in columns:
            raise InputError(f"a table of kind {kind!r} needs the column {name!r}.")
    return columns


def _row(line: str, columns: tuple[str, ...], table: str, kind: str) -> Row:
    typed = [text.strip() for text in line.split("|")]
    miscount = f"it has {len(typed)} entries for {len(columns)} columns."
    if any(typed[len(columns) :]):
        raise InputError(f"{miscount} Remove a `|`.")
    if not set(columns[len(typed) :]) <= {"note", "definition"}:
        # A lost pipe would otherwise move every later figure into the wrong column.
        raise InputError(f"{miscount} Keep the `|` of a blank entry.")
    texts = dict(zip(columns, typed + [""] * len(columns), strict=False))
    if kind == layout.STATEMENTS:
        texts["what"] = texts["what"].lower()
    label = _label(texts, kind)
    quantities: dict[str, Quantity | None] = dict(LAYOUTS[kind].numbers)
    if kind == layout.STATEMENTS:
        quantities["value"] = STATED[texts["what"]]
    entries = {
        column: _entry(table, label, column, text, quantities.get(column))
        for column, text in texts.items()
    }
    row = Row(table, label, entries)
    if kind == layout.STATEMENTS:
        _check_statement(row)
    return row


def _label(texts: dict[str, str], kind: str) -> str:
    for key in LAYOUTS[kind].required:
        if not texts[key] and key not in LAYOUTS[kind].numbers:
            raise InputError(f"its {key} is blank. Fill it in on every row.")
    if "year" in texts and not re.fullmatch(r"[0-9]{1,4}", texts["year"]):
        raise InputError(f"{texts['year']!r} is not a year. Write one such as 1998.")
    if "model" in texts:
        check_model(texts["model"])
    if "what" in texts:
        refuse_unknown("statement", [texts["what"]], STATED)
    separator = ", " if kind == layout.STATEMENTS else " "
    return separator.join(texts[key] for key in LAYOUTS[kind].keys if texts.get(key))


def _entry(table: str, row: str, column: str, text: str, quantity: Quantity | None) -> Entry:
    printed, reading, reason = text, text, ""
    if (quantity or column == "value") and (damaged := _DAMAGED.fullmatch(text)):
        printed, reading, reason = map(str.strip, damaged.groups())
    try:
        number = parse_printed(reading) if quantity else None
    except ValueError:
        raise InputError(
            f"{reading!r} in column {column} is not a number. Use a decimal point, put words in a"
            " `note` column, and write a damaged figure as `35 [3.5: decimal point lost]`."
        ) from None
    return Entry(table, row, column, printed, reading, reason, number, quantity)


def _check_statement(row: Row) -> None:
    what, value = row["what"].reading, row["value"].reading
    if what in ("levels", "months", "excludes", "table_number") and not row["of"].reading:
        raise InputError(f"a statement of {what} needs the column `of` filled in.")
    if what == "years" and years_of(value) is None:
        raise InputError(f"{value!r} is not a span of years. Write 1993-1995, 1998-2009 or 1982-.")
    if what == "months" and months_of(value) is None:
        raise InputError(f"{value!r} is not a list of months. Write Apr-Jun or April, May, June.")
    if what == "scaled_to" and value.lower() not in ("mean", "maximum"):
        refuse_unknown("scaling", [value], ("mean", "maximum"))
