"""Other people's published tables, from their own records, which ../shared holds."""

import hashlib

import pytest

import harness
from harness.study.load import bundled_studies

#: Each study's records, the figures in its tables, their verdict, and how its records are labelled.
REPRODUCTIONS = {
    "pacific-cod": (13_687, 66, "agree", None),
    "reef-fish": (1_859, 42, "agree", None),
    "skylark": (202, 30, "agree", None),
    "grouse-ticks-poisson": (403, 4, "agree", None),
    "scalefish-lognormal": (11_603, 46, "agree", "ALTERED"),
    "scalefish-gamma": (11_603, 46, "agree", "ALTERED"),
    "blue-marlin-delta-lognormal": (362, 16, "explained", "SIMULATED"),
    "blue-marlin-delta-gamma": (362, 16, "explained", "SIMULATED"),
    "blue-marlin-lognormal": (362, 16, "agree", "SIMULATED"),
    "blue-marlin-negative-binomial": (362, 16, "explained", "SIMULATED"),
    "blue-marlin-tweedie": (362, 16, "agree", "SIMULATED"),
}
#: The R engines that have no estimator for a study's model.
BEYOND = {"blue-marlin-tweedie": {"lme4"}}
#: The settings that give what each plain R script printed for the red drum survey.
SCRIPTS = {
    "modal": {"weights": "mode"},
    "grid": {"average": "response"},
    "avg_obs": {"average": "records"},
    "emm_wald": {"limits": "normal"},
    "emm_se2": {"bias_correction": "half_se"},
    "tmb": {"covariance": "observed", "reml": False},
}


def published(result):
    return result.comparisons.query("right == 'published' and verdict != 'not_comparable'")


def assert_r_agrees(result, beyond=()):
    for engine in ("lme4", "glmmtmb"):
        rows = result.comparisons.query(f"left == 'native' and right == '{engine}'")
        verdicts = set(rows.query("quantity == 'index'")["verdict"])
        assert verdicts == {"not_comparable" if engine in beyond else "agree"}, result


def test_every_reproduction_is_listed_here_and_credited():
    studies = [harness.load_study(name) for name in bundled_studies()]
    studies = [study for study in studies if study.published and not study.surrogate]
    assert {study.name for study in studies} == set(REPRODUCTIONS)
    for study in studies:
        assert "model-transcribed" in study.notes and "Source" in study.notes
        assert study.data.example or study.data.pin.url


@pytest.mark.parametrize("name", REPRODUCTIONS)
def test_the_bundled_figures_are_the_authors(shared, name):
    def checksum(path):
        return hashlib.sha256(path.read_bytes()).digest()

    named = harness.load_study(name).published
    originals = set(map(checksum, (shared / "reproductions").glob("*/*.csv")))
    assert {checksum(path) for path in (named.table, named.coefficients) if path} <= originals


@pytest.mark.r
@pytest.mark.parametrize("name", REPRODUCTIONS)
def test_every_published_figure_is_reproduced_and_r_agrees(shared, name):
    records, figures, verdict, label = REPRODUCTIONS[name]
    result = harness.verify(name, shared / "reproductions")
    rows = published(result)
    assert result.verdict in (verdict, "explained"), result
    assert (result.index["n"].sum(), len(rows)) == (records, figures)
    assert set(rows["verdict"]) <= {"agree", verdict}
    assert rows.query("verdict == 'explained'")["cause"].str.contains("optimizer error").all()
    assert result.simulated == bool(label) and (not label or f"[{label}]" in repr(result))
    assert_r_agrees(result, BEYOND.get(name, ()))


@pytest.mark.r
@pytest.mark.parametrize("name", SCRIPTS)
def test_plain_r_scripts_are_reproduced_with_their_own_settings_only(shared, monkeypatch, name):
    monkeypatch.chdir(shared / "reproductions/red_drum_scripts")
    assert harness.verify(f"{name}.toml", engines=["native"]).verdict == "discrepancy"
    study = harness.load_study(f"{name}.toml").document
    result = harness.verify(
        study | {"method": {"bias_correction": "half_variance"} | SCRIPTS[name]}
    )
    assert result.verdict in ("agree", "explained"), result
    assert set(published(result)["verdict"]) == {"agree"}
    assert_r_agrees(result)


def test_r_s_polynomial_contrasts_agree(shared):
    study = shared / "faults/models/ordered_coefficients/study.toml"
    verdicts = published(harness.verify(study, engines=["native"]))["verdict"]
    assert verdicts.tolist() == ["agree"] * 16
