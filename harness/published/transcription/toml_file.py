"""What transcriptions and registers share: a TOML file with `format`, whose values are text."""

import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harness.decoding import read_text
from harness.errors import InputError
from harness.published.transcription.table_text import unknown

FORMAT = 1
Entry = dict[str, Any]


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put the place in front of any InputError, so that a message reads file, table, row."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_document(path: Path, keys: Sequence[str]) -> Entry:
    source = read_text(path)
    with within(path):
        try:
            document = tomllib.loads(source)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"this is not valid TOML: {error}.") from None
        version = document.get("format")
        if type(version) is int and version > FORMAT:
            raise InputError(
                f"it is in format {version}, and this version reads format {FORMAT}."
                " Upgrade cpue-parity."
            )
        if type(version) is not int or version != FORMAT:
            raise InputError(f"it must begin with `format = {FORMAT}`.")
        check_keys(document, ("format", *keys))
    return document


def check_keys(entry: Entry, keys: Sequence[str]) -> None:
    for key in entry:
        if key not in keys:
            raise unknown("key", key, keys)


def text_at(entry: Entry, key: str, default: str | None = None) -> str:
    """A text value. A bare number is refused, because TOML would drop its trailing zeros."""
    value = entry.get(key, default)
    if value is None:
        raise InputError(f'`{key}` is missing. Add {key} = "...".')
    if not isinstance(value, str):
        raise InputError(f'`{key}` must be text in quotes, as in {key} = "...".')
    if default is None and not value.strip():
        raise InputError(f"`{key}` is empty. Fill it in.")
    return value


def texts_at(entry: Entry, key: str) -> tuple[str, ...]:
    """One text or a list of them."""
    value = entry.get(key, [])
    values = value if isinstance(value, list) else [value]
    return tuple(text_at({key: item}, key) for item in values)


def entries_at(document: Entry, key: str) -> list[Entry]:
    entries = document.get(key, [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"begin each {key} with the line [[{key}]], in double brackets.")
    return entries
