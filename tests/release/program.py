"""A user's program, written against the first release: every public name, argument and flag.

Run `python program.py PART` in a copy of `inputs/`, where it writes its results.
"""

import contextlib
import io
import json
import re
import subprocess
import sys
import xml.etree.ElementTree as xml
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

import harness
from harness import CpueParityError, EngineError, InputError
from harness.cli import main

#: Each table's columns in order. A column is float64 unless another type follows its name.
COLUMNS = {
    "index": "year:int64 status:text n:int64 n_positive:int64 nominal nominal_cv proportion "
    "positive_mean index se cv lcl ucl scaled",
    "coefficients": "engine:text part:text term:text estimate se",
    "lsmeans": "engine:text part:text year:int64 estimate se",
    "variances": "engine:text part:text term:text variance",
    "selection": "part:text step:int64 term:text df:int64 deviance deviance_per_df pct_diff "
    "delta_pct chi_square p_value aic selected:bool",
    "mixed_models": "part:text formula:text status:text minus_2_loglik aic bic selected:bool "
    "sas_aic sas_bic",
    "frequencies": "factor:text level:text n:int64 percent n_positive:int64",
    "dropped": "reason:text year:Int64 n:int64",
    "comparisons": "quantity:text part:text term:text left:text right:text left_value right_value "
    "difference tolerance verdict:text cause:text",
}
FINDINGS = (
    "paper:text table:text row:text column:text check:text printed:text expected_low "
    "expected_high verdict:text note:text"
)
#: The index of paper.toml.
INDEX = [5.814293796347511, 10.85612049633067, 1.1855009712686833]
RESELECTED = {
    "binomial": "year + area + soak + depth + time",
    "positive": "year + area + vessel + season",
}
PAPERS = {
    *("drift-gillnet-blacknose", "everglades-blacktip", "logbook-large-coastal"),
    *("observer-longline-blacktip", "texas-gillnet-blacktip"),
}
LOGBOOK_GROUPS = "lcs blacktip sandbar with-prohibited other-lcs blacktip-atlantic blacktip-gulf"
STUDIES = {
    *("grouseticks", "everglades-blacktip"),
    *("drift-gillnet-blacknose", "drift-gillnet-blacknose-atlantic"),
    *("observer-longline-blacktip-non-research", "observer-longline-blacktip-research"),
    *("texas-gillnet-blacktip-all", "texas-gillnet-blacktip-juvenile"),
    *(
        f"logbook-large-coastal-{group}-{fleet}"
        for group in LOGBOOK_GROUPS.split()
        for fleet in ("all", "targeting")
    ),
}


def check_columns(table, columns):
    assert isinstance(table, pd.DataFrame)
    types = dict(column.partition(":")[::2] for column in columns.split())
    assert [name for name in table if name in types] == list(types), list(table)
    for name, kind in types.items():
        dtype = table[name].dtype
        assert is_string_dtype(dtype) if kind == "text" else dtype == (kind or "float64"), name


def check_index(index):
    np.testing.assert_allclose(index["index"], INDEX, rtol=1e-9)


def check_masked(folder):
    """The folder is a result of selected.toml, with its records and without the vessels' names."""
    assert "vessel-001" in set(table(folder, "frequencies")["level"])
    assert len(table(folder, "provenance/records")) == 260
    assert not Path(folder, "report.html").exists()
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    assert not any(b"Boat A" in path.read_bytes() for path in files)


@contextlib.contextmanager
def raises(kind):
    try:
        yield
    except kind:
        return
    raise AssertionError(f"{kind} was not raised")


