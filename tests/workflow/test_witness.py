"""`verify` from the raw file to the export: planted faults, each kind of source, and masks."""

import hashlib
import json
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import harness
from harness.engines.r import cleaning, raw
from harness.engines.r.bridge import Answer
from harness.engines.r.pool import stop_workers
from harness.index import fits
from harness.index.diagnostics import steps
from harness.records.clean import load
from harness.records.read import files
from harness.report import exports
from harness.report import run as report_run
from harness.study import method
from harness.workflow import api
from support.command import STUDY, manifest, project, run
from support.stand_in_r import break_rpy2

pytestmark = pytest.mark.r
QUICK = ("--engines", "lme4", "--jobs", 1, "--tables-only")


@pytest.fixture
def study(tmp_path):
    return project(tmp_path)


def plant(monkeypatch, module, name, change):
    """Pass what a function returns through `change`."""
    original = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: change(original(*a, **k)))


def unwitnessed(folder):
    return [each["subject"] for each in manifest(folder)["witnessed"] if each["lacking"]]


def rolled(sheet):
    return replace(sheet, columns={**sheet.columns, "catch": np.roll(sheet.columns["catch"], 1)})


def shifted(table):
    return table.assign(n_positive=np.roll(table["n_positive"], 1))


def swapped(table):
    return table.replace({"area=B": "area=C", "area=C": "area=B"})


@pytest.mark.parametrize(
    ("module", "name", "change", "stage"),
    [
        (files, "read_delimited", rolled, "cleaning"),
        (load, "amounts", lambda effort: 2 * effort, "cleaning"),
        (load, "truth", lambda passes: 1 - np.roll(1 - passes, 1), "cleaning"),
        (report_run, "_frequencies", shifted, "tables"),
        (report_run, "_stacked", swapped, "tables"),
        (exports, "usable_years", lambda rows: rows.assign(log_se=rows["cv"]), "exports"),
        (exports, "_heading", lambda lines: [*lines, "# Left out: 2001"], "exports"),
    ],
)
def test_a_planted_fault_is_found_at_its_stage(study, monkeypatch, module, name, change, stage):
    plant(monkeypatch, module, name, change)
    out = study.parent / "out"
    assert run("verify", study, "--out", out, *QUICK) == 1
    result = manifest(out)
    assert result["verdict"] == "discrepancy"
    assert [p["first_stage"] for p in result["pairs"] if p["verdict"] != "agree"] == [stage]
    assert "cpue-parity: discrepancy" in (out / "exports/stock_synthesis.dat").read_text()
    assert "discrepancy" in (out / "report.md").read_text().lower()[:300]
    assert harness.verify(study, engines=["lme4"]).verdict == "discrepancy"


def test_a_wrong_preset_is_named_as_the_cause_of_later_gaps(study, monkeypatch):
    monkeypatch.setitem(method.PRESETS, "likelihood", method.Method(interval_z=2))
    gaps = harness.verify(study, engines=["lme4"]).comparisons.query("verdict == 'discrepancy'")
    assert gaps["cause"].iloc[0] == "interval_z: native 2, lme4 1.96"
    assert set(gaps["quantity"].iloc[1:]) == {"lcl", "ucl"}
    assert set(gaps["cause"].iloc[1:]) == {"comes after the first gap, at the study"}


@pytest.mark.parametrize("lost", ["origin", "verdict"])
def test_an_export_cannot_lose_its_verdict_or_its_simulated_origin(study, monkeypatch, lost):
    study.write_text(STUDY.replace("[data]", '[data]\norigin = "simulated"'))
    assert harness.verify(study, engines=["lme4"]).verdict == "agree"

    def as_real(prepared):
        return replace(prepared, records=replace(prepared.records, simulated=False, declared=None))

    if lost == "origin":
        plant(monkeypatch, api, "prepare", as_real)
    else:
        monkeypatch.setattr(exports, "stamp", lambda run: "")
    gaps = harness.verify(study, engines=["lme4"]).comparisons.query("verdict == 'discrepancy'")
    assert "exports/bam.dat (comments)" in gaps["term"].tolist()


def test_a_small_fault_in_an_export_does_not_hide_in_a_bootstraps_chance(study, monkeypatch):
    method = '[method]\nuncertainty = "bootstrap"\nresamples = 40\n'
    study.write_text(STUDY.replace(" + vessel", "") + method)
    assert harness.verify(study, engines=["lme4"]).verdict == "agree"
    plant(monkeypatch, exports, "usable_years", lambda rows: rows.assign(cv=1.001 * rows["cv"]))
    gaps = harness.verify(study, engines=["lme4"]).comparisons.query("verdict == 'discrepancy'")
    assert gaps["term"].tolist() == ["exports/bam.dat: cv"]


