"""The real R scripts behind the bridge."""

import pandas as pd
import pytest

from harness.engines.r.bridge import example_data
from harness.engines.run import run_engine
from harness.errors import EngineError
from harness.study.method import Method
from harness.study.model import Formula
from support.build import delta, part_terms, records_of, survey
from support.stand_in_r import break_rpy2

pytestmark = pytest.mark.r

NAME = "a`); stop('run') #"
LABELS = {"A": '"); quit("no") #', "B": "NA", "C": "東京 é 🦈", "D": "a\\b\n%s, {x} | 1"}


@pytest.mark.parametrize(
    ("engine", "bridge"), [("lme4", "rpy2"), ("glmmtmb", "rpy2"), ("lme4", "Rscript")]
)
def test_names_and_labels_stay_text_in_any_locale(
    engine, bridge, fresh_workers, monkeypatch, tmp_path
):
    monkeypatch.setenv("LC_ALL", "C")
    if bridge == "Rscript":
        break_rpy2(monkeypatch, tmp_path)
    frame = survey(n=200, years=3)
    frame[NAME] = frame.pop("area").map(LABELS)
    spec = part_terms(Formula((("year",), (NAME,), ("x",))))
    job = (records_of(frame), delta(spec, spec, Method()))
    result, witness = run_engine(engine, *job), run_engine("statsmodels", *job)
    assert result.versions["bridge"].split()[0] == bridge
    assert f"{NAME}={LABELS['C']}" in result.parts["positive"].coefficients["term"].tolist()
    for part in ("binomial", "positive"):
        assert result.parts[part].formula == spec["formula"]
        found, expected = (side.parts[part].coefficients for side in (result, witness))
        pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
    pd.testing.assert_frame_equal(result.index, witness.index, rtol=1e-6)


def test_example_data_come_from_the_installed_packages():
    ticks = example_data("grouseticks")
    assert (len(ticks), ticks["TICKS"].sum()) == (403, 2567)


@pytest.mark.parametrize("name", ["no_such_data", "-e"])
def test_unknown_example_data_are_refused(name):
    with pytest.raises(EngineError, match=name):
        example_data(name)
