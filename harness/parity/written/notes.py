"""The notes above and beside an export's figures: which are due, and the numbers in each."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from harness.parity.written.grids import Grid
from harness.records.cleaned import Records

#: The opening words of each comment that depends on the run.
_SIMULATED, _SEASON, _PERIODS, _LEFT_OUT = "SIMULATED", "A season is", "Of the periods", "Left out"
_BASE, _LONE_BASE = "The index is relative", "The base year"
_ERRORS = {"jackknife": "The SE is by", "bootstrap": "The SE is that"}
_NO_BAM, _NO_SYNTHESIS = "No file was written for BAM", "No file was written for Stock"
_VERDICT = "Verdict of"
_OPENINGS = (
    *(_VERDICT, _SIMULATED, _SEASON, _PERIODS, _LEFT_OUT, _BASE, _LONE_BASE),
    *(*_ERRORS.values(), _NO_BAM, _NO_SYNTHESIS),
)
_NOTE = re.compile(f"(?:# )?(?:ALTERED DATA, treated as )?({'|'.join(_OPENINGS)})")
#: A longer list of spans ends with the number of those that it leaves out.
_MOST_SPANS = 12


def read_notes(path: Path) -> list[list[str]]:
    """Under an empty header, each such comment's opening words and its numbers."""
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    return [[], *([note[1], _numbers(line)] for line in lines if (note := _NOTE.match(line)))]


def notes_grid(
    request: Mapping[str, Any], index: pd.DataFrame, records: Records, *, has_months: bool
) -> Grid:
    """By R's own request and index. The labels are the records', which the stages compared."""
    method, calendar, labels = request["method"], records.calendar, records.time.labels
    notes: dict[str, Sequence[object]] = {_VERDICT: ()}
    if records.simulated or request["simulated"]:
        notes[_SIMULATED] = ()
    if calendar.seasons:
        notes[_SEASON] = [calendar.seasons[0][:4], calendar.seasons[0]]
    if calendar.periods and has_months:
        places = (calendar.split(step)[1] for step in index["year"])
        months = dict(zip(places, request["export"]["months"], strict=True))
        notes[_PERIODS] = [(period, months.get(at)) for at, period in enumerate(calendar.periods)]
    if base := method.get("relative_to"):
        is_base = index["index"] > 0
        if not isinstance(base, str):
            is_base &= index["year"].between(*base)
        years = [label for label, is_in in zip(labels, is_base, strict=True) if is_in]
        notes[_BASE] = _ends(years[:1] if base == "first" else years)
        if (index["cv"] == 0).any():
            notes[_LONE_BASE] = [0]
    if opening := _ERRORS.get(method["uncertainty"]):
        drawn = [method["resamples"], method.get("resample_by"), method["seed"]]
        notes[opening] = drawn if method["uncertainty"] == "bootstrap" else ()
    exported = zip(labels, (index["index"] > 0) & (index["cv"] > 0), strict=True)
    runs = groupby(exported, key=lambda each: each[1])
    spans = [_ends([label for label, _ in run]) for is_exported, run in runs if not is_exported]
    if spans:
        more = len(spans) - _MOST_SPANS
        notes[_LEFT_OUT] = [*spans[:_MOST_SPANS], *[more] * (more > 0)]
    return Grid([[], *([opening, _numbers(str(said))] for opening, said in notes.items())], keys=1)


def text_grids(request: Mapping[str, Any], index: pd.DataFrame) -> dict[str, Grid]:
    """By name, the text files that say what was not exported, and why."""
    plan, is_exported = request["export"], ((index["index"] > 0) & (index["cv"] > 0)).any()
    has_lone_base = request["method"].get("relative_to") and (index["cv"] == 0).any()
    unwritten = [[_NO_BAM, ""]] * (not plan["annual"]) + [[_NO_SYNTHESIS, ""]] * (
        not plan.get("months")
    )
    notes = {"not_written": unwritten, "base_left_out": [[_LONE_BASE, "0"]] * bool(has_lone_base)}
    return {
        f"exports/{name}.txt": Grid([[], *lines] if lines and is_exported else [])
        for name, lines in notes.items()
    }


def _ends(labels: list[str]) -> list[str]:
    return labels[:1] + labels[1:][-1:]


def _numbers(text: str) -> str:
    return " ".join(re.findall("[0-9]+", re.sub("(?<=[0-9]),(?=[0-9]{3})", "", text)))