def test_a_title_above_the_header_costs_the_reading_no_witness(study):
    data, out = study.parent / "sets.csv", study.parent / "out"
    data.write_text(f"Simulated sets\n\n{data.read_text()}")
    assert run("verify", study, "--out", out, *QUICK) == 0
    assert unwitnessed(out) == []


def test_verify_cannot_succeed_with_no_verdict(study, monkeypatch):
    monkeypatch.setattr(report_run.Run, "verdict", None)
    assert run("verify", study, "--out", study.parent / "out", *QUICK) == 3


def test_a_table_that_was_not_asked_for_is_a_discrepancy(study, monkeypatch):
    plant(monkeypatch, report_run.Run, "tables", lambda own: own | {"steps": own["index"]})
    assert run("verify", study, "--out", study.parent / "out", *QUICK) == 1


def test_variances_under_each_others_labels_are_not_explained_away(study, monkeypatch):
    def relabelled(part):
        terms = part.variances["term"].to_numpy()[::-1]
        return replace(part, variances=part.variances.assign(term=terms))

    study.write_text(STUDY.replace("area + vessel", "area + (1 | vessel)"))
    plant(monkeypatch, fits, "tabulate", relabelled)
    assert run("verify", study, "--out", study.parent / "out", *QUICK) == 1


def test_r_masks_nothing_unasked(study, monkeypatch):
    for module in (load, raw):
        plant(monkeypatch, module, "masked_names", lambda names: {"area"})
    assert run("verify", study, "--out", study.parent / "out", *QUICK) == 1


def test_a_full_result_has_a_witness_for_everything(study, monkeypatch):
    out = study.parent / "out"
    assert run("verify", study, "--out", out, "--engines", "lme4", "--jobs", 1) == 0
    assert unwitnessed(out) == []
    assert "What had a witness" in (out / "report.html").read_text()
    assert len(pd.read_csv(out / "comparisons.csv")) < manifest(out)["records"]["used"]
    assert run("replay", out, "--tables-only", "--jobs", 1) == 0

    plant(monkeypatch, steps, "_fixed_steps", lambda terms: [terms[0], *terms[:0:-1]])
    assert run("verify", study, "--out", out, "--engines", "lme4", "--jobs", 1) == 1


@pytest.mark.parametrize("bridge", ["rpy2", "Rscript"])
def test_a_file_that_r_cannot_read_is_still_cleaned_by_r(study, bridge, monkeypatch, request):
    if bridge == "Rscript":
        stop_workers()
        break_rpy2(monkeypatch, study.parent / "broken")
        request.addfinalizer(stop_workers)
    data, out = study.parent / "sets.parquet", study.parent / "out"
    pd.read_csv(study.parent / "sets.csv").to_parquet(data)
    assert run("verify", study, "--data", data, "--out", out, *QUICK) == 0
    assert unwitnessed(out) == ["reading the data"]


def test_times_with_parts_of_a_second_are_no_false_alarm(study):
    data = pd.read_csv(study.parent / "sets.csv")
    # Each record has a time of its own, within a second of noon, but for one at midnight.
    data["set"] = pd.Timestamp("2001-01-01 11:59:59") + pd.to_timedelta(data.index, "ms")
    data.loc[0, "set"] = pd.Timestamp("2001-01-01 11:59:59.999")
    data.loc[1:99, "set"] += pd.Timedelta("1s")
    data.loc[100, "set"] = pd.Timestamp("2001-01-01")
    data.loc[[0, 100], "boat"] = "Secret Squid 1"
    clock = 'area = { column = "set", clock = { am = "00:00-11:59", pm = "12:00-23:59" } }'
    study.write_text(
        STUDY.replace('area = "area"', clock).replace("where", 'record = "set"\nwhere')
    )
    result = harness.verify(study, data, engines=["lme4"])
    assert result.verdict == "agree"
    assert "values" in result.comparisons["quantity"].tolist()


def test_r_is_never_asked_to_open_a_saved_object(study, monkeypatch):
    script = "saveRDS(read.csv('sets.csv'), 'sets.rds')"
    subprocess.run(["Rscript", "-e", script], cwd=study.parent, check=True)
    original, jobs = cleaning.call_r_with_vectors, []

    def call(function, job, *rest):
        jobs.append(json.loads(job))
        return original(function, job, *rest)

    monkeypatch.setattr(cleaning, "call_r_with_vectors", call)
    assert harness.verify(study, study.parent / "sets.rds", engines=["lme4"]).verdict == "agree"
    assert [("file" in job, "columns" in job) for job in jobs] == [(False, True)]


