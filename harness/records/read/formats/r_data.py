"""R's `.rda`, `.RData` and `.rds` files, read without R."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from harness.decoding import decode
from harness.errors import Notice
from harness.records.read.columns import Sheet
from harness.records.read.formats.r_stream import data_alone
from harness.records.read.formats.table_choice import choose_tables
from harness.records.read.formats.typed_tables import sheet_of_frame, with_unknown
from harness.records.read.header import Request
from harness.study.names import folded, quoted

_NO_ZONE = "no time zone"
#: The objects in a file of up to so many bytes, unpacked, are kept for the next reading.
_MOST_REMEMBERED = 1 << 24


class _Frame(dict[str, Any]):
    """A data frame's columns as the library gives them. A column may be a matrix or a list."""


class _Labels(np.ndarray):
    """A factor's values as text, with its `levels` in R's order."""

    levels: list[object]


def _objects(content: bytes, encoding: str | None) -> object:
    import rdata

    def deferred(state: Any) -> Any:
        """R turns numbers into text only when it must, and the library makes "nan" of an NA."""
        info, texts = rdata.parser.DEFAULT_ALTREP_MAP[b"deferred_string"](state)
        for at in np.flatnonzero(np.isnan(_floats(state.value[0].value))):
            texts[at].value = None
        return info, texts

    classes: dict[str | bytes, Any] = {
        "data.frame": lambda columns, _: _Frame(columns if isinstance(columns, dict) else {}),
        "factor": _factor,
        "ordered": _factor,
        "Date": lambda days, _: pd.to_datetime(np.floor(_floats(days)), unit="D"),
        "POSIXct": _instants,
        "POSIXlt": _local_times,
        "difftime": _durations,
        "hms": _durations,
        "integer64": _long_integers,
    }
    with warnings.catch_warnings():
        # The library warns of each class that it does not know, such as tibble, and tries the next.
        warnings.simplefilter("ignore")
        suffix = ".rda" if content.startswith(b"RD") else ".rds"
        expanders = {**rdata.parser.DEFAULT_ALTREP_MAP, b"deferred_string": deferred}
        parsed = rdata.parser.parse_data(
            content, extension=suffix, altrep_constructor_dict=expanders
        )
        _keep_only_data(parsed.object, rdata.parser.RObjectType)
        return rdata.conversion.convert(parsed, classes, default_encoding=encoding)


#: The library is slow, and a run reads its file again for the screen and for R.
_remembered = lru_cache(maxsize=4)(_objects)


def read_r(content: bytes, name: str, request: Request) -> list[Sheet]:
    parse = _remembered if len(content) <= _MOST_REMEMBERED else _objects
    try:
        objects = parse(content, request.reading.encoding)
    except Exception:
        if (plain := data_alone(content)) is None:
            raise
        objects = parse(plain, request.reading.encoding)
    frames = _frames(objects, name)

    def read(key: str) -> list[Sheet]:
        source = name if len(frames) == 1 else f"{name} (object {key})"
        columns = {str(heading): _series(each, source) for heading, each in frames[key].items()}
        plain = {heading: column for heading, column in columns.items() if column is not None}
        sheet = sheet_of_frame(pd.DataFrame(plain), source, request)
        used = {folded(heading) for heading in sheet.columns}
        notices = [
            _no_zone(heading, source)
            for heading, column in frames[key].items()
            if getattr(column, "name", "") == _NO_ZONE and folded(heading) in used
        ]
        orders = {str(h): own.levels for h, own in frames[key].items() if isinstance(own, _Labels)}
        title = "" if isinstance(objects, _Frame) else key
        return [replace(sheet, notices=tuple(notices), level_orders=orders, title=title)]

    # A fitted model keeps copies of its data, which must not be stacked or make the choice unclear.
    copies = [key for key in frames if re.search(r"\$(?:data|model|frame)$", key)]
    return choose_tables(list(frames), read, request, name, copies)


