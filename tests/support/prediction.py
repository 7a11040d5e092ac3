"""Studies of a simulated survey, written as a user would write them."""

from harness.index.standardize import standardize_in_full
from harness.records.clean.load import load_records
from harness.study.load import load_study

FACTORS = {name: name for name in ("area", "season", "vessel")}
FACTORS |= {"x": {"column": "x", "continuous": True}}


def study_of(formula, factors=None, family=None, data=None, **method):
    """Both parts have the formula, or else the one part of a `family`."""
    parts = {name: {"formula": formula} for name in ("binomial", "positive")}
    if family == "gamma":
        parts["positive"]["family"] = family
    elif family:
        parts = {"model": {"formula": formula, "family": family}}
    data = {"year": "year", "catch": "catch", "effort": "effort"} | (data or {})
    factors = FACTORS | (factors or {})
    return load_study({"data": data, "factors": factors, "method": method, **parts})


def fitted(frame, *arguments, mask=(), **settings):
    study = study_of(*arguments, **settings)
    return standardize_in_full(load_records(study, frame, mask=mask), study.analysis)
