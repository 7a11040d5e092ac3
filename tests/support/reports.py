"""Runs for the tests of the reports, made without R."""

from dataclasses import replace
from html.parser import HTMLParser

import numpy as np

from harness.index.standardize import standardize_in_full
from harness.parity.compare import compare
from harness.records.clean.load import load_records
from harness.report.run import Run
from harness.study.load import load_study
from support.build import survey

HOSTILE = (
    "<script>alert(1)</script>",
    "=HYPERLINK(1)|$x$ \\frac",
    "北海道 ไทย",
    "`a` *b* " + "W" * 150,
)


def fit_run(frame=None, formula="year + area + season", *, simulated=False, mask=(), **tables):
    """A run after `fit`. `tables` are laid over those of a plain study."""
    frame = survey() if frame is None else frame
    document = {
        "title": "A survey",
        "data": {"year": "year", "catch": "catch"} | tables.pop("data", {}),
        "factors": {name: name for name in ("area", "season", "vessel")}
        | {"x": {"column": "x", "continuous": True}},
        "binomial": {"formula": formula},
        "positive": {"formula": formula},
    }
    study = load_study(document | tables)
    records = replace(load_records(study, frame, mask=mask), simulated=simulated)
    native = standardize_in_full(records, study.analysis)
    return Run(study, records, native, {}, None, {"time": "noon"}, masked=tuple(mask))


def compared(run, **references):
    """The run against other engines' results; by default a copy of its own, named lme4."""
    references = references or {"lme4": twin(run)}
    comparison = compare(run.study, run.records, run.native, references)
    return replace(run, references=references, comparison=comparison)


def twin(run, year=None, multiplier=1.01):
    """The native result under lme4's name, with one year's CV multiplied by `multiplier`."""
    index = run.native.index.copy()
    index.loc[index["year"] == year, "cv"] *= multiplier
    return replace(run.native.result, engine="lme4", index=index, notices=())


def hostile_run():
    frame = survey()
    frame["area"] = frame["area"].map(dict(zip("ABCD", HOSTILE, strict=True)))
    frame["length"] = np.random.default_rng(1).normal(80, 12, len(frame)).round()
    data = {"units": "$x$ <b>per</b> $\\bad", "length": "length", "area": "area"}
    return fit_run(frame, data=data, title=f"{HOSTILE[0]} # $x$", notes=f"{HOSTILE[0]}\x1b[2J")


def broken_run():
    """Catches are positive exactly where x is large, so the binomial part has no estimates."""
    frame = survey()
    frame["catch"] = np.where(frame["x"] > 50, frame["catch"] + 1, 0)
    return fit_run(frame, "year + x")


class Html(HTMLParser):
    """A page's tags with their attributes, and its text without the styles."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.cdata_elem != "style":
            self.text += data

    def values(self, tag, attribute):
        return [attrs.get(attribute) for name, attrs in self.tags if name == tag]
