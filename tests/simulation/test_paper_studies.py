"""The bundled studies say what their papers say."""

import numpy as np
import pandas as pd
import pytest

import harness
from harness.published.transcription.layout import DEVIANCE
from harness.published.transcription.load import bundled_papers
from harness.records.clean.coding import code_variable
from harness.records.clean.load import load_records
from harness.records.values.evaluate import truth, value
from harness.simulation.surrogate.design import rows_of
from harness.study.model import PARTS
from support.papers import readings
from support.surrogates import (
    PAPER_STUDIES,
    paper_of,
    printed_of,
    records_of,
    series_of,
    study_of,
    table_of,
)

BLACKNOSE, EVERGLADES = "drift-gillnet-blacknose", "everglades-blacktip"
OBSERVER, TEXAS = "observer-longline-blacktip-", "texas-gillnet-blacktip-"
LOGBOOK = "logbook-large-coastal-"


def test_every_published_series_has_one_study():
    series = [(name, id_) for name in bundled_papers() for id_ in paper_of(name).series]
    named = [study_of(name).published for name in PAPER_STUDIES]
    assert sorted((each.paper, each.series) for each in named) == sorted(series)
    assert len(series) == 21


@pytest.mark.parametrize("name", PAPER_STUDIES)
def test_models_and_candidates_are_the_papers(name):
    study, series = study_of(name), series_of(name)
    assert study.analysis.method.preset == "sas"
    assert "Product variance" in study.notes
    for part in PARTS:
        spec, printed = study.analysis.part(part), series.final_models[part].formula
        assert (spec.formula.fixed, spec.formula.random) == (printed.fixed, printed.random)
        assert {term[0] for term in spec.candidates} == set(study.factors)
        if deviance := series.table(DEVIANCE, part):
            tested = {model.lower().split("+")[-1] for model in readings(deviance)["model"]}
            assert tested == {"null", "year", *study.factors}


@pytest.mark.parametrize("name", PAPER_STUDIES)
def test_the_opening_comment_lists_the_columns_to_supply(name):
    lines = study_of(name).path.read_text(encoding="utf-8").splitlines()
    entries = [line[4:].split("  ")[0] for line in lines if line.startswith("#   ")]
    assert set(", ".join(entries).split(", ")) == set(table_of(name).columns)


def one_row(name, columns, values):
    values = values if isinstance(values, tuple) else (values,)
    row = {key: np.array([item]) for key, item in zip(columns.split(), values, strict=True)}
    return rows_of(study_of(name), row)


#: Studies, a factor, its raw columns, and the values that belong to each level (None: to no level).
BOUNDARIES = [
    (EVERGLADES, "season", "month", {"Dry": [12, 1, 5], "Wet": [6, 11], None: [0, 13]}),
    (EVERGLADES, "area", "area", {"NA": ["NA"], "TI": ["TI"], None: ["XX"]}),
    (
        *(EVERGLADES, "fisher", "fisher_type"),
        {"Skilled": ["Skilled"], "Other": ["family", "novice", "sustenance"]},
    ),
    (OBSERVER, "time", "set_time", {"Day": ["05:01", "18:00"], "Night": ["18:01", "05:00"]}),
    (
        *(OBSERVER, "season", "month"),
        {"Winter": [1, 3], "Spring": [4, 6], "Summer": [7, 9], "Fall": [10, 12]},
    ),
    (
        *(OBSERVER, "depth", "depth_start_ft depth_end_ft"),
        {
            "0-100": [(50, 150)],
            "100-200": [(100, 101), (200, 200)],
            "200-300": [(200, 201), (400, 200)],
            ">300": [(300, 301)],
            None: [(-999, 50)],
        },
    ),
    (OBSERVER, "bait", "bait_type", {"Shark": ["shark"], "Other": ["multiple", "undefined"]}),
    (TEXAS, "season", "month", {"Spring": [4, 7], "Fall": [9, 11], "Other": [3, 8, 12]}),
    (TEXAS, "area", "bay", {"9": [9], "11": [11], None: [10]}),
    (TEXAS, "temp", "temperature_c", {"<19.9": [19.95], "20.0-29.9": [20, 29.95], ">30.0": [30]}),
    (
        *(TEXAS, "salinity", "salinity_ppt"),
        {"Fresh": [0, 5.5], "Estuarine": [6, 29.9], "Marine": [30, 39.5], "Hypersaline": [40]},
    ),
    (
        *(TEXAS, "do", "oxygen_mg_l"),
        {"Hypoxic": [0, 4.95], "Normoxic": [5, 10], "Hyperoxic": [10.1], None: [-9]},
    ),
    (
        *(BLACKNOSE, "setbegin", "set_time"),
        {
            "Dawn": ["04:01", "10:00"],
            "Day": ["10:01", "16:00"],
            "Dusk": ["16:01", "22:00"],
            "Night": ["22:01", "00:00", "04:00"],
        },
    ),
    (
        *(BLACKNOSE, "season", "month"),
        {
            "Rightwhale1": [1, 3],
            "Nonrightwhale1": [4, 6],
            "Nonrightwhale2": [7, 9],
            "Rightwhale2": [10, 12],
        },
    ),
    (
        *(BLACKNOSE, "meshsize", "mesh_inches"),
        {"Small": [4, 6.5], "Medium": [7, 9.5], "Large": [10], None: [3.5]},
    ),
    (
        *(BLACKNOSE, "area", "latitude longitude"),
        {
            "South Florida": [(27.84, -80), (24.5, -81.5)],
            "Central Florida": [(27.85, -80), (30, -81.2)],
            "Georgia-North Carolina": [(30.01, -81.3), (35, -75)],
            None: [(29, -88.01), (30.2, -89)],
        },
    ),
    (LOGBOOK, "quarter", "month", {"1": [1, 3], "2": [4, 6], "3": [7, 9], "4": [10, 12]}),
    (
        *(LOGBOOK, "zone", "latitude longitude"),
        {
            "Southern Florida": [(25.99, -80), (25.99, -84)],
            "Northern Gulf of Mexico": [(26, -82.01)],
            "Atlantic": [(26, -82), (33, -78)],
        },
    ),
]


