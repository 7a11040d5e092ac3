"""The screen: each kind of fault is named with a remedy that works, and sound records are quiet."""

import json
import tomllib
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import tomli_w

import harness
from harness.index.diagnostics.record_influence import record_influences
from harness.index.estimates import other_records, rerun
from harness.index.standardize import standardize_in_full
from harness.records.clean.load import load_records
from harness.report.pages.diagnostics import influential_table
from harness.screen import run as screen_run
from support.command import run
from support.screening import FAULTS, by_length, by_species, faulty_survey, raised
from support.sound_surveys import sound_survey


def tows(n=300):
    """Sound records, as a table and its study."""
    rng = np.random.default_rng(5)
    hours = rng.uniform(0.4, 0.6, n).round(2)
    frame = pd.DataFrame(
        {
            "year": np.repeat(np.arange(2003, 2009), n // 6),
            "haul": np.arange(n) + 1,
            "area": rng.choice(["A", "B", "C"], n),
            "boat": rng.choice(["Ada", "Bea", "Cai", "Dot"], n),
            "sea temp": rng.normal(10, 1.5, n).round(1),
            "hours": hours,
            "catch": (hours * rng.lognormal(2.5, 0.8, n)).round(2) * (rng.random(n) < 0.6),
        }
    )
    part = {"formula": "year + area + temp"}
    return frame, {
        "data": {"year": "year", "catch": "catch", "effort": "hours"},
        "factors": {"area": "area", "temp": {"column": "sea temp", "continuous": True}},
        "binomial": dict(part),
        "positive": dict(part),
    }


def only_warning(frame, study):
    result = harness.standardize(study, frame)
    [notice] = result._run.screen.notices
    return result, notice


def index_with(frame, study, paste=""):
    """The index of a study with a line pasted under [data], which must leave nothing to warn of."""
    result = harness.standardize(study | {"data": study["data"] | tomllib.loads(paste)}, frame)
    assert result.suspects.empty
    return result.index["index"].to_numpy()


ROWS = np.arange(160, 175)


def changed(column, change, rows=lambda frame: frame.index.isin(ROWS)):
    def plant(frame):
        chosen = rows(frame)
        return frame.assign(
            **{column: np.where(chosen, change(frame[column]), frame[column])}
        ), chosen

    return plant


@pytest.mark.parametrize(
    ("code", "plant", "is_mended"),
    [
        ("missing_code", changed("sea temp", lambda x: -9), False),
        ("missing_code", changed("sea temp", lambda x: 99.9), False),
        ("missing_code", changed("catch", lambda x: 999), False),
        ("missing_code", changed("hours", lambda x: 9999), False),
        ("extreme_catch", changed("catch", lambda x: 52_000, lambda f: f.index == 7), False),
        ("effort_units", changed("hours", lambda x: x * 60), True),
        ("effort_units", changed("hours", lambda x: x / 1000, lambda f: f.year == 2004), True),
        ("effort_units", changed("hours", lambda x: x * 1.852, lambda f: f.year == 2004), True),
        ("effort_units", changed("hours", lambda x: x * 24, lambda f: f.boat == "Cai"), True),
        ("catch_units", changed("catch", lambda x: x * 1000, lambda f: f.year == 2004), True),
        ("catch_units", changed("catch", lambda x: x / 1000, lambda f: f.year > 2006), True),
        (
            "trace_catch",
            changed("catch", lambda x: 0.001, lambda f: (f.catch == 0) & (f.index > 270)),
            True,
        ),
    ],
)
def test_the_rows_are_named_and_the_pasted_line_gives_the_right_index(code, plant, is_mended):
    sound, study = tows()
    frame, chosen = plant(sound)
    result, notice = only_warning(frame, study)
    assert notice.code == code
    assert result.suspects["row"].tolist() == (np.flatnonzero(chosen) + 1).tolist()
    right = index_with(sound if is_mended else sound[~chosen], study)
    np.testing.assert_allclose(index_with(frame, study, notice.paste), right, rtol=1e-8)
    wrong = result.index["index"].to_numpy()
    worst = np.abs(np.log(right / wrong)).argmax()
    assert f"in {2003 + worst}, from {wrong[worst]:.4g} to {right[worst]:.4g}" in notice.message
    assert result.index["n"].sum() == len(frame) and result.verdict is None


def with_subtotals(frame):
    groups = frame.groupby(["year", "area"])
    sums = {name: groups[name].transform("sum") for name in ("hours", "catch")}
    return pd.concat([frame, groups.tail(1).assign(haul=np.nan, **sums)]).sort_index(kind="stable")


@pytest.mark.parametrize(
    ("code", "layout", "data"),
    [
        ("subtotal_rows", with_subtotals, {"where": "area != 'D'"}),
        ("repeated_total", lambda f: by_length(np.random.default_rng(0), f), {"record": "haul"}),
        (
            "repeated_set",
            lambda frame: by_species(np.random.default_rng(0), frame),
            {"catch_where": "species == 'cod'"},
        ),
        ("zeros_filtered", lambda frame: frame, {"where": "hours > 0 and catch > 0"}),
    ],
)
def test_a_mistaken_layout_is_mended_by_the_pasted_line(code, layout, data):
    sound, study = tows()
    frame, mistaken = layout(sound), study | {"data": study["data"] | data}
    _, notice = only_warning(frame, mistaken)
    assert notice.code == code
    np.testing.assert_allclose(index_with(frame, mistaken, notice.paste), index_with(sound, study))


@pytest.mark.parametrize("columns", [slice(None), ["year", "area", "sea temp", "hours", "catch"]])
def test_the_later_copies_of_rows_are_named_with_the_index_without_them(columns):
    sound, study = tows()
    result, notice = only_warning(pd.concat([sound, sound[20:32]]).loc[:, columns], study)
    assert (notice.code, notice.paste) == ("duplicated_rows", "")
    assert result.suspects["row"].tolist() == list(range(301, 313))
    assert f"to {index_with(sound, study)[0]:.4g} " in notice.message


def test_periods_with_no_vessel_in_common_cannot_be_compared():
    frame, study = tows()
    study["factors"]["vessel"] = "boat"
    study["positive"]["formula"] += " + (1 | vessel)"
    frame["boat"] = np.where(frame["year"] < 2007, "Old", "New")
    _, notice = only_warning(frame, study)
    assert "cannot be compared: (2003 to 2006), (2007 to 2008)" in notice.message
    assert len(index_with(frame, study, notice.paste)) == 4
    frame.loc[240:, "boat"] = "Old"
    index_with(frame, study)


def test_a_year_in_one_area_is_named():
    frame, study = tows()
    frame = frame[(frame["year"] != 2005) | (frame["area"] == "B")]
    _, notice = only_warning(frame, study)
    assert "2005 sampled 1 of the 3 levels of area" in notice.message
    assert np.isnan(index_with(frame, study, notice.paste)[2])


def test_a_survey_that_grew_names_its_early_years():
    frame, study = tows()
    _, notice = only_warning(frame[(frame["year"] > 2006) | (frame["area"] == "B")], study)
    assert "2003 to 2006 sampled at most 1 of the 3 levels of area" in notice.message


def test_traces_are_found_beside_a_real_catch_that_is_nearly_as_small():
    frame, study = tows()
    frame.loc[ROWS, "catch"], frame.loc[0, "catch"] = 0.01, 0.02
    frame.loc[1:4, "catch"] = [0.05, 0.1, 0.3, 0.6]
    result, notice = only_warning(frame, study)
    assert (notice.code, result.suspects["row"].tolist()) == ("trace_catch", (ROWS + 1).tolist())


def test_a_row_for_each_fish_is_no_duplicate():
    frame, study = tows()
    fish = frame.loc[frame.index.repeat(np.maximum(frame["catch"] // 10, 1))]
    study["data"]["record"] = "haul"
    index_with(fish.assign(catch=1 * (fish["catch"] >= 10)), study)


def test_a_code_is_added_to_those_that_the_study_lists():
    frame, study = tows()
    frame.loc[ROWS, "sea temp"], frame.loc[3, "hours"] = -99, 999
    study["data"]["missing"] = ["999"]
    _, notice = only_warning(frame, study)
    assert notice.paste == 'missing = { "*" = ["999"], "sea temp" = ["-99"] }'


@pytest.mark.parametrize(("code", "value"), [("missing_code", 999), ("extreme_catch", 52_000)])
def test_a_table_of_catches_is_screened_through_its_stacked_sets(code, value, tmp_path):
    frame, study = tows()
    frame.loc[170, "catch"] = value
    for name, table in (("a", frame[:150]), ("b", frame[150:])):
        table.drop(columns="catch").to_csv(tmp_path / f"{name}.csv", index=False)
    frame.loc[frame["catch"] > 0, ["haul", "catch"]].to_csv(tmp_path / "c.csv", index=False)
    study["data"]["path"] = [str(tmp_path / name) for name in ("a.csv", "b.csv")]
    study["data"]["catches"] = {"path": str(tmp_path / "c.csv"), "keys": "haul"}
    result, notice = only_warning(None, study)
    row = 1 + (frame.loc[:170, "catch"] > 0).sum()
    assert f"c.csv, row {row}" in notice.message
    named = ["c.csv", row] if code == "missing_code" else ["b.csv", 22]
    assert result.suspects.to_numpy().tolist() == [[code, *named]]
    right = index_with(frame.drop(170), tows()[1])
    np.testing.assert_allclose(index_with(None, study, notice.paste), right)


def split(frame, study):
    """The sets, the catches, and the study that joins them."""
    catches = frame.loc[frame["catch"] > 0, ["haul", "catch"]].iloc[::-1]
    joined = study["data"] | {"catches": {"keys": "haul"}}
    return frame.drop(columns="catch"), catches, study | {"data": joined}


def test_rows_twice_in_a_table_of_catches_are_named_with_the_index_without_them():
    sound, flat = tows()
    sets, catches, study = split(sound, flat)
    result, notice = only_warning(
        {"sets": sets, "catches": pd.concat([catches, catches[:9]])}, study
    )
    assert notice.code == "duplicated_rows" and "catches, rows" in notice.message
    assert result.suspects["row"].tolist() == [len(catches) + 1 + n for n in range(9)]
    assert f"to {index_with(sound, flat)[-1]:.4g} " in notice.message


def test_a_total_on_each_row_of_a_table_of_catches_is_counted_once_by_the_pasted_line():
    sound, flat = tows()
    sets, catches, study = split(sound, flat)
    data = {"sets": sets, "catches": by_length(np.random.default_rng(0), catches)}
    _, notice = only_warning(data, study)
    assert notice.code == "repeated_total"
    np.testing.assert_allclose(index_with(data, study, notice.paste), index_with(sound, flat))


def test_sets_whose_length_classes_were_entered_twice_are_named():
    sets, catches, study = split(*tows())
    rows = by_length(np.random.default_rng(0), catches)
    rows["catch"] = np.random.default_rng(0).integers(1, 5, len(rows))
    result, notice = only_warning({"sets": sets, "catches": pd.concat([rows, rows[:20]])}, study)
    assert (notice.code, len(result.suspects)) == ("duplicated_rows", 20)


def test_a_row_for_each_fish_in_a_table_of_catches_is_no_duplicate():
    sets, catches, study = split(*tows())
    fish = catches.loc[catches.index.repeat(np.ceil(catches["catch"] / 3))].assign(catch=1)
    index_with({"sets": sets, "catches": fish}, study)


def test_a_run_of_rows_in_grams_is_converted_by_the_pasted_line():
    sound, study = tows()
    frame, _ = changed("catch", lambda x: x * 1000)(sound)
    result, notice = only_warning(frame, study)
    assert notice.code == "catch_units" and set(result.suspects["row"]) <= set(ROWS + 1)
    np.testing.assert_allclose(index_with(frame, study, notice.paste), index_with(sound, study))


@pytest.mark.parametrize("fault", FAULTS)
def test_each_kind_of_fault_is_found_in_most_surveys(fault):
    found = [FAULTS[fault][0] in raised(*faulty_survey(fault, seed)) for seed in range(7, 10)]
    assert sum(found) >= 2


@pytest.mark.filterwarnings("error")
def test_tiny_and_odd_tables_never_stop_a_fit():
    rng, odd, warned = np.random.default_rng(0), [0, 0, 1, 1, 2, 99, 999, 0.001, 1e-9, 1e12], 0
    for _ in range(25):
        n = rng.choice([2, 3, 8, 40])
        values = {name: rng.choice(rng.choice(odd, rng.integers(1, 6)), n) for name in "cex"}
        frame = pd.DataFrame(
            {"y": 2000 + np.arange(n) % 2, "a": rng.choice(["A", "B"], n), **values}
        )
        frame["set"], frame["species"] = np.arange(n) // 4, rng.choice(["it's", "b"], n)
        data = {"year": "y", "catch": "c", "effort": "e + 1e-9"}
        data |= [{}, {"where": "c > 0"}, {"catch_where": "species == 'b'"}][rng.integers(3)]
        factors = {"area": "a", "x": {"column": "-x", "continuous": True}}
        part = {"formula": rng.choice(["year", "year + x", "year + (1 | area)"]).item()}
        study = {"data": data, "factors": factors, "binomial": part, "positive": part}
        with suppress(harness.InputError):
            run = harness.standardize(study, frame)._run
            influential_table(run)
            warned += bool(run.screen.notices)
    assert warned > 3


def test_sound_surveys_are_quiet():
    assert sum(bool(raised(*sound_survey(seed))) for seed in range(60)) < 3


def test_a_finding_reaches_every_output_and_the_result_replays(tmp_path, capsys, monkeypatch):
    frame, study = tows()
    frame.loc[ROWS, "hours"] *= 60
    frame.to_csv(tmp_path / "tows.csv", index=False)
    study["data"]["path"], out = "tows.csv", tmp_path / "out"
    (tmp_path / "study.toml").write_text(tomli_w.dumps({"format": 1, **study}))
    flags = "--engines", "statsmodels", "--include-records"
    assert run("verify", tmp_path / "study.toml", "--out", out, *flags) == 0
    [warning] = json.loads((out / "result.json").read_text())["warnings"]
    assert warning["message"].startswith("tows.csv, rows 162, 163, 164, 165, 166 and 10 more")
    assert warning["paste"] in [line.strip() for line in capsys.readouterr().out.splitlines()]
    for page in ("report.md", "report.html"):
        text = (out / page).read_text(encoding="utf-8")
        assert "1 warning;" in text and "may be in other units" in text
        assert screen_run.KINDS["effort_units"].passed not in text
        assert screen_run.KINDS["trace_catch"].passed in text
    assert pd.read_csv(out / "screen/suspects.csv")["row"].tolist() == (ROWS + 2).tolist()
    assert pd.read_csv(out / "screen/influential.csv").at[0, "check"] == "effort_units"
    assert (out / "figures/records.png").exists()
    (tmp_path / "tows.csv").unlink()
    assert run("replay", out, "--tables-only") == 0


def test_a_simulation_screens_only_the_study_s_own_records(tmp_path, monkeypatch):
    frame, study = tows()
    frame.to_csv(tmp_path / "tows.csv", index=False)
    study["data"]["path"], calls = "tows.csv", []
    (tmp_path / "study.toml").write_text(tomli_w.dumps({"format": 1, **study}))
    monkeypatch.setattr(screen_run, "suspicions", lambda evidence: calls.append(evidence) or [])
    flags = "--replicates", 4, "--jobs", 1, "--tables-only"
    run("simulate", tmp_path / "study.toml", "--out", tmp_path / "out", *flags)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("family", "random"),
    [(None, ""), (None, " + (1 | year:area)"), ("nbinom2", " + (1 | boat)"), ("tweedie", "")],
)
def test_one_step_is_close_to_a_refit_without_the_record(family, random):
    frame, document = tows()
    cell = frame["year"] * 3 + frame["area"].map(ord)
    frame["catch"] = np.ceil(frame["catch"] * np.exp(np.sin(cell) + frame["boat"].map(len) / 3))
    document["factors"]["boat"] = "boat"
    part = {"formula": "year + area + temp" + random}
    parts = {"model": part | {"family": family}} if family else {"binomial": part, "positive": part}
    study = harness.load_study({key: document[key] for key in ("data", "factors")} | parts)
    records = load_records(study, frame)
    native = standardize_in_full(records, study.analysis)
    models = {name: chosen.model for name, chosen in native.parts.items()}
    table = record_influences(records, models, study.analysis.method, np.ones(6, dtype=bool))
    for record, year, multiplier in table.head(4).itertuples(index=False):
        others = other_records(records, np.delete(np.arange(len(records)), record))
        change = np.log(rerun(others, study.analysis) / native.index["index"].to_numpy())
        exact = change[year - 2003] - np.delete(change, year - 2003).mean()
        assert np.log(multiplier) == pytest.approx(exact, rel=0.15)
