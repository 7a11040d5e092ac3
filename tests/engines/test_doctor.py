"""The checks pass on a sound system, and name the fault and its remedy on a broken one."""

import json
from dataclasses import replace

import pytest

from harness.engines import doctor, remedies
from harness.engines.doctor import check_engines
from harness.engines.r import bridge
from harness.engines.run import ENGINES, run_engine
from harness.errors import InputError
from support.stand_in_r import StandIn, break_rpy2


@pytest.fixture
def r_doctor(tmp_path, monkeypatch, fresh_workers):
    """Makes R's own checks give this R expression."""
    scripts = StandIn(tmp_path / "scripts").folder
    monkeypatch.setattr(bridge, "R_SCRIPTS", scripts)

    def define(body):
        with (scripts / "load.R").open("a") as file:
            file.write(f"cpue_doctor_json <- function(engine) {body}\n")

    return define


def r_text(*rows):
    return f"'{json.dumps(rows)}'"


@pytest.mark.r
def test_every_engine_passes_here():
    checks = check_engines()
    assert [check for check in checks if not check.ok or check.remedy] == []
    assert {check.engine for check in checks} == set(ENGINES)
    details = " ".join(check.detail for check in checks)
    assert all(word in details for word in ("through rpy2", "dispersion offset", "TMB "))


def test_without_r_the_python_engines_pass_and_the_others_get_the_command(no_r):
    checks = check_engines()
    assert [check.ok for check in checks] == [True, False, False, True]
    assert checks[1].remedy == remedies.r_command(remedies.system_kind())


@pytest.mark.parametrize("column", ["index", "cv"])
@pytest.mark.parametrize("factor", [1.0001, float("nan")])
def test_a_wrong_answer_fails(monkeypatch, column, factor):
    def slightly_off(*arguments, **options):
        result = run_engine(*arguments, **options)
        return replace(result, index=result.index.assign(**{column: result.index[column] * factor}))

    monkeypatch.setattr(doctor, "run_engine", slightly_off)
    (check,) = check_engines(["statsmodels"])
    assert not check.ok
    assert f"gives the {column}" in check.detail


@pytest.mark.r
@pytest.mark.parametrize(
    ("body", "detail"),
    [
        (r_text({"check": "REML fit", "ok": False, "detail": "off by 2"}), "REML fit: off by 2"),
        (r_text(), "lists no checks"),
        ('stop("built against another Matrix")', "another Matrix"),
    ],
)
def test_a_broken_package_fails_with_the_command_that_reinstalls_it(r_doctor, body, detail):
    r_doctor(body)
    failed = next(check for check in check_engines(["lme4"]) if not check.ok)
    assert detail in failed.detail
    assert "matrix" in failed.remedy.lower()


@pytest.mark.r
def test_the_fallback_passes_and_says_how_to_get_rpy2(r_doctor, monkeypatch, tmp_path):
    r_doctor(r_text({"check": "fit", "ok": True, "detail": "right"}))
    break_rpy2(monkeypatch, tmp_path / "site")
    bridge, fit, _ = check_engines(["lme4"])
    assert (bridge.ok, fit.ok) == (True, True)
    assert "through Rscript" in bridge.detail
    assert "pip install --no-cache-dir" in bridge.remedy


def test_an_unknown_engine_is_refused():
    with pytest.raises(InputError, match="Choose from"):
        check_engines(["sas"])


@pytest.mark.parametrize(
    ("r", "rpy2"),
    [
        ("4.2.2", "rpy2==3.5.17"),
        ("4.4.3 /opt/R/9.9", "rpy2==3.5.17"),
        ("Rscript (R) version 4.5.0 (2025-04-11)", "rpy2>=3.6"),
        ("4.10.0", "rpy2>=3.6"),
    ],
)
def test_the_rpy2_that_fits_each_r(r, rpy2):
    assert remedies.rpy2_requirement(r) == rpy2


@pytest.mark.parametrize(
    ("release", "command"),
    [
        ({"ID": "ubuntu", "ID_LIKE": "debian"}, "apt-get install"),
        ({"ID": "rocky", "ID_LIKE": "rhel centos fedora"}, "epel-release"),
        ({"ID": "nixos"}, "install.packages"),
    ],
)
def test_the_command_suits_the_system(monkeypatch, release, command):
    monkeypatch.setattr("platform.system", lambda: "Linux")
    monkeypatch.setattr("platform.freedesktop_os_release", lambda: release)
    assert command in remedies.r_command(remedies.system_kind())
