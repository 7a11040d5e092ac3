"""Read back the recipes of a stored trace."""

import csv
import json
from pathlib import Path
from typing import Any

from harness.models.design.variables import Factor
from harness.records.cleaned import Records
from harness.report.render.csv_files import field
from harness.trace.listing import MULTIPLIER, SCORES
from harness.trace.recipes import AT, Move

#: The choices for which a blank is a value. For any other, the model has no use for the choice.
_MAY_BE_BLANK = (AT, "relative_to", "power")


def stored_recipes(path: Path, records: Records) -> list[tuple[Move, float]]:
    """Each row's choices and multiplier. A level is read without its guard against spreadsheets."""
    factors = (own for own in records.variables.values() if isinstance(own, Factor))
    levels = {field(level): level for factor in factors for level in factor.levels}

    def value(name: str, text: str) -> Any:
        if name.startswith(AT) or name == "slip_from":
            return levels.get(text, text) or None
        try:
            parsed = json.loads(text)
        except ValueError:
            return text or None
        return tuple(parsed) if isinstance(parsed, list) else parsed

    def choices(row: dict[str, str]) -> Move:
        given = (name for name, text in row.items() if text or name.startswith(_MAY_BE_BLANK))
        return {name: value(name, row[name]) for name in given if name not in SCORES}

    with path.open(encoding="utf-8", newline="") as file:
        return [(choices(row), float(row[MULTIPLIER])) for row in csv.DictReader(file)]
