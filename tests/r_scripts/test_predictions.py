"""R's predictions, ratios and resampling, against plain predict(), emmeans and loops of refits."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.r

HERE = Path(__file__).parent


def run_script(name):
    command = ["Rscript", name, HERE.parents[1] / "r_scripts"]
    done = subprocess.run(command, cwd=HERE, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def predictions():
    return run_script("predictions.R")


@pytest.fixture(scope="module")
def resampling():
    return run_script("resampling.R")


def column(rows, key):
    return [row[key] for row in rows]


def assert_all_match(cases):
    for name, case in cases.items():
        for key, expected in case["expected"].items():
            found = case["found"][key]
            if key in ("status", "terms"):
                assert found == expected, name
            else:
                figures = np.array([found, expected], float)
                np.testing.assert_allclose(*figures, rtol=1e-7, err_msg=f"{name}: {key}")


def test_each_index_is_that_of_plain_r(predictions):
    assert_all_match(predictions["matched"])


def test_seasons_keep_their_labels_in_names_and_their_numbers_in_tables(predictions):
    result = predictions["seasons"]
    assert result["binomial"]["separated"] == [{"factor": "year", "level": "2010/11"}]
    assert result["positive"]["coefficients"][1]["term"] == "year=2011/12"
    assert column(result["positive"]["lsmeans"], "year") == [1, 3]
    assert column(result["index"], "year") == [1, 2, 3]
    assert result["monte_carlo"] == []


def test_the_jackknife_is_that_of_a_loop_of_refits(resampling):
    assert_all_match(resampling["matched"])
    for case in resampling["matched"].values():
        assert None not in case["found"]["se"]


@pytest.mark.parametrize("key", ["se", "lcl", "ucl"])
def test_the_bootstrap_is_within_its_monte_carlo_error_of_a_larger_one(resampling, key):
    index, chance = resampling["bootstrap"].values()
    gap = np.subtract(column(index, key), resampling["many_draws"][key])
    error = np.array(column(chance, key))
    assert column(chance, "resamples") == [200] * 3
    assert np.all(np.abs(gap) < 3 * error)
    assert np.all(error < 0.5 * np.array(column(index, "se")))


def test_the_seed_decides_the_resamples_and_leaves_the_callers_alone(resampling):
    first, other, again = resampling["by_seed"]
    assert first == again != other
    assert resampling["kept_state"]


def test_whole_levels_are_drawn_and_one_drawn_twice_is_two(resampling):
    trips = resampling["trips"]
    assert trips["whole"]
    assert trips["distinct"] < trips["drawn"] == trips["all"]
    index, chance = resampling["by_trip"].values()
    assert column(chance, "resamples") == [3] * 3
    assert column(chance, "lcl") == [None] * 3
    assert min(column(index, "se")) > 0


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("empty_base", "an index above 0 in every such step"),
        ("no_such_level", "area.at to one of: N, S, W"),
        ("few_weights", "a number for each level"),
        ("two_grids", "the same weights"),
        ("percentile", "set uncertainty to bootstrap"),
        ("few_labels", "a label of its own for each step"),
        ("impossible_basis", "poly(depth, 500) cannot be made"),
        ("mixed_jackknife", "no random terms"),
        ("no_such_factor", "resample_by to one of: year, trip"),
    ],
)
def test_a_request_with_no_meaning_is_refused(predictions, resampling, case, words):
    assert words in (predictions["refused"] | resampling["refused"])[case]
