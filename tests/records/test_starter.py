import tomllib

import numpy as np
import pandas as pd
import pytest

from harness.errors import InputError
from harness.records.clean.load import load_records
from harness.records.starter.study_text import starter_study
from harness.study.load import load_study
from support.catch_files import saved


def started(data, folder):
    text = starter_study(data, folder / "study.toml")
    study = load_study(saved(folder, text, "study.toml"))
    return text, study.document, load_records(study)


def survey(count=240):
    random = np.random.default_rng(5)
    days = pd.Timestamp("2001-01-01") + pd.to_timedelta(random.integers(0, 1095, count), "D")
    area = random.choice(["North", "South", "East"], count)
    return pd.DataFrame(
        {
            "Haul ID": np.arange(count),
            "Sample Date": days.strftime("%d/%m/%Y"),
            "Area": area,
            "Area code": [name[0] for name in area],
            'Crew "#"\n[x]': random.choice(['a"\n[data]', "b"], count),
            "Soak (h)": random.uniform(1, 5, count).round(1),
            "No. caught": random.poisson(1, count),
        }
    )


@pytest.mark.parametrize(
    ("name", "catch", "effort", "candidates"),
    [
        ("Red Drum Data.xlsx", "Catch", None, ["season", "stratum", "tide"]),
        ("iphc_bc_sharks_longline.csv", "blue_shark", "hooks_observed", ["pbs_standard_grid"]),
        (
            "nwfsc_yellowtail_trawl.csv",
            "catch_numbers",
            "effort",
            ["pass_scaled", "split_mendocino", "depth"],
        ),
    ],
)
def test_real_files_need_no_edit(shared, tmp_path, name, catch, effort, candidates):
    study = tomllib.loads(starter_study(shared / "data" / name, tmp_path / "study.toml"))
    assert (study["data"]["catch"], study["data"].get("effort")) == (catch, effort)
    assert study["binomial"]["candidates"] == candidates


def test_awkward_headings_are_quoted_and_each_guess_is_marked(tmp_path):
    survey().to_csv(tmp_path / "my sets.csv", index=False, sep=";", decimal=",")
    text, study, records = started(tmp_path / "my sets.csv", tmp_path)
    assert study["data"] == {
        "path": "my sets.csv",
        "year": "`Sample Date`",
        "catch": "`No. caught`",
        "effort": "`Soak (h)`",
    }
    assert list(study["factors"]) == ["season", "area", "crew_x"]
    assert (len(records), records.years.tolist()) == (240, [2001, 2002, 2003])
    guessed = [line.split(" = ")[0] for line in text.splitlines() if "# GUESS" in line]
    assert guessed == ["year", "catch", "effort", "season", "area", "crew_x"]


def test_what_is_commented_out_runs_once_it_is_not(tmp_path):
    survey().to_csv(tmp_path / "sets.csv", index=False)
    text, _, _ = started(tmp_path / "sets.csv", tmp_path)
    opened = text.replace("# where", "where").replace("# area_code", "area_code")
    study = load_study(saved(tmp_path, opened, "study.toml"))
    assert "area_code" in study.factors
    assert (study.data.where.text, len(load_records(study))) == ("year(`Sample Date`) >= 2001", 240)


def test_blanks_codes_and_length_classes_are_noticed(tmp_path):
    sets = survey()
    sets.loc[0, "Soak (h)"] = -999
    rows = pd.concat([sets.assign(length=40), sets[sets["No. caught"] > 0].assign(length=50)])
    rows["No. caught"] = rows["No. caught"].replace(0, np.nan)
    rows.to_csv(tmp_path / "sets.csv", index=False)
    _, study, records = started(tmp_path / "sets.csv", tmp_path)
    data = study["data"]
    assert (data["blank_catch"], data["missing"], data["record"]) == ("zero", ["-999"], "Haul ID")
    assert records.catch.tolist() == (2 * sets["No. caught"][1:]).tolist()


def test_what_a_study_would_stop_at_is_guessed_and_marked(tmp_path):
    path = saved(tmp_path, "date;catch\n01/02/03;1,250\n04/05/06;0\n")
    text, _, records = started(path, tmp_path)
    assert (records.years.tolist(), records.catch.tolist()) == ([2003, 2006], [1.25, 0])
    assert 'decimal = ","  # GUESS' in text
    assert 'date_order = "dmy"  # GUESS' in text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,catch\n1,2\n3,4\n", 'Call that column "year"'),
        ("year,area\n2001,a\n2002,b\n", 'Call that column "catch"'),
        ("year,catch,n\n2001,lots,0\n2002,1,1\n", 'row 2: "lots"'),
    ],
)
def test_a_file_with_nothing_to_start_from_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        starter_study(saved(tmp_path, content), tmp_path / "study.toml")