def test_a_study_built_in_code_is_reselected_by_r_too(study):
    document = harness.load_study(study).document
    document["positive"] |= {"candidates": ["area"], "random": False}
    frame = pd.read_csv(study.parent / "sets.csv")
    result = harness.verify(document, frame, engines=["lme4"], reselect=True)
    assert result.verdict == "agree"
    assert {"model", "values", "selection_df", "export"} <= set(result.comparisons["quantity"])


def test_a_study_that_was_changed_after_loading_has_no_witness_of_its_text(study):
    loaded = harness.load_study(study)
    changed = replace(loaded, data=replace(loaded.data, where=None))
    result = harness.verify(changed, engines=["lme4"], out=study.parent / "out", tables_only=True)
    assert result.verdict == "agree"
    assert "the cleaning" in unwitnessed(study.parent / "out")


def test_without_r_the_exports_say_that_they_had_no_witness(study):
    out = study.parent / "out"
    assert run("verify", study, "--out", out, "--engines", "statsmodels", "--tables-only") == 0
    assert {"the cleaning", "frequencies.csv", "exports/bam.dat"} <= set(unwitnessed(out))
    assert "index.csv" not in unwitnessed(out)
    assert "agree, but the figures" in (out / "exports/bam.dat").read_text()


def test_stored_records_replay_with_no_witness_of_the_cleaning(study):
    out, again = study.parent / "out", study.parent / "again"
    assert run("verify", study, "--out", out, "--include-records", *QUICK) == 0
    (study.parent / "sets.csv").unlink()
    assert run("replay", out, "--out", again, "--jobs", 1, "--tables-only") == 0
    assert "the cleaning" in unwitnessed(again)


@pytest.mark.parametrize(
    ("edit", "status"),
    [
        (lambda rows: rows.query("quantity != 'levels'"), 0),
        (lambda rows: rows.replace({"quantity": {"levels": "since withdrawn"}}), 1),
        (lambda rows: rows.assign(verdict=["explained", *rows["verdict"][1:]]), 1),
    ],
)
def test_a_replay_may_compare_more_than_was_stored_but_not_less(study, edit, status):
    out = study.parent / "out"
    assert run("verify", study, "--out", out, *QUICK) == 0
    table, result = out / "comparisons.csv", manifest(out)
    edit(pd.read_csv(table, dtype=str)).to_csv(table, index=False)
    result["files"][table.name] = hashlib.sha256(table.read_bytes()).hexdigest()
    (out / "result.json").write_text(json.dumps(result))
    assert run("replay", out, "--jobs", 1) == status


def refused(monkeypatch):
    monkeypatch.setattr(cleaning, "study_text", lambda study: STUDY + "Secret Squid 1\n")


def unread(monkeypatch):
    reply = Answer('{"status": "unread", "message": "Secret Squid 1"}', "")
    monkeypatch.setattr(cleaning, "call_r_with_vectors", lambda *arguments: reply)


def miscoded(monkeypatch):
    plant(monkeypatch, load, "masked", lambda own: replace(own, codes=np.roll(own.codes, 1)))


def unmasked(monkeypatch):
    original = cleaning.call_r_with_vectors

    def call(function, job, *rest):
        return original(function, json.dumps(json.loads(job) | {"mask": []}), *rest)

    monkeypatch.setattr(cleaning, "call_r_with_vectors", call)


@pytest.mark.parametrize(
    ("fault", "status"), [(None, 0), (unread, 0), (refused, 3), (unmasked, 3), (miscoded, 1)]
)
def test_no_masked_label_is_in_any_output(study, fault, status, monkeypatch, capfd):
    if fault:
        fault(monkeypatch)
    out = study.parent / "out"
    assert (
        run("verify", study, "--out", out, "--mask", "vessel", "--include-records", *QUICK)
        == status
    )
    assert "squid" not in "".join(capfd.readouterr()).lower()
    assert not [p for p in out.rglob("*") if p.is_file() and b"squid" in p.read_bytes().lower()]
    assert bool(unwitnessed(out)) == bool(fault)
    codes = [warning["code"] for warning in manifest(out)["warnings"]]
    assert ("cleaning_not_compared" in codes) == (fault is unread)
