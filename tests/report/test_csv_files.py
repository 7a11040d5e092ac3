import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.report.render.csv_files import field, write_csv


def test_the_form_of_a_file(tmp_path):
    frame = pd.DataFrame(
        {
            "year": pd.array([1998, None], "Int64"),
            "x": [3.0, np.nan],
            "selected": [True, False],
            "level": ["Golfe du Lion, côte", None],
        }
    )
    write_csv(frame, tmp_path / "t.csv")
    expected = 'year,x,selected,level\n1998,3,true,"Golfe du Lion, côte"\n,,false,\n'
    assert (tmp_path / "t.csv").read_bytes() == expected.encode()


def test_a_table_with_no_rows_keeps_its_header(tmp_path):
    write_csv(pd.DataFrame(columns=["a", "b"]), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "a,b\n"


@given(st.floats(allow_nan=False))
def test_numbers_lose_nothing(value):
    assert float(field(value)) == value
    assert not field(value).endswith(".0")


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-A1", "-1+1", "@SUM(A1)", " =1", "\t1", "\uff1d1"]
)
def test_a_formula_becomes_text(text):
    assert field(text) == "'" + text


@pytest.mark.parametrize(
    "text", ["-5", "-0.25", "-18E307", "-3.9%", "[-100, 0)", "area=B", "a; -1"]
)
def test_negative_numbers_and_ordinary_labels_stay(text):
    assert field(text) == text


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_field_runs_under_any_list_separator(tmp_path, separator):
    frame = pd.DataFrame({"n": 1, "=name": ["a;=1+1", "a\t@b", "a\r=1", "a\n=1", "a,=1"]})
    write_csv(frame, tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        fields = [text for row in csv.reader(file, delimiter=separator) for text in row]
    assert len(fields) > 5
    assert not [text for text in fields if text.startswith(("=", "@"))]
