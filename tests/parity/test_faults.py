"""Every fault in the catalogue is caught in every engine, at the stage where it was made."""

import pytest

from harness.verdicts import exit_status
from support.faults import FAULTS
from support.parity import ANALYSES, R_ENGINES, compared, run


def _cases():
    for fault in FAULTS:
        for engine in filter(fault.applies_to, ("native", "statsmodels", "lme4", "glmmtmb")):
            in_r = fault.needs_r or engine in ("lme4", "glmmtmb")
            marks = [pytest.mark.r] if in_r else []
            yield pytest.param(fault, engine, id=f"{fault.name}-{engine}", marks=marks)


@pytest.mark.parametrize(("fault", "engine"), list(_cases()))
def test_a_fault_is_caught_at_its_own_stage(fault, engine):
    results = [fault.inject(engine, fault.model)]
    if engine == "native":
        results.append(run("glmmtmb" if fault.needs_r else "statsmodels", fault.model))
    comparison = compared(fault.model, *results)
    assert exit_status(comparison.verdict) == fault.status
    assert comparison.pairs[0].first_stage == fault.stage, comparison.pairs[0]
    assert comparison.pairs[0].cause
    assert "explained" not in set(comparison.table["verdict"])


@pytest.mark.parametrize("engine", R_ENGINES)
@pytest.mark.parametrize("model", ANALYSES)
def test_without_a_fault_every_row_agrees(model, engine):
    assert set(compared(model, run(engine, model)).table["verdict"]) == {"agree"}


@pytest.mark.r
def test_only_the_pairs_with_the_faulty_engine_differ():
    fault = next(fault for fault in FAULTS if fault.name == "a dropped bias correction")
    clean = (run(engine, "fixed") for engine in ("glmmtmb", "statsmodels"))
    comparison = compared("fixed", fault.inject("lme4", "fixed"), *clean)
    assert {(pair.left, pair.right): pair.verdict for pair in comparison.pairs} == {
        ("native", "lme4"): "discrepancy",
        ("native", "glmmtmb"): "agree",
        ("native", "statsmodels"): "agree",
        ("lme4", "glmmtmb"): "discrepancy",
    }
