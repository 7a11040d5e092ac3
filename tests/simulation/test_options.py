from dataclasses import replace

import pytest

from harness.errors import InputError
from harness.simulation.coverage.options import SimulationOptions, named_conventions
from harness.study.method import PRESETS
from support.build import analysis

LIKELIHOOD, SAS = PRESETS["likelihood"], PRESETS["sas"]
LEGACY = replace(SAS, product_variance="legacy")


@pytest.mark.parametrize(
    ("own", "texts", "expected"),
    [
        (LIKELIHOOD, (), {"likelihood": LIKELIHOOD, "sas": SAS}),
        (SAS, (), {"sas": SAS, "likelihood": LIKELIHOOD}),
        (LEGACY, (), {"study": LEGACY, "likelihood": LIKELIHOOD}),
        (LEGACY, ("study",), {"study": LEGACY}),
        (LEGACY, ("SAS", "sas", "product_variance=correlated"), {"study": LEGACY, "sas": SAS}),
        (
            LEGACY,
            ("Interval_Z = 1.96, reml=false",),
            {
                "study": LEGACY,
                "interval_z=1.96,reml=false": replace(LEGACY, interval_z=1.96, reml=False),
            },
        ),
        (
            LIKELIHOOD,
            ("sas,product_variance=legacy",),
            {"likelihood": LIKELIHOOD, "sas,product_variance=legacy": LEGACY},
        ),
        (
            SAS,
            ("estimator=laplace",),
            {
                "sas": SAS,
                "estimator=laplace": replace(SAS, estimator="laplace", dispersion="fixed"),
            },
        ),
    ],
)
def test_conventions(own, texts, expected):
    assert list(named_conventions(analysis("year", method=own), texts).items()) == list(
        expected.items()
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "neither a preset"),
        ("sass", "neither a preset"),
        ("lo_dff=residual", 'Did you mean "lo_df"'),
        ("lo_df=residul", 'Did you mean "residual"'),
        ("interval_z=nan", "must be a number"),
        ("interval_z=0", "above 0"),
        ("sas,likelihood", "preset is given twice"),
        ("dispersion=estimated", 'needs estimator = "pseudo"'),
    ],
)
def test_a_wrong_convention_is_named(text, message):
    with pytest.raises(InputError, match=f'The convention "{text}".*{message}'):
        named_conventions(analysis("year", method=LIKELIHOOD), (text,))


@pytest.mark.parametrize(
    "wrong",
    [
        {"replicates": 1},
        {"replicates": 10**9},
        {"replicates": 2.5},
        {"seed": -1},
        {"replicates": 5, "r_replicates": 6},
        {"resamples": -1},
        {"truth": "marginal"},
        {"timeout": 0},
    ],
)
def test_wrong_options_are_refused(wrong):
    with pytest.raises(InputError):
        SimulationOptions(**wrong)
