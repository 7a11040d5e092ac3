"""From an analyst's fitted R models to a verdict. fits.R fits them to simulated records."""

import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harness
from harness.engines.fits.export import SCRIPT
from support.command import run

pytestmark = pytest.mark.r

MAKER = Path(__file__).with_name("fits.R")
CASES = re.findall(r"^  (\w+) = ", MAKER.read_text(encoding="utf-8"), re.MULTILINE)
CLASSES = CASES[:6]
REFUSED = {
    "several": r"2  b \(lm, lognormal, \d+ rows: lcpue ~ year \+ area\)\n.*\n.*--use 1 --use 2",
    "gam": r"\(gam\) is refused",
    "zero_inflated": "zero inflation",
    "dispersion": "dispersion formula",
    "slopes": "random slopes",
    "inverse_link": "the inverse link",
    "tmb_weights": "a weight as a count of records",
    "raw": "cpue does not seem to be one",
    "root": r"sqrt\(cpue\) does not seem to be one",
    "trend": "year as a fixed factor",
    "other_records": r"not fitted to the same records: in 200\d",
    "other_weights": "different weights",
}
SOUND = [name for name in CASES if name not in (*REFUSED, "unconverged")]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    subprocess.run(["Rscript", "--no-init-file", MAKER, SCRIPT, folder, "1", "400"], check=True)
    return folder


def verified(study):
    return harness.verify(study, engines=["native"])


def finding(result):
    [said] = [text for text in result.warnings if text.startswith("Your ")]
    return said


def copied(made, name, folder):
    for path in made.glob(f"{name}.*"):
        shutil.copy(path, folder)
    return folder / f"{name}.toml"


def alter(study, column, by):
    """Move the last figure that is finite at the optimum by some of its SEs."""
    path = study.with_suffix(".coefficients.csv")
    table = pd.read_csv(path)
    row = table.index[(table["se"] < 50) & (table["part"] == table["part"][0])][-1]
    table.loc[row, column] += by * table.loc[row, "se"]
    table.to_csv(path, index=False)


@pytest.mark.parametrize("name", CLASSES)
def test_each_class_passes_from_its_file_and_fails_once_altered(name, made, tmp_path):
    for stem, status in ((name, 0), (f"{name}_altered", 1)):
        assert run("init", "--fits", made / f"{stem}.rds", "--out", tmp_path) == 0
        study, flags = tmp_path / f"{stem}.toml", ("--engines", "native", "--tables-only")
        assert run("verify", study, "--out", tmp_path / stem, *flags) == status


@pytest.mark.parametrize("name", SOUND)
def test_a_default_fit_passes_with_its_own_figures_and_a_small_change_fails(name, made, tmp_path):
    study = copied(made, name, tmp_path)
    theirs = pd.read_csv(made / f"{name}.csv").iloc[:, 1:].to_numpy()
    table = pd.read_csv(study.with_suffix(".coefficients.csv")).dropna(subset="estimate")
    np.testing.assert_allclose(table[["estimate", "se"]], theirs, rtol=1e-9)
    result = verified(study)
    assert result.verdict in ("agree", "explained"), finding(result)
    assert "index" in set(result.comparisons["quantity"])
    for column in ("estimate", "se"):
        alter(copied(made, name, tmp_path), column, 0.02)
        assert verified(study).verdict == "discrepancy", column


@pytest.mark.parametrize("name", REFUSED)
def test_the_rest_is_refused_by_name_and_nothing_is_written(name, made):
    assert re.search(REFUSED[name], (made / f"{name}.txt").read_text(encoding="utf-8"))
    assert not list(made.glob(f"{name}.*toml"))


def test_a_fit_that_did_not_converge_is_not_at_the_optimum(made):
    result = verified(made / "unconverged.toml")
    assert result.verdict == "discrepancy"
    assert "is not at the optimum" in finding(result)


def test_the_gap_in_the_index_is_that_of_the_altered_year(made, tmp_path):
    assert run("init", "--fits", made / "glm_nb_altered.rds", "--out", tmp_path / "nb.toml") == 0
    result = verified(tmp_path / "nb.toml")
    index = result.comparisons.query("quantity == 'index'")
    ratios = index["right_value"] / index["left_value"]
    np.testing.assert_allclose(ratios, np.exp([0, 0.05, 0, 0, 0, 0]), rtol=1e-5)
    assert "up to 5.1% from the right one, in 2002" in finding(result)


