"""The section on where a result came from: nested values, flattened into names and values."""

from collections.abc import Iterator, Mapping
from typing import Any

from harness.report.render.blocks import Block, Facts, Folded, Section, Text
from harness.report.render.wording import missing, spoken

#: A longer list, such as the checksums of the R scripts, is folded away.
_MOST_LINES = 20


def provenance_section(provenance: Mapping[str, Any]) -> Section:
    """Plain values come first. Each nested one then gets a heading of its own."""
    nested = {key: value for key, value in provenance.items() if _is_nested(value)}
    plain = {spoken(key): value for key, value in provenance.items() if key not in nested}
    blocks: list[Block] = [Facts(list(_flattened(plain)), code=True)]
    for key, value in nested.items():
        title, pairs = spoken(key).capitalize(), list(_flattened(value))
        if len(pairs) > _MOST_LINES:
            blocks.append(Folded(f"{title} (also in result.json)", [Facts(pairs, code=True)]))
        elif pairs:
            blocks += [Text(title, "heading"), Facts(pairs, code=True)]
    return Section("Provenance", blocks)


def _is_nested(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(item, Mapping | list | tuple) for item in value)
    return isinstance(value, Mapping)


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(item, f"{name} / {key}" if name else str(key))
    elif _is_nested(value):
        for number, item in enumerate(value, 1):
            yield from _flattened(_named(item, number), name)
    elif isinstance(value, list | tuple):
        if value:
            yield name, (" " if name == "command" else ", ").join(map(_scalar, value))
    elif not missing(value) and value != "":
        yield name, _scalar(value)


def _named(item: Any, number: int) -> dict[Any, Any]:
    """Name a list's item by its first value if that is text (an input's role), else by number."""
    if isinstance(item, Mapping) and len(item) > 1:
        (_, first), *rest = item.items()
        if isinstance(first, str):
            return {first: dict(rest)}
    return {number: item}


def _scalar(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
