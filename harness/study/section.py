"""One table of a study file, read key by key with each value's type checked."""

import difflib
import math
from collections.abc import Mapping, Sequence
from typing import Any

from harness.errors import InputError
from harness.study.names import folded, quoted, suggestion


class Section:
    """Refuses unknown keys. It puts the table's own keys in lower case, so any case will do."""

    def __init__(self, table: object, title: str, keys: Sequence[str]) -> None:
        if not isinstance(table, dict):
            raise InputError(f"{title} must be a table of keys, not {describe(table)}.")
        self.title = title
        self.table: dict[str, Any] = table
        items = list(table.items())
        table.clear()
        for written, value in items:
            key = folded(written)
            if key not in keys:
                where = f"in {title}" if title else "at the top of the study"
                raise InputError(f"unknown key {quoted(written)} {where}. {suggestion(key, keys)}")
            if key in table:
                raise InputError(f"{self.place(key)} is given twice. Remove one.")
            table[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def place(self, key: str) -> str:
        return f"{self.title} {key}".strip()

    def wrong(self, key: str, wanted: str) -> InputError:
        return InputError(f"{self.place(key)} must be {wanted}, not {describe(self.table[key])}.")

    def required(self, key: str, meaning: str) -> str:
        value = self.text(key)
        if value is None:
            raise InputError(f"{self.title} needs the key `{key}`: {meaning}.")
        return value

    def text(self, key: str, *, may_be_empty: bool = False) -> str | None:
        value = self.table.get(key)
        if value is None:
            return None
        if not isinstance(value, str):
            raise self.wrong(key, "text in quotes")
        if not (value.strip() or may_be_empty):
            raise InputError(f"{self.place(key)} is empty. Fill it in, or remove the key.")
        return value.strip()

    def texts(self, key: str, *, numbers: bool = False) -> tuple[str, ...]:
        """A list of texts, or a single one. With `numbers`, a number is taken as text."""
        value = self.table.get(key, [])
        items = value if isinstance(value, list) else [value]
        if not all(isinstance(item, str) or (numbers and is_number(item)) for item in items):
            raise self.wrong(key, "a list of texts in quotes")
        return tuple(str(item).strip() for item in items)

    def choice(self, key: str, choices: Sequence[str]) -> str | None:
        if key not in self:
            return None
        value = self.table[key]
        if isinstance(value, str) and folded(value) in choices:
            return folded(value)
        error = self.wrong(key, " or ".join(f'"{choice}"' for choice in choices))
        close = difflib.get_close_matches(folded(str(value))[:100], choices, n=1)
        raise InputError(f'{error} Did you mean "{close[0]}"?') if close else error

    def flag(self, key: str, default: bool) -> bool:
        value = self.table.get(key, default)
        if not isinstance(value, bool):
            raise self.wrong(key, "true or false, without quotes")
        return value

    def number(self, key: str, above: float = -math.inf, most: float = math.inf) -> float | None:
        if key not in self:
            return None
        value = self.table[key]
        if not is_number(value) or not math.isfinite(value):
            raise self.wrong(key, "a number, without quotes")
        if not above < value <= most:
            upper = f" and at most {most:g}" if math.isfinite(most) else ""
            raise self.wrong(key, f"above {above:g}{upper}")
        return float(value)

    def whole(self, key: str, least: int, most: int) -> int | None:
        value = self.table.get(key)
        if value is not None and not (type(value) is int and least <= value <= most):
            raise self.wrong(key, f"a whole number from {least} to {most:,}")
        return value


def is_number(value: object) -> bool:
    if isinstance(value, bool):
        return False
    return isinstance(value, float) or (isinstance(value, int) and abs(value) < 10**300)


def describe(value: object) -> str:
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, bool):
        return str(value).lower()
    return quoted(value)[1:-1]