def test_the_index_of_a_binomial_fit_alone_is_its_proportion(made):
    index = harness.standardize(made / "glmer_cloglog.toml").index
    np.testing.assert_allclose(index["index"], index["proportion"])


def test_a_separated_coefficient_that_is_not_far_out_fails(made, tmp_path):
    study = copied(made, "quasi_separated", tmp_path)
    path = study.with_suffix(".coefficients.csv")
    path.write_text(re.sub(r'("vesselV03"),[^,]+', r"\1,-3", path.read_text()))
    assert verified(study).verdict == "discrepancy"


@pytest.mark.parametrize("formula", ["year", "year * area"])
def test_a_study_of_another_model_does_not_pass_for_the_fit(formula, made, tmp_path):
    study = copied(made, "lm", tmp_path)
    study.write_text(study.read_text().replace('"year + area"', f'"{formula}"'))
    result = verified(study)
    assert result.verdict == "discrepancy"
    assert "not those of the study's model" in finding(result)


def test_the_records_are_those_that_were_fitted(made):
    def records(name):
        return pd.read_csv(made / f"{name}.records.csv")

    cpue = records("glm")["catch"]
    assert len(cpue) == 400
    for name in ("constant", "hidden_constant", "deep", "bases", "glmer"):
        np.testing.assert_allclose(records(name)["catch"], cpue, rtol=1e-10)
    for name in ("shuffled", "counts"):
        by_cell = (records(x).groupby(["year", "area"])["catch"].mean() for x in (name, "glm"))
        np.testing.assert_allclose(*by_cell)
    assert set(records("quarters")["period"]) == {1, 2, 3, 4}
    assert records("seasons")["year"].min() == "2001/02"
    assert set(records("spanish")["year"]) == set(range(1997, 2003))
    assert not records("labels")["area"].str.startswith("=").any()
    assert tomllib.loads((made / "constant.toml").read_text())["model"]["constant"] == 0.1


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("no_intercept", "GUESS: the response lcpue is a natural logarithm"),
        ("no_intercept", "3 rows of fit have a weight of 0"),
        ("hidden_constant", "GUESS: the constant in log(cpue + k)"),
        ("shuffled", "Only the positive fit holds depth"),
    ],
)
def test_the_study_says_what_was_guessed_or_left_out(name, said, made):
    assert f"# {said}" in (made / f"{name}.toml").read_text()


def test_init_reads_a_workspace_prints_its_guesses_and_replaces_nothing(made, tmp_path, capsys):
    command = ("init", "--fits", made / "workspace.RData", "--out", tmp_path / "my check.toml")
    assert run(*command) == 0
    printed = capsys.readouterr().out
    assert "binomial: fit$runs[[1]]$fits[[1]] (glm" in printed and "GUESS" in printed
    (tmp_path / "my check.toml").unlink()
    assert run(*command) == 2
    assert not (tmp_path / "my check.toml").exists()


def test_use_chooses_by_name_or_number(made, tmp_path, capsys):
    command = ("init", "--fits", made / "several.rds", "--out", tmp_path)
    assert run(*command) == 2
    assert "3  zero (glm, binomial" in capsys.readouterr().err
    assert run(*command, "--use", "b", "--use", "3") == 0
    study = tomllib.loads((tmp_path / "several.toml").read_text())
    assert (study["binomial"]["formula"], study["positive"]["formula"]) == ("year", "year + area")


def test_a_result_replays_and_sees_a_changed_description(made, tmp_path):
    study = copied(made, "glmer", tmp_path)
    flags = ("--engines", "native", "--tables-only")
    assert run("verify", study, "--out", tmp_path / "result", *flags) == 0
    assert run("replay", tmp_path / "result") == 0
    study.with_suffix(".fits.toml").write_text("[binomial]\nprogram = 'glmer'\ncolumns = 1\n")
    assert run("replay", tmp_path / "result") != 0
    assert run("verify", study, "--out", tmp_path / "again", *flags) == 2


def test_bad_usage_says_what_to_do(made, tmp_path, capsys):
    assert run("init") == 2
    assert Path(capsys.readouterr().err.splitlines()[-1]).is_file()
    assert run("init", "--fits", made / "lm.csv", "--out", tmp_path) == 2
    assert "cannot read it as an .rds or .RData" in capsys.readouterr().err
    assert run("init", "--fits", tmp_path / "none.rds", "--out", tmp_path) == 2
    assert not list(tmp_path.iterdir())
