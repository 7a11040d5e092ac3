"""Read the TOML files of transcriptions and registers, in which every value is text."""

import tomllib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.published.printed import Printed, parse_printed
from harness.study.names import suggestion

FORMAT = 1
#: The keys and values under one heading of the file, such as [rule] or [[series]].
Section = dict[str, Any]
#: A file with more errors than this has some one thing wrong throughout.
_MOST_ERRORS = 50


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put the place in front of each error, so that a message reads file, table, row."""
    try:
        yield
    except InputError as error:
        lines = str(error).split("\n")
        raise InputError("\n".join(f"{place}: {line}" for line in lines)) from None


class Errors:
    """Gathers input errors, a line for each, so that one run reports them all."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    @contextmanager
    def at(self, place: object = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.lines += [f"{place}: {line}" if place else line for line in str(error).split("\n")]

    def raise_any(self) -> None:
        lines = list(dict.fromkeys(self.lines))
        if len(lines) > _MOST_ERRORS:
            lines[_MOST_ERRORS - 1 :] = ["there are more errors. Mend these, and run it again."]
        if lines:
            raise InputError("\n".join(lines))


def read_document(source: str, path: Path) -> Section:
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
    return document


def refuse_unknown(what: str, names: Iterable[str], known: Collection[str]) -> None:
    if unknown := [name for name in names if name not in known]:
        lines = (f"unknown {what} {name!r}. {suggestion(name, known)}" for name in unknown)
        raise InputError("\n".join(lines))


def text_at(section: Section, key: str, default: str | None = None) -> str:
    """A text value. A bare number is refused, because TOML would drop its trailing zeros."""
    value = section.get(key, default)
    if value is None:
        raise InputError(f'`{key}` is missing. Add {key} = "...".')
    if not isinstance(value, str):
        raise InputError(f'`{key}` must be text in quotes, as in {key} = "...".')
    if default is None and not value.strip():
        raise InputError(f"`{key}` is empty. Fill it in.")
    return value


def number_at(section: Section, key: str) -> Printed | None:
    try:
        return parse_printed(text_at(section, key, ""))
    except ValueError as error:
        raise InputError(f"`{key}`: {error}.") from None


def texts_at(section: Section, key: str) -> tuple[str, ...]:
    """One text or a list of them."""
    value = section.get(key, [])
    values = value if isinstance(value, list) else [value]
    return tuple(text_at({key: item}, key) for item in values)


def sections_at(document: Section, key: str) -> list[Section]:
    sections = document.get(key, [])
    if not isinstance(sections, list) or not all(isinstance(each, dict) for each in sections):
        raise InputError(f"begin each {key} with the line [[{key}]], in double brackets.")
    return sections
