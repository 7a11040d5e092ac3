"""The known mistakes in making or printing a table: how to repeat each, and the words for it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from harness.index.ratio import unit_of
from harness.models.arrays import Codes
from harness.records.timeline import Timeline
from harness.trace.indices import Columns
from harness.trace.recipes import ON_THE_LOG_SCALE, ONLY_WEIGHT, Recipe

#: What a column can hold by mistake, beside another column of the index table.
_DERIVED = {
    "variance": lambda columns: columns["se"] ** 2,
    "log_se": lambda columns: np.sqrt(np.log1p(columns["cv"] ** 2)),
    "percent": lambda columns: 100 * columns["cv"],
}
_CONTENTS = {
    **{"index": "the index", "se": "the SE", "cv": "the CV", "scaled": "the scaled index"},
    **{"lcl": "the lower limit", "ucl": "the upper limit", "nominal": "the nominal CPUE"},
    **{"n": "the number of records", "n_positive": "the number of positive records"},
    **{"nominal_cv": "the nominal CV", "proportion": "the proportion positive"},
    **{"positive_mean": "the positive mean", "variance": "the variance of the index"},
    **{"log_se": "the SE of ln index", "percent": "the CV in percent"},
}


def contents_for(column: str, printed: tuple[str, ...]) -> Iterator[dict[str, str]]:
    """Each way in which a printed column could hold something else: alone, or by a swap."""
    alone = {"cv": ("se", *_DERIVED), "se": ("cv", *_DERIVED), "index": ("scaled", "nominal")}
    yield from ({column: other} for other in alone.get(column, ()))
    yield from ({column: other, other: column} for other in printed if other != column)


def as_text(contents: Mapping[str, str]) -> str:
    """The value of the choice `columns`, such as `cv holds se`."""
    return ", ".join(f"{column} holds {other}" for column, other in sorted(contents.items()))


def contents_in(recipe: Recipe) -> dict[str, str]:
    pairs = (each.split(" holds ") for each in dict(recipe).get("columns", "").split(", ") if each)
    return dict(pairs)


def sources(slip: int, first: int, steps: int) -> Codes:
    """The step whose figures stand in each row, where the rows from `first` on have slipped."""
    own = np.arange(steps)
    return own - slip * (own >= first)


def sources_in(recipe: Recipe, time: Timeline) -> Codes:
    choices = dict(recipe)
    first = time.labels.index(choices["slip_from"]) if "slip_from" in choices else 0
    return sources(choices.get("slip", 0), first, len(time))


def mistaken(columns: Columns, recipe: Recipe, time: Timeline, scale: str) -> Columns:
    """The table that a recipe's mistakes would print."""
    if dict(recipe).get("product") == ON_THE_LOG_SCALE:
        index = columns["positive_mean"] ** columns["proportion"]
        moved = {x: columns[x] * index / columns["index"] for x in ("se", "lcl", "ucl")}
        columns = columns | moved | {"index": index, "scaled": index / unit_of(index, scale)}
    columns = columns | {
        column: _DERIVED[other](columns) if other in _DERIVED else columns[other]
        for column, other in contents_in(recipe).items()
    }
    if "slip" in dict(recipe):
        rows = sources_in(recipe, time)
        columns = {name: np.append(values, np.nan)[rows] for name, values in columns.items()}
    return columns


def described(recipe: Recipe, noun: str) -> Iterator[str]:
    """A clause for each mistake. `noun` is the calendar's word for a time step."""
    choices: dict[str, Any] = dict(recipe)
    if choices.get("product") == ON_THE_LOG_SCALE:
        yield "the proportion was multiplied on the log scale, as exp(p b) where p exp(b) was meant"
    if choices.get("effort") == ONLY_WEIGHT:
        yield "effort was given as a weight where an offset was meant, so the index is of catch"
    for column, other in contents_in(recipe).items():
        yield f"the column headed {column} holds {_CONTENTS[other]}"
    if slip := choices.get("slip"):
        rows = f"from {choices['slip_from']} on, each row" if "slip_from" in choices else "each row"
        yield f"{rows} has the figures of the {noun} {'before' if slip > 0 else 'after'}"