def _keep_only_data(root: Any, kinds: Any) -> None:
    """Turn a workspace's functions, environments and calls into NULL: the library trips on them."""
    plain = ("LIST", "VEC", "STR", "CHAR", "INT", "REAL", "LGL", "SYM")
    pending = [root]
    while pending:
        node = pending.pop()
        if (node.referenced_object or node).info.type.name not in plain:
            node.info.type, node.attributes, node.referenced_object = kinds.NILVALUE, None, None
        elif node.info.type.name in ("LIST", "VEC"):
            pending.extend(node.value)
        if node.attributes is not None:
            pending.append(node.attributes)


def _frames(value: object, name: str, prefix: str = "") -> dict[str, _Frame]:
    """The data frames in an object, those inside a named list as `list$name`."""
    if isinstance(value, _Frame):
        return {prefix or name: value}
    frames: dict[str, _Frame] = {}
    for key, item in value.items() if isinstance(value, dict) else ():
        frames |= _frames(item, name, f"{prefix}${key}" if prefix else str(key))
    return frames


def _series(column: Any, source: str) -> pd.Series | None:
    """None for a list or a matrix, unless the matrix has one column, as `scale()` leaves it."""
    if isinstance(column, pd.Index):
        return pd.Series(column)
    values = np.asanyarray(column) if hasattr(column, "shape") else None
    if values is None or values.size != len(values):
        return None
    values = values.reshape(-1)
    if values.dtype.kind in "if":
        numbers = np.ascontiguousarray(_floats(values))
        # The haven package keeps the letter of a special missing value in a spare byte of an NA.
        tagged = np.isnan(numbers) & (numbers.view(np.uint64) >> 32 & 0xFF > 0)
        return with_unknown(pd.Series(numbers), tagged)
    fields = values.tolist()
    fields = [decode(each, source).text if isinstance(each, bytes) else each for each in fields]
    return pd.Series(fields, dtype=object)


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan).reshape(-1)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    labels = np.array([None, *attributes["levels"].tolist()], dtype=object)
    values = labels[np.nan_to_num(_floats(codes)).astype(int)].view(_Labels)
    values.levels = labels[1:].tolist()
    return values


def _instants(seconds: Any, attributes: Mapping[str, Any]) -> pd.Index:
    """Local times in the column's time zone, or in UTC if it was saved without one."""
    instants = pd.to_datetime(np.round(_floats(seconds)), unit="s", utc=True)
    zone = str(next(iter(attributes.get("tzone", ())), ""))
    return instants.tz_convert(zone or "UTC").tz_localize(None).rename(zone or _NO_ZONE)


def _local_times(parts: Mapping[str, Any], _: Mapping[str, Any]) -> pd.Index:
    year, month, day, hour, minute, second = np.broadcast_arrays(
        *(_floats(parts[name]) for name in ("year", "mon", "mday", "hour", "min", "sec"))
    )
    days = pd.DataFrame({"year": year + 1900, "month": month + 1, "day": day})
    seconds = pd.to_timedelta(np.round(3600 * hour + 60 * minute + second), unit="s")
    return pd.Index(pd.to_datetime(days, errors="coerce") + seconds)


def _no_zone(heading: str, source: str) -> Notice:
    return Notice(
        "no_time_zone",
        f"Column {quoted(heading)} of {source} was saved with no time zone, and is read as UTC.",
        'If it is local time, set its "tzone" attribute in R and save it again.',
    )


def _durations(amounts: Any, attributes: Mapping[str, Any]) -> Any:
    """An `hms` column is a time of day. Any other duration becomes the number that R prints."""
    if "hms" in attributes["class"]:
        return pd.to_timedelta(_floats(amounts), unit="s")
    return _floats(amounts)


def _long_integers(bits: Any, _: Mapping[str, Any]) -> pd.Index:
    """The bit64 package keeps each integer's bits in a double, and the lowest integer is NA."""
    integers = np.asarray(bits, dtype=np.float64).view(np.int64).tolist()
    return pd.Index([None if each == -(2**63) else each for each in integers], dtype=object)