def command(line, status=0):
    """Run a command line in this process, and return its standard output."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            returned = main(line.split())
        except SystemExit as stop:
            returned = stop.code
    assert returned == status, f"{line} gave {returned}:\n{output.getvalue()}"
    return output.getvalue()


def table(folder, name):
    return pd.read_csv(Path(folder, f"{name}.csv"))


def manifest(folder):
    return json.loads(Path(folder, "result.json").read_text(encoding="utf-8"))


def library():
    errors = {"CpueParityError", "EngineError", "InputError"}
    functions = {"audit", "doctor", "load_study", "standardize", "verify"}
    assert errors | functions <= set(harness.__all__)
    assert issubclass(InputError, CpueParityError) and issubclass(EngineError, CpueParityError)

    study = harness.load_study(source=Path("paper.toml"))
    with raises(AttributeError):
        study.title = "Another"
    before = set(Path().iterdir())
    result = harness.standardize(study)
    assert set(Path().iterdir()) == before
    check_index(result.index)
    assert result.verdict is None and result.simulated is False and result.comparisons.empty
    assert "10.856" in repr(result) and "<img" in result._repr_html_()
    with raises(AttributeError):
        result.verdict = "agree"
    edited = result.index
    edited["index"] = 0.0
    check_index(result.index)

    hauls = pd.read_excel("hauls.ods", sheet_name="Hauls", engine="calamine")
    hauls.to_csv("hauls.csv", index=False)
    mapping = {
        "data": {"year": "year", "catch": "number"},
        "factors": {"area": "area"},
        "binomial": {"formula": "year + area"},
        "positive": {"candidates": ["area"], "random": False},
    }
    check_index(harness.standardize(harness.load_study(mapping), hauls).index)
    check_index(harness.standardize(study=mapping, data="hauls.csv").index)
    check_index(harness.verify(mapping, hauls, engines=["native"]).index)
    with raises(InputError):
        harness.load_study(mapping | {"method": {"preset": "unknown"}})
    with raises(InputError):
        harness.standardize(mapping, hauls.drop(columns="number"))

    assert harness.standardize(harness.load_study("drift-gillnet-blacknose")).simulated is True
    surrogate = harness.standardize("surrogate.toml")
    assert surrogate.simulated is True and list(surrogate.index["n"]) == [52, 52, 52]
    assert surrogate.dropped["n"].sum() == 10

    assert harness.standardize("selected.toml").formulas["positive"] == "year + vessel"
    shared = {"tables_only": True, "reselect": True, "mask": ["vessel"], "include_records": True}
    result = harness.standardize("selected.toml", None, out="fitted", **shared)
    assert result.formulas == RESELECTED
    check_masked("fitted")

    result = harness.verify(
        study="selected.toml",
        data=pd.read_csv("sets.csv"),
        engines=["native", "statsmodels"],
        r_defaults=False,
        timeout=300,
        jobs=1,
        out=Path("verified"),
        **shared,
    )
    assert result.verdict == "agree" and result.formulas == RESELECTED
    check_masked("verified")
    assert manifest("verified")["options"]["timeout"] == 300
    for name, columns in COLUMNS.items():
        check_columns(getattr(result, name), columns)
        assert len(getattr(result, name)) == len(table("verified", name)) > 0
    assert list(result.index["status"]) == [
        *("ok", "ok", "not_sampled", "ok", "all_positive", "ok", "no_positives", "ok")
    ]
    assert isinstance(result.warnings, tuple)
    assert any("year 2005" in warning for warning in result.warnings)

    audited = harness.audit(
        Path("invented-paper.toml"), "everglades-blacktip", out="audited", tables_only=True
    )
    assert audited.verdict == "explained"
    check_columns(audited.findings, FINDINGS)
    assert set(table("audited", "findings")["paper"]) == {"invented-paper", "everglades-blacktip"}
    assert not Path("audited/report.html").exists()
    assert "17.488" in repr(audited) and "17.488" in audited._repr_html_()
    assert set(harness.audit().findings["paper"]) >= PAPERS


def commands():
    module = [sys.executable, "-m", "harness"]
    version = subprocess.run([*module, "--version"], capture_output=True, text=True, check=True)
    assert re.fullmatch(r"cpue-parity \d+\.\d+\S*\n", version.stdout)
    refused = subprocess.run([*module, "fit", "absent.toml"], capture_output=True, text=True)
    assert refused.returncode == 2 and "absent.toml" in refused.stderr and not refused.stdout
    assert "--junit" in command("verify --help")
    command("", status=2)
    assert "statsmodels" in command("doctor --engines native,statsmodels")

    command("init hauls.ods --sheet Hauls --out started --tables-only")
    command("init hauls.ods --sheet Hauls --out started/hauls.toml", status=2)
    assert list(harness.standardize("started/hauls.toml").index["n"]) == [52, 52, 52]

    assert "10.856" in command("fit paper.toml --tables-only")
    check_index(table("results/fit/paper", "index"))
    Path("moved.csv").write_bytes(Path("sets.csv").read_bytes())
    shared = "selected.toml --data moved.csv --mask vessel --include-records --tables-only"
    for name, flags in (("fit", ""), ("verify", "--engines native,statsmodels --jobs 1")):
        command(f"{name} {shared} --reselect --out {name} {flags}")
        check_masked(name)
        assert manifest(name)["formulas"] == RESELECTED
        assert any(entry["path"].endswith("moved.csv") for entry in manifest(name)["inputs"])

    Path("moved.csv").rename("again.csv")
    command("replay fit --data again.csv --include-records --tables-only --jobs 1 --out replay")
    check_masked("replay")
    assert manifest("replay")["origin"] == "file"
    Path("again.csv").rename("moved.csv")

    surrogate = "drift-gillnet-blacknose --tables-only"
    command(f"fit {surrogate} --seed 2 --out two")
    command(f"verify {surrogate} --seed 3 --engines native --jobs 1 --out three")
    assert not table("two", "index").equals(table("three", "index"))
    assert Path("two/SIMULATED.txt").is_file() and "printed_cv" in table("three", "cv_ratios")

    # These records suit no bundled study, so each is listed and refused, and none is fitted.
    for name, flags in (("fit", ""), ("verify", "--engines native --jobs 1")):
        command(f"{name} --bundled --data sets.csv --tables-only --out all {flags}", status=2)
        summary = table("all", "summary")
        assert set(summary["study"]) >= STUDIES and set(summary["verdict"]) == {"bad_input"}
    assert set(table("all/audit", "findings")["paper"]) >= PAPERS

    flags = "--engines native --jobs 1 --timeout 300 --tables-only --junit junit.xml"
    command(f"verify paper.toml untraced.toml {flags}", status=1)
    assert list(table("results/verify", "summary")["verdict"]) == ["explained", "discrepancy"]
    suites = xml.parse("junit.xml").getroot().findall("testsuite")
    failed = {suite.get("name"): suite.find("testcase/failure") is not None for suite in suites}
    assert failed == {"paper": False, "untraced": True}

    command("audit invented-paper.toml --tables-only")
    command("audit --out papers --tables-only")
    assert manifest("results/audit")["papers"] == {"invented-paper": "explained"}
    assert set(manifest("papers")["papers"]) >= PAPERS

    command("trace untraced.toml --data hauls.ods --include-records --tables-only --out trace")
    best = table("trace", "trace").iloc[0]
    assert (best["rank"], best["fits"], best["cpue_factor"]) == (1, True, 100)
    assert (best["bias_correction"], best["product_variance"]) == ("none", "goodman")
    assert len(table("trace", "provenance/records")) == 156

    command(
        f"simulate {shared} --out simulate --replicates 3 --seed 5 --resamples 2 --reselect "
        "--truth realised --convention lo_df=residual --convention likelihood --r-replicates 0 "
        "--jobs 1 --timeout 300"
    )
    check_masked("simulate")
    settings = manifest("simulate")["simulation"]
    assert (settings["seed"], settings["truth"], settings["reselect"]) == (5, "realised", True)
    assert list(table("simulate", "simulation_summary")["replicates"]) == [3, 3, 3]
    assert table("simulate", "bootstrap")["resamples"].max() == 2


def cluster():
    from distributed import LocalCluster

    simulate = "simulate paper.toml --replicates 4 --resamples 0 --truth fixed --tables-only"
    command(f"{simulate} --jobs 2 --out local")
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as workers:
        scheduler = f"--scheduler {workers.scheduler_address}"
        command(f"{simulate} {scheduler} --out remote")
        tasks = workers.scheduler.n_tasks
        assert tasks > 0
        command(f"verify paper.toml --engines statsmodels --tables-only {scheduler} --out verify")
        assert workers.scheduler.n_tasks > tasks
    pd.testing.assert_frame_equal(table("local", "simulation"), table("remote", "simulation"))
    assert set(table("verify", "coefficients")["engine"]) == {"native", "statsmodels"}


def r_engines():
    checks = harness.doctor()
    check_columns(checks, "engine:text ok:bool detail:text remedy:text")
    assert set(checks["engine"]) >= {"native", "lme4", "glmmtmb", "statsmodels"}
    assert checks["ok"].all(), checks

    result = harness.verify("paper.toml", r_defaults=True)
    assert result.verdict == "explained"
    assert set(result.coefficients["engine"]) >= {"native", "lme4", "glmmtmb", "statsmodels"}

    command("verify paper.toml --engines lme4 --r-defaults --jobs 1 --tables-only --out usual")
    assert json.loads(Path("usual/provenance/request.json").read_bytes())["tight"] is False
    command(
        "simulate paper.toml --replicates 2 --resamples 0 --convention study --r-replicates 1 "
        "--jobs 1 --tables-only --out simulate"
    )
    assert set(table("simulate", "simulation_comparisons")["right"]) >= {"lme4", "glmmtmb"}

    assert harness.verify("paper.toml", engines=["lme4"], timeout=0.001).verdict == "not_run"
    command("verify paper.toml --engines lme4 --timeout 0.001 --jobs 1 --tables-only", status=3)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (library, commands, cluster, r_engines)}
    parts[sys.argv[1]]()
    print(f"Every check of {sys.argv[1]} held.")
