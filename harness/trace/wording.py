"""A recipe's choices in words."""

from collections.abc import Iterable
from typing import Any

from harness.study.model import model_of
from harness.trace.recipes import ALSO_WEIGHT, AT, Recipe


def shown(value: object) -> str:
    """A choice's value, much as a study file has it."""
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(list(value)) if isinstance(value, tuple) else str(value)


def joined(phrases: Iterable[str], word: str = "and") -> str:
    *first, last = phrases
    return f"{', '.join(first)} {word} {last}" if first else last


def changes_of(recipe: Recipe) -> str:
    """The model comes first, and like choices stand together."""
    ordered = sorted(recipe, key=lambda x: (x[0] != "model", x[0].rpartition("_")[2], x[0]))
    return ", ".join(_change(name, value) for name, value in ordered) or "none"


def _change(name: str, value: Any) -> str:
    part, _, key = name.partition("_")
    if name.startswith(AT):
        return f"{name.removeprefix(AT)} " + (
            f"at {value}" if value else "with no `at` or `weights`"
        )
    if key == "without":
        return f"{value} left out of the {model_of(part)}"
    if key == "offset":
        return f"{'an' if value else 'no'} offset in the {model_of(part)}"
    if key == "year":
        return f"records {'from' if part == 'first' else 'up to'} {value}"
    if name == "effort":
        return "effort as a prior weight too" if value == ALSO_WEIGHT else "no prior weights"
    return f"[{part}] random = {shown(value)}" if key == "random" else f"{name} = {shown(value)}"
