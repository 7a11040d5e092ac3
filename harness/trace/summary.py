"""What a trace found, in a few lines for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from harness.parity.rows import Row
from harness.study.method import Method
from harness.study.names import listed
from harness.trace.search import MULTIPLIER
from harness.trace.target import is_round
from harness.verdicts import DISCREPANCY, NOT_COMPARABLE, NOT_RUN


def summary_lines(
    start: Method,
    table: pd.DataFrame,
    rows: Sequence[Row],
    identified: Mapping[str, Any],
    undecided: Mapping[str, tuple[Any, ...]],
) -> tuple[str, ...]:
    """`rows` compare the best settings with what was published."""
    best = table.head(1).to_dict("records")[0]
    compared = [row for row in rows if row.verdict != NOT_COMPARABLE]
    missed = [row for row in compared if row.verdict in (DISCREPANCY, NOT_RUN)]
    changes = {k: v for k, v in best.items() if hasattr(start, k) and getattr(start, k) != v}
    changed = _settings(changes) or "none"
    if missed:
        return (
            f"Nothing fits: none of the {len(table):,} combinations tried gives the published "
            f"figures. The nearest gives {len(compared) - len(missed)} of {len(compared)}.",
            f"Its changes to the study's settings, which the table does not confirm: {changed}.",
            *_multiplier_lines(best[MULTIPLIER]),
            _misses(missed),
            _advice(missed, compared),
        )
    if not table["fits"].any():  # The search allows nothing for an optimizer, and `verify` does.
        return (
            f"The nearest of the {len(table):,} combinations tried gives all {len(compared)} "
            "published figures, but for gaps that `verify` explains. Others may do so too.",
            f"Changes to the study's settings: {changed}.",
            *_multiplier_lines(best[MULTIPLIER]),
        )
    either = (f"{name} ({', '.join(map(_shown, values))})" for name, values in undecided.items())
    return (
        f"All {len(compared)} published figures agree under {int(table['fits'].sum()):,} of the "
        f"{len(table):,} combinations tried.",
        f"Changes to the study's settings: {changed}.",
        *_multiplier_lines(best[MULTIPLIER]),
        f"The table identifies: {_settings(identified) or 'no setting'}.",
        *([f"It cannot tell apart: {'; '.join(either)}."] if undecided else []),
    )


def _shown(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0")


def _settings(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {_shown(value)}" for name, value in settings.items())


def _multiplier_lines(multiplier: float) -> list[str]:
    if multiplier == 1:
        return []
    said = f"CPUE is multiplied by {multiplier:.6g}"
    if is_round(multiplier):
        return [f"{said}, as by another unit of effort."]
    return [
        f"{said}. That is no round number: it was fitted to the table, so it accounts for the "
        "trend only. Find the unit behind it before taking the level as reproduced."
    ]


def _misses(missed: Sequence[Row]) -> str:
    terms: dict[str, list[str]] = {}
    for row in missed:
        terms.setdefault(f"{row.part} {row.quantity}".strip(), []).append(row.term)
    return f"Still different: {'; '.join(f'{k} at {listed(v, 4)}' for k, v in terms.items())}."


def _advice(missed: Sequence[Row], compared: Sequence[Row]) -> str:
    if any(row.quantity in ("n", "n_positive") for row in missed):
        return "The counts differ, so these are not the same records. Check [data] first."
    if len(missed) <= max(1, len(compared) // 20):
        return "So few differ that they may be misprints. Check them against the source."
    return (
        "No convention that was tried accounts for this. Check the records, the factors and the "
        "formulas, and then the choices that are taken as given, such as `average`, `at`, "
        '`uncertainty` and, in a delta-lognormal study, bias_correction = "half_se".'
    )
