"""The keys under `[data]`, `[published]` and `[export]`: the files, and how to read them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from harness.errors import InputError
from harness.study.names import tidy
from harness.study.section import Section
from harness.study.syntax.expression import Expression, Name, parse_condition, parse_value

_DATA_KEYS = (
    *("path", "example", "sheet", "encoding", "decimal", "date_order", "missing"),
    *("url", "sha256", "origin"),
    *("year", "period", "catch", "effort", "where", "blank_catch", "catch_where", "record"),
    *("vessels", "require", "length", "units", "area", "weights"),
)
_PUBLISHED_FILES = ("table", "coefficients", "lsmeans", "fits")
EXAMPLES = ("grouseticks",)
#: What a study may declare its records to be, if they are not as they were observed.
ORIGINS = ("simulated", "altered")


@dataclass(frozen=True)
class Reading:
    """The user's choices for a file that could be read in more than one way."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing: tuple[str, ...] = ()


@dataclass(frozen=True)
class Pin:
    """The one file that a study's records may come from: its checksum, usual name and address."""

    sha256: str
    name: str
    url: str | None = None


@dataclass(frozen=True)
class VesselFilter:
    """Keep vessels seen in `min_years` years, and then the `top_share` of those by CPUE rank.

    `catch` and `effort` replace the study's own for the ranking alone.
    """

    column: Expression
    min_years: int | None = None
    top_share: float | None = None
    catch: Expression | None = None
    effort: Expression | None = None


@dataclass(frozen=True)
class DataSpec:
    """The `[data]` section. `area` and `require` name factors, and expressions name columns."""

    year: Expression
    catch: Expression
    effort: Expression
    path: Path | None = None
    example: str | None = None
    pin: Pin | None = None
    origin: str | None = None
    reading: Reading = field(default_factory=Reading)
    where: Expression | None = None
    blank_catch: str | None = None
    catch_where: Expression | None = None
    record: tuple[Expression, ...] = ()
    vessels: VesselFilter | None = None
    require: tuple[str, ...] = ()
    length: Expression | None = None
    units: str | None = None
    area: str | None = None
    period: Expression | None = None
    weights: Expression | None = None


@dataclass(frozen=True)
class Published:
    """The results to check: files from another program, or a series of a transcribed paper.

    `partial` says that the tables are not meant to hold every year and coefficient. `fits`
    describes the analyst's own fitted models, from which the coefficients were taken.
    """

    table: Path | None = None
    coefficients: Path | None = None
    lsmeans: Path | None = None
    paper: str | None = None
    series: str | None = None
    partial: bool = False
    reading: Reading = field(default_factory=Reading)
    fits: Path | None = None


@dataclass(frozen=True)
class Export:
    """What an assessment model needs to know of the index beside its values."""

    month: float = 7.0
    fleet: int = 1


def parse_export(table: object) -> Export:
    section = Section(table, "[export]", ("month", "fleet"))
    month, fleet = section.number("month"), section.number("fleet", above=0)
    if month is not None and not 1 <= month < 13:
        raise section.wrong("month", "at least 1 and below 13")
    if fleet is not None and not fleet.is_integer():
        raise section.wrong("fleet", "a whole number")
    return Export(month or Export.month, int(fleet or Export.fleet))


def parse_data(table: object, folder: Path) -> DataSpec:
    section = Section(table, "[data]", _DATA_KEYS)
    if "path" in section and "example" in section:
        raise InputError("[data] has both `path` and `example`. Keep one.")
    year = section.required("year", "the column that holds the year or the date")
    catch = section.required("catch", "the column that holds the catch")
    return DataSpec(
        year=parse_value(year, "[data] year"),
        catch=parse_value(catch, "[data] catch"),
        effort=_expression(section, "effort") or parse_value("1", "[data] effort"),
        path=_path(section, "path", folder),
        example=section.choice("example", EXAMPLES),
        pin=_pin(section, folder),
        origin=section.choice("origin", ORIGINS),
        reading=_reading(section),
        where=_expression(section, "where", parse_condition),
        blank_catch=section.choice("blank_catch", ("zero", "missing")),
        catch_where=_expression(section, "catch_where", parse_condition),
        record=tuple(_column(name, "[data] record") for name in section.texts("record")),
        vessels=_vessels(section.table["vessels"]) if "vessels" in section else None,
        require=section.texts("require"),
        length=_expression(section, "length"),
        units=section.text("units"),
        area=section.text("area"),
        period=_expression(section, "period"),
        weights=_expression(section, "weights"),
    )


