"""No false alarms: the engines agree on small, awkward designs. `make designs` runs 1,000."""

import pytest
from hypothesis import Phase, given, settings

from support.designs import NO_FIT, Case, cases, judge


@pytest.mark.r
@settings(max_examples=25, phases=[Phase.generate])
@given(cases())
def test_the_engines_agree(case):
    outcome, detail = judge(case)
    assert outcome in ("agree", "explained", "not_comparable", NO_FIT), detail


HARD = {
    "the pseudo-likelihood passes cycle between two optima": (
        Case(
            seed=3714438,
            n=50,
            years=5,
            spread=0.5,
            alphabet=1,
            quirks=("zero year", "full area"),
            binomial={"formula": "year + season + (1 | vessel) + (1 | year:area)"},
            positive={"formula": "year + area + region"},
            method={"preset": "sas", "lo_df": "containment"},
        ),
        NO_FIT,
    ),
    "the dispersion runs to 0 in an early pass and recovers": (
        Case(
            seed=366044,
            n=50,
            years=3,
            spread=1.0,
            alphabet=1,
            quirks=("gap year",),
            binomial={"candidates": ["area", "season"]},
            positive={"formula": "year + area + region"},
            method={
                "preset": "sas",
                "scale": "max",
                "product_variance": "goodman",
                "positive_weights": "observed",
            },
        ),
        "agree",
    ),
    "crossed random terms separate the records": (
        Case(
            seed=3435,
            n=30,
            years=3,
            spread=1.0,
            alphabet=3,
            quirks=("aliased", "confounded"),
            binomial={"formula": "year + season + (1 | vessel) + (1 | year:area)"},
            positive={"candidates": ["season", "area", "area:season"]},
            method={"preset": "likelihood", "positive_weights": "equal"},
        ),
        NO_FIT,
    ),
    "an early pass has a second optimum, with a dispersion of 0": (
        Case(
            seed=23340,
            n=300,
            years=6,
            spread=0.5,
            alphabet=0,
            quirks=("counts",),
            binomial={"candidates": ["area", "season"]},
            positive={"formula": "year + area"},
            method={"preset": "sas", "positive_weights": "observed"},
        ),
        "agree",
    ),
}


@pytest.mark.r
@pytest.mark.parametrize("name", HARD)
def test_the_engines_end_alike_where_optimizers_go_astray(name):
    case, expected = HARD[name]
    assert judge(case) == (expected, "")