def level_of(name, factor, columns, values):
    definition = study_of(name).factors[factor]
    levels = code_variable(factor, definition, one_row(name, columns, values), masked=False)
    return levels.labels[levels.codes[0]] if levels.codes[0] >= 0 else None


@pytest.mark.parametrize(("prefix", "factor", "columns", "levels"), BOUNDARIES)
def test_boundary_values_get_the_right_level(prefix, factor, columns, levels):
    names = [name for name in PAPER_STUDIES if name.startswith(prefix)]
    assert names
    for name in names:
        for level, cases in levels.items():
            assert [level_of(name, factor, columns, case) for case in cases] == [level] * len(cases)


@pytest.mark.parametrize(
    ("latitude", "longitude", "in_gulf"),
    [
        *[(24.7, -81.8, True), (29.5, -88, True), (30.2, -86, True)],
        *[(24.5, -81.5, False), (27, -80, False), (31, -81.3, False)],
    ],
)
def test_the_addendum_leaves_out_what_the_paper_calls_the_gulf(latitude, longitude, in_gulf):
    name, place = f"{BLACKNOSE}-atlantic", ("year latitude longitude", (2000, latitude, longitude))
    assert (level_of(BLACKNOSE, "area", *place) == "Gulf of Mexico") == in_gulf
    assert truth(study_of(name).data.where, one_row(name, *place))[0] == (not in_gulf)


@pytest.mark.parametrize(("length", "counts"), [(85, 0), (85.1, 1), (129.9, 1), (130, 0)])
def test_the_range_of_juvenile_lengths(length, counts):
    name = TEXAS + "juvenile"
    assert truth(study_of(name).data.catch_where, one_row(name, "length_cm", length))[0] == counts


SPECIES = "blacktip_lb sandbar_lb other_lcs_lb prohibited_lb sets", (2, 20, 200, 2000, 2)


@pytest.mark.parametrize(
    ("prefix", "columns", "values", "cpue"),
    [
        (EVERGLADES, "kept released hours_fished anglers", (1, 2, 5, 3), 0.2),
        (OBSERVER, "kept released hooks", (1, 2, 500), 60),
        (TEXAS, "sharks soak_hours", (3, 12), 0.25),
        (BLACKNOSE, "kept released net_length net_depth soak_hours", (1, 2, 5000, 40, 5), 30),
        (LOGBOOK + "blacktip", *SPECIES, 1),
        (LOGBOOK + "sandbar", *SPECIES, 10),
        (LOGBOOK + "other-lcs", *SPECIES, 100),
        (LOGBOOK + "lcs", *SPECIES, 111),
        (LOGBOOK + "with-prohibited", *SPECIES, 1111),
    ],
)
def test_cpue_formulas(prefix, columns, values, cpue):
    found = []
    for name in (name for name in PAPER_STUDIES if name.startswith(prefix)):
        data, rows = study_of(name).data, one_row(name, columns, values)
        found.append(value(data.catch, rows)[0] / value(data.effort, rows)[0])
    assert [min(found), max(found)] == pytest.approx([cpue, cpue])


@pytest.mark.parametrize("name", [BLACKNOSE, OBSERVER + "research", TEXAS + "juvenile"])
def test_a_surrogate_saved_as_csv_gives_the_same_records(name, tmp_path):
    table_of(name).to_csv(tmp_path / "records.csv", index=False)
    read, made = load_records(study_of(name), tmp_path / "records.csv"), records_of(name)
    assert read.cpue == pytest.approx(made.cpue)
    assert read.dropped.equals(made.dropped)


def against_print(result, quantity):
    rows = result.comparisons.query("right == 'published' and quantity == @quantity")
    return rows.set_index(pd.to_numeric(rows["term"]))


def test_a_surrogate_is_never_compared_with_the_printed_table():
    result = harness.verify(OBSERVER + "research", engines=["native"])
    assert result.simulated
    assert set(result.comparisons.query("right == 'published'")["verdict"]) == {"not_comparable"}


def test_records_from_a_file_are_compared_with_the_printed_table(tmp_path):
    name = OBSERVER + "research"
    table = table_of(name)
    table[(table["year"] != 2010) | (table["month"] > 1)].to_csv(tmp_path / "sets.csv", index=False)
    result = harness.verify(name, tmp_path / "sets.csv", engines=["native"])
    assert not result.simulated
    assert result.verdict == "discrepancy"
    assert list(against_print(result, "n").query("verdict != 'agree'").index) == [2010]
    cv = against_print(result, "cv")
    assert cv["right_value"].astype(float).to_dict() == printed_of(name)["cv"].to_dict()
    assert "discrepancy" in set(cv["verdict"])


@pytest.mark.r
def test_the_grouse_ticks_agree_in_every_engine():
    result = harness.verify("grouseticks")
    assert not result.simulated
    assert result.verdict == "agree"
    assert list(result.index["year"]) == [1995, 1996, 1997]
    assert result.index["n"].sum() == 403
    assert (result.variances.query("term == 'brood'")["variance"] > 0).all()
