"""What goes to R, and what is accepted back."""

import json
import math

import pandas as pd
import pytest

from harness.engines.r.bridge import example_data
from harness.engines.r.reply import read_reply
from harness.engines.r.request import r_request, write_r_records
from harness.engines.run import run_engine
from harness.errors import EngineError, InputError
from harness.index.results import INDEX_COLUMNS, PART_TABLES, EngineFailure
from harness.study.method import PRESETS
from support.build import delta, formula, part_terms, records_of, terms
from support.stand_in_r import ANALYSIS, RECORDS, whole_reply

FRAME = pd.DataFrame(
    {"year": [1999, 2003], "catch": [0, 0.1 + 0.2], "area": ['S"); q()', "N"], "x": [1e-300, 2]}
)


def test_the_request_holds_settings_and_level_lists():
    selecting = part_terms(candidates=terms("x"), keep=terms("area"))
    analysis = delta(part_terms(formula("year area", "year:area")), selecting, PRESETS["sas"])
    request = r_request("glmmtmb", records_of(FRAME, dropped_years=(2001,)), analysis, False)
    method = request.pop("method")
    assert "preset" not in method
    assert method["lo_df"] == "containment"
    assert json.loads(json.dumps(request)) == {
        **{"format": 1, "engine": "glmmtmb", "tight": False, "dropped_years": [2001]},
        "variables": [
            {"name": "area", "column": "v1", "levels": ["N", 'S"); q()']},
            {"name": "x", "column": "v2", "levels": None, "at": None},
        ],
        "bases": [],
        "parts": ["binomial", "positive"],
        "binomial": {
            **{"family": "binomial", "positive_only": False, "column": "proportion"},
            **{"link": "logit", "constant": 0, "power": None, "offset": False},
            **{"fixed": [["year"], ["area"]], "random": [["year", "area"]]},
            **{"candidates": None, "keep": [], "search_random": False},
        },
        "positive": {
            **{"family": "lognormal", "positive_only": True, "column": "positive_mean"},
            **{"link": None, "constant": 0, "power": None, "offset": False},
            **{"fixed": None, "random": []},
            **{"candidates": [["x"]], "keep": [["area"]], "search_random": True},
        },
    }


def test_the_records_file_holds_exact_numbers_and_no_labels(tmp_path):
    write_r_records(records_of(FRAME), tmp_path / "records.csv")
    assert (tmp_path / "records.csv").read_text().splitlines() == [
        "year,catch,effort,v1,v2",
        "1999,0.0,1.0,2,1e-300",
        "2003,0.30000000000000004,1.0,1,2.0",
    ]


def test_a_whole_reply_becomes_typed_tables():
    result = read_reply(json.dumps(whole_reply()), "lme4", RECORDS, ANALYSIS)
    assert result.versions == {"R": "4.2.2"}
    assert list(result.index) == INDEX_COLUMNS
    assert result.index["year"].tolist() == [2000, 2001]
    assert result.parts["binomial"].separated == (("year", "2001"),)
    assert math.isnan(result.parts["positive"].lsmeans["se"].item())
    assert {
        name: list(getattr(result.parts["positive"], name)) for name in PART_TABLES
    } == PART_TABLES


def places(value, path=()):
    """The path of every key and element that a reply must have."""
    for key in value if isinstance(value, dict) else range(len(value)):
        if (*path, key) != ("versions", "TMB") and path[-1:] != ("optimizer",):
            yield (*path, key)
        if isinstance(value[key], dict | list):
            yield from places(value[key], (*path, key))


def altered(path, *replacement):
    """A whole reply with one value replaced, or with none given, removed."""
    reply = holder = whole_reply()
    for key in path[:-1]:
        holder = holder[key]
    if replacement:
        holder[path[-1]] = replacement[0]
    else:
        del holder[path[-1]]
    return json.dumps(reply)


def test_a_reply_that_lacks_any_key_is_refused():
    keys = [path for path in places(whole_reply()) if isinstance(path[-1], str)]
    assert len(keys) > 80
    for path in keys:
        with pytest.raises(EngineError, match=f"`{path[-1]}` is missing"):
            read_reply(altered(path), "lme4", RECORDS, ANALYSIS)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("", "not JSON"),
        ("null", "`format` is missing"),
        (altered(["format"], 2), "format is 2"),
        (altered(["engine"], "glmmtmb"), "comes from glmmtmb"),
        (altered(["index"], []), "one row a year"),
        (altered(["index", 1]), "one row a year"),
        (altered(["index", 1, "year"], 2000), "one row a year"),
        (altered(["index", 0, "status"], "fine"), "unknown status"),
        (altered(["index", 0, "cv"], "0.5"), "`cv` is"),
        (altered(["index", 0, "cv"], True), "`cv` is"),
        (altered(["index", 0, "n"], 1.5), "`n` is"),
        (altered(["positive", "status"], "fine"), "unknown status"),
        (altered(["positive", "status"], "not_comparable"), "no reason"),
        (altered(["positive", "lsmean_covariance"], [[1, 2]]), "not a matrix"),
        (altered(["positive", "lsmeans", 0, "year"], 1990), "outside the years"),
        (altered(["positive", "fixed"], ["year"]), "not a term"),
        (altered(["positive", "coefficients"], []), "no coefficients"),
        (altered(["binomial", "lsmeans"], []), "no lsmeans"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_malformed_reply_is_refused(text, fault):
    with pytest.raises(EngineError, match=fault):
        read_reply(text, "lme4", RECORDS, ANALYSIS)


@pytest.mark.parametrize("engine", ["lme4", "glmmtmb"])
def test_without_r_its_engines_fail_and_say_so(no_r, engine):
    failure = run_engine(engine, RECORDS, ANALYSIS)
    assert failure.engine == engine
    assert "R is not installed" in failure.cause


def test_without_r_there_is_no_example_data(no_r):
    with pytest.raises(EngineError, match="R is not installed"):
        example_data("grouseticks")


def test_a_fault_in_a_python_engine_is_its_failure(monkeypatch):
    monkeypatch.setattr("harness.engines.statsmodels.engine.fit_part", lambda *_: 1 / 0)
    assert run_engine("statsmodels", RECORDS, ANALYSIS) == EngineFailure(
        "statsmodels", "It stopped with ZeroDivisionError: division by zero"
    )


@pytest.mark.parametrize(
    ("engine", "timeout", "fault"),
    [("lmer", 1, "Choose from native, lme4"), ("lme4", 0, "positive"), ("lme4", math.nan, "nan")],
)
def test_bad_arguments_are_input_errors(engine, timeout, fault):
    with pytest.raises(InputError, match=fault):
        run_engine(engine, RECORDS, ANALYSIS, timeout=timeout)
