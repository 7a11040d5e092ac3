"""Any nested record of where a result came from, as lists of names and values."""

from collections.abc import Iterator, Mapping
from typing import Any

from harness.report.blocks import Block, Facts, Section, Text
from harness.report.wording import missing, spoken


def provenance_section(provenance: Mapping[str, Any]) -> Section:
    """Plain entries come first. Each nested mapping then gets a heading of its own."""
    nested = {key: value for key, value in provenance.items() if isinstance(value, Mapping)}
    plain = {spoken(key): value for key, value in provenance.items() if key not in nested}
    blocks: list[Block] = [Facts(list(_flattened(plain)), code=True)]
    for key, value in nested.items():
        if pairs := list(_flattened(value)):
            blocks += [Text(spoken(key).capitalize(), "heading"), Facts(pairs, code=True)]
    return Section("Provenance", blocks)


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(item, f"{name} / {key}" if name else str(key))
    elif isinstance(value, list | tuple):
        if any(isinstance(item, Mapping | list | tuple) for item in value):
            yield from _flattened(dict(enumerate(value, 1)), name)
        elif value:
            yield name, (" " if name == "command" else ", ").join(map(_scalar, value))
    elif not missing(value) and value != "":
        yield name, _scalar(value)


def _scalar(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
