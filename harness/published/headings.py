"""The headings of a published table, as people, R and SAS write them."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from harness.errors import InputError, Notice
from harness.records.read.header import ROW_NAMES
from harness.study.names import folded, quoted, suggestion

#: Each column's other headings, in the form that `_plain` gives them.
_WRITTEN = {
    "se": "std_error stderr standard_error std_err cond_se",
    "estimate": "emmean lsmean coef coefficient value",
    "term": "effect parameter variable",
    "lcl": "2_5 lower lower_cl asymp_lcl conf_low lwr lowercl lowerwaldcl",
    "ucl": "97_5 upper upper_cl asymp_ucl conf_high upr uppercl upperwaldcl",
    "level": "level1 classval0",
    "level2": "classval1",
}
_SYNONYMS = {written: name for name, every in _WRITTEN.items() for written in every.split()}
#: What R and pandas call a first column that had no heading.
_OF_ROW_NAMES = ("row_names", "x", "1", "unnamed_0", "rowname", "rn")
_REMARKS = ("note", "notes", "status", "engine")
#: Columns that follow from an estimate and its SE, or that say what kind of row it is.
_UNUSED = (
    *(*_REMARKS, "df", "z_value", "t_value", "pr_z", "pr_t", "tvalue", "probt", "z", "t", "p"),
    *("statistic", "p_value", "t_ratio", "z_ratio", "chisq", "waldchisq", "probchisq", "alpha"),
    *("kind_of_row", "component", "group", ROW_NAMES),
)
LEVELS = ("level", "level2")
#: The headings, in lower case, of columns that hold no figures.
LABELS = (
    *("part", "term", "effect", "parameter", "variable", "period", ROW_NAMES, *_REMARKS),
    *(*LEVELS, "level1", "classval0", "classval1"),
)


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", folded(heading)).strip("_")


def headed(
    frame: pd.DataFrame,
    path: Path,
    keys: Sequence[str],
    others: Sequence[str],
    renamed: Mapping[str, str],
) -> tuple[pd.DataFrame, list[Notice]]:
    """A table under our own headings, which must include `keys` and may include `others`.

    `renamed` gives the study's own words for some of those. A misspelt heading is an error,
    because its figures would otherwise go unchecked, and a column of remarks is set aside.
    """
    valid, notices = (*keys, *others), []
    columns: dict[str, pd.Series] = {}
    for name, (written, entries) in zip(_names(frame, keys, renamed), frame.items(), strict=True):
        if name in columns and name in (*valid, "df"):
            raise InputError(f"{path} has two columns for {name}. Remove one.")
        if name in (*valid, *_UNUSED):
            columns[name] = entries
        elif entries.str.match(r"\W*\d").any():
            raise InputError(
                f"{path} has a column {quoted(written)} that cannot be compared. "
                f"{suggestion(written, valid)} Rename it or remove it."
            )
        else:
            message = f"The column {quoted(written)} of {path.name} has no figures to compare."
            notices.append(Notice("published_column", message, "Remove it if it is not needed."))
    for key in keys:
        if key not in columns:
            holding = ", naming the part of each row" if key == "part" else ""
            raise InputError(f"{path} has no column {key}. Add it{holding}.")
    return pd.DataFrame(columns), notices


def entries_under(frame: pd.DataFrame, name: str) -> list[str]:
    """The entries of the column that we call `name`, in a table with its own headings."""
    return list(frame.iloc[:, _names(frame, (), {}).index(name)])


def _names(frame: pd.DataFrame, keys: Sequence[str], renamed: Mapping[str, str]) -> list[str]:
    plain = [_plain(written) for written in frame.columns]
    names = [_SYNONYMS.get(name, name) for name in plain]
    if "term" in plain and "effect" in plain:  # broom.mixed marks each row as fixed or random.
        names[plain.index("effect")] = "kind_of_row"
    for written, name in renamed.items():
        if name not in names and _plain(written) in plain:
            names[plain.index(_plain(written))] = name
    if plain and plain[0] in _OF_ROW_NAMES:
        names[0] = "term" if "term" in keys and "term" not in names else ROW_NAMES
    return names
