"""Studies on the small survey, with published tables written for them."""

from dataclasses import replace

from harness.index.standardize import standardize_in_full
from harness.parity.compare import compare
from harness.records.clean.load import load_records
from harness.study.load import load_study
from support.parity import FRAME


def document(formula="year + area + season", effort="effort", **tables):
    data = {"path": "unused.csv", "year": "year", "catch": "catch", "effort": effort}
    part = {"formula": formula} if isinstance(formula, str) else {"candidates": formula}
    factors = {"area": "area", "season": "season", "x": {"column": "x", "continuous": True}}
    return {"data": data, "factors": factors, "binomial": part, "positive": part, **tables}


def fitted(source, frame=FRAME):
    study = load_study(source)
    records = load_records(study, frame)
    return study, records, standardize_in_full(records, study.analysis)


def verified(source, frame=FRAME, simulated=False):
    study, records, native = fitted(source, frame)
    return compare(study, replace(records, simulated=simulated), native, {})


def printed(table, folder, name="table", digits=4):
    """The `[published]` entry for a table, printed to so many decimals."""
    path = folder / f"{name}.csv"
    table.to_csv(path, index=False, float_format=f"%.{digits}f")
    return {name: str(path)}