def parse_published(table: object, folder: Path) -> Published:
    keys = (*_PUBLISHED_FILES, "paper", "series", "partial", "sheet", "encoding", "decimal")
    section = Section(table, "[published]", keys)
    if ("paper" in section) != ("series" in section):
        raise InputError("[published] needs `paper` and `series` together. Add the other.")
    if "paper" in section and "table" in section:
        raise InputError("[published] has both `table` and `paper`. Keep one.")
    if not any(key in section for key in (*_PUBLISHED_FILES, "paper")):
        raise InputError("[published] names nothing. Give it a `table`, or remove it.")
    if "fits" in section and "coefficients" not in section:
        raise InputError("[published] fits goes with `coefficients`. Add that, or remove `fits`.")
    paper = section.text("paper")
    return Published(
        table=_path(section, "table", folder),
        coefficients=_path(section, "coefficients", folder),
        lsmeans=_path(section, "lsmeans", folder),
        paper=str(folder / paper) if paper and (folder / paper).is_file() else paper,
        series=section.text("series"),
        partial=section.flag("partial", False),
        fits=_path(section, "fits", folder),
        reading=_reading(section),
    )


def _pin(section: Section, folder: Path) -> Pin | None:
    url, sha256, path = section.text("url"), section.text("sha256"), _path(section, "path", folder)
    if sha256 is None:
        if url:
            raise InputError("[data] url needs `sha256`, the checksum of that file. Add it.")
        return None
    if not re.fullmatch("[0-9a-fA-F]{64}", sha256):
        raise section.wrong("sha256", "the 64 digits and letters that sha256sum prints")
    if "example" in section:
        raise InputError("[data] has both `sha256` and `example`. Keep one.")
    if url is None:
        if path is None:
            raise InputError("[data] sha256 needs the `path` or `url` of the file. Add one.")
        return Pin(sha256.lower(), path.name)
    address = re.fullmatch(r"https?://[^\s/?#]+([^\s?#]*)\S*", url, re.IGNORECASE)
    if address is None:
        raise section.wrong("url", "an address that starts with https:// or http://, with no space")
    # The name becomes that of a file in the cache, so it must not be able to lead out of it.
    name = re.sub(r"[^\w.()-]", "_", unquote(address[1].rpartition("/")[2]), flags=re.ASCII)
    return Pin(sha256.lower(), name[-100:].strip(".") or "records", url)


def _reading(section: Section) -> Reading:
    sheets = section.texts("sheet", numbers=True)
    if len(sheets) > 1:
        raise section.wrong("sheet", "the name of one worksheet or R object")
    return Reading(
        sheet=sheets[0] if sheets else None,
        encoding=section.text("encoding"),
        decimal=section.choice("decimal", (".", ",")),
        date_order=section.choice("date_order", ("dmy", "mdy", "ymd")),
        missing=section.texts("missing", numbers=True),
    )


def _vessels(table: object) -> VesselFilter:
    keys = ("column", "min_years", "top_share", "catch", "effort")
    section = Section(table, "[data.vessels]", keys)
    column = section.required("column", "the column that identifies a vessel")
    min_years = section.number("min_years", above=0)
    top_share = section.number("top_share", above=0, most=1)
    if min_years is not None and not min_years.is_integer():
        raise section.wrong("min_years", "a whole number")
    if min_years is None and top_share is None:
        raise InputError("[data.vessels] needs `min_years`, `top_share` or both.")
    if top_share is None and ("catch" in section or "effort" in section):
        raise InputError("[data.vessels] catch and effort rank the vessels. Add `top_share`.")
    return VesselFilter(
        column=_column(column, section.place("column")),
        min_years=None if min_years is None else int(min_years),
        top_share=top_share,
        catch=_expression(section, "catch"),
        effort=_expression(section, "effort"),
    )


def _column(name: str, place: str) -> Expression:
    return Expression(name, Name(tidy(name.strip("`"))), place)


def _expression(section: Section, key: str, parse: Callable = parse_value) -> Expression | None:
    if key == "effort" and type(section.table.get(key)) in (int, float):
        return parse_value(repr(section.number(key, above=0)), section.place(key))
    text = section.text(key)
    return parse(text, section.place(key)) if text else None


def _path(section: Section, key: str, folder: Path) -> Path | None:
    text = section.text(key)
    if text is None:
        return None
    if any(code in text for code in "\0\b\t\n\f\r"):
        raise InputError(
            f"{section.place(key)} = {text!r} holds a control character. "
            "Write the path with forward slashes."
        )
    path = Path(text.replace("\\", "/"))
    return path.expanduser() if path.parts[:1] == ("~",) else folder / path
