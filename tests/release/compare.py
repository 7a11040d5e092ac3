"""Where a new result folder departs from a pinned one. New files, columns and keys are allowed."""

import json
import math

import pandas as pd

#: A native fit without random terms converges to rounding error on any machine.
EXACT = 1e-9
#: With random terms the native optimizer stops up to about 4e-8 SE short of the optimum, and
#: another BLAS or processor may stop elsewhere within that distance.
OPTIMIZED = 1e-6
#: Other versions of R and its packages need only come as close as `verify` asks of them.
REFERENCE = 5e-4

#: Sentences may be reworded. The gaps between engines that agree are rounding error, and so is
#: the order of a trace's combinations that tie.
FREE_COLUMNS = {"cause", "note", "message", "difference", "tolerance_used", "rank"}
#: These columns hold numbers that name a row.
LABELS = {"year", "level", "term", "row", "printed"}
#: Figures on a log or logit scale, and those that are themselves differences, may lie near 0.
NEAR_ZERO = {"estimate", "left_value", "right_value", "median_gap", "bias", "chi_square"}
COMPARED = ["quantity", "part", "term", "left", "right"]
#: These tables may gain rows as checks are added, so their rows are found by these columns.
ROW_KEYS = {
    "comparisons.csv": COMPARED,
    "simulation_comparisons.csv": ["replicate", "convention", *COMPARED],
    "findings.csv": ["paper", "table", "row", "column", "check"],
    "trace.csv": [
        *("estimator", "dispersion", "binomial_rows", "binomial_weights", "positive_weights"),
        *("bias_correction", "lo_df", "product_variance", "interval_z"),
    ],
}
#: These keys must stay and keep their type. Their values describe one run, or are sentences.
FREE_KEYS = {
    *("time", "versions", "r_scripts", "files", "optimizer", "path", "from_here", "sha256"),
    *("cause", "message", "next_step", "truth_statement"),
}


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def folder_differences(pinned, new, tolerance):
    """A line for each file, figure or key of `pinned` that `new` lacks or has changed."""
    before, after = read_json(pinned / "result.json"), read_json(new / "result.json")
    found = list(json_differences(before, after, tolerance, "result.json"))
    for name in before["files"]:
        if name.startswith("provenance/r_scripts/"):  # The scripts may be rearranged.
            continue
        if name not in after["files"] or not (new / name).is_file():
            found.append(f"{name} was not written")
        elif name.endswith(".csv") and not name.startswith("provenance/"):
            found += table_differences(pinned / name, new / name, tolerance)
        elif name.endswith(".dat"):
            rows = (_export_rows(folder / name) for folder in (pinned, new))
            found += json_differences(*rows, tolerance, name)
    return found


def json_differences(old, new, tolerance, where):
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            place = f"{where}/{key}"
            if key not in new:
                yield f"{place} is gone"
            elif key in FREE_KEYS:
                if type(value) is not type(new[key]):
                    yield f"{place} has another type"
            elif key == "warnings":
                yield from _warning_differences(value, new[key], place)
            else:
                limit = REFERENCE if key in ("lme4", "glmmtmb", "statsmodels") else tolerance
                yield from json_differences(value, new[key], limit, place)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from json_differences(*pair, tolerance, f"{where}/{number}")
    elif isinstance(old, float) and isinstance(new, int | float):
        floor = tolerance if where.endswith("/estimate") else 1e-12
        if not math.isclose(old, new, rel_tol=tolerance, abs_tol=floor):
            yield f"{where} was {old}, and is {new}"
    elif old != new:
        yield f"{where} was {old}, and is {new}"


def _warning_differences(old, new, where):
    """A later version may warn of more."""
    by_code = {warning["code"]: warning for warning in new}
    for warning in old:
        code = warning["code"]
        yield from json_differences(warning, by_code.get(code), 0, f"{where}/{code}")


def table_differences(pinned, rerun, tolerance):
    name = pinned.name
    old, new = (pd.read_csv(path, dtype=str, keep_default_na=False) for path in (pinned, rerun))
    if [column for column in new if column in old] != list(old):
        yield f"{name} had the columns {list(old)}, and has {list(new)}"
        return
    if name not in ROW_KEYS and len(old) != len(new):
        yield f"{name} had {len(old)} rows, and has {len(new)}"
        return
    keys = ROW_KEYS.get(name, [])
    new_rows = _rows(new, keys)
    for key, row in _rows(old, keys).items():
        if key not in new_rows:
            yield f"{name} has lost the row {key}"
            continue
        for column, text in row.items():
            now = new_rows[key][column]
            limit = tolerance if _is_native(row, column) else REFERENCE
            if column not in FREE_COLUMNS and not _same(text, now, column, limit):
                yield f"{name}, row {key}: {column} was {text!r}, and is {now!r}"


def _rows(table, keys):
    """Each row, under its values of `keys` and its place among the rows that share them."""
    places = table.groupby(keys).cumcount() if keys else table.index
    rows = zip(table.to_dict("records"), places, strict=True)
    return {(*(row[key] for key in keys), place): row for row, place in rows}


def _is_native(row, column):
    side = {"left_value": "left", "right_value": "right", "tolerance": "right"}.get(column)
    return row.get(side or "engine", "native") in ("native", "published")


def _same(old, new, column, tolerance):
    if old == new or column in LABELS:
        return old == new
    floor = tolerance if column in NEAR_ZERO else 1e-12
    try:
        return math.isclose(float(old), float(new), rel_tol=tolerance, abs_tol=floor)
    except ValueError:
        return False


def _export_rows(path):
    """The numbers that an assessment model would read, without the comments."""
    lines = path.read_text(encoding="utf-8").splitlines()
    return [[float(word) for word in line.split()] for line in lines if not line.startswith("#")]
