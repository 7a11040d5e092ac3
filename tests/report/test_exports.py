import numpy as np
import pandas as pd
import pytest

from harness.report.exports import write_exports
from support.build import survey
from support.reports import broken_run, fit_run


def numbers(path):
    """What ADMB reads: the lines that are no comment."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    return [[float(word) for word in line.split()] for line in lines]


@pytest.fixture(scope="module")
def gappy():
    """2002 was not sampled, and 2004 and the last year caught nothing."""
    frame = survey(years=7, n=900)
    frame.loc[frame["year"].isin([2004, 2006]), "catch"] = 0
    run = fit_run(frame[frame["year"] != 2002], export={"month": 4.5, "fleet": 3})
    return run, run.native.index.set_index("year").loc[[2000, 2001, 2003, 2005]]


def test_stock_synthesis_rows(gappy, tmp_path):
    run, usable = gappy
    write_exports(run, tmp_path)
    expected = [
        [year, 4.5, 3, index, np.sqrt(np.log(1 + cv**2))]
        for year, index, cv in usable[["index", "cv"]].itertuples()
    ]
    assert np.array(numbers(tmp_path / "stock_synthesis.dat")) == pytest.approx(np.array(expected))
    assert "no usable index: 2002, 2004 and 2006" in (tmp_path / "stock_synthesis.dat").read_text()


def test_jabba_keeps_an_empty_row_for_each_gap(gappy, tmp_path):
    run, usable = gappy
    write_exports(run, tmp_path)
    for name, expected in (("cpue", usable["index"]), ("se", np.log(1 + usable["cv"] ** 2) ** 0.5)):
        table = pd.read_csv(tmp_path / f"jabba_{name}.csv", index_col="year")["study"]
        assert table.index.tolist() == list(range(2000, 2006))
        assert table.dropna().to_dict() == pytest.approx(expected.to_dict())


def test_bam_lists_the_years_of_a_series_with_gaps(gappy, tmp_path):
    run, usable = gappy
    write_exports(run, tmp_path)
    count, years, index, cv = numbers(tmp_path / "bam.dat")
    assert (count, years, cv) == ([4], usable.index.tolist(), usable["cv"].tolist())
    assert index == pytest.approx((usable["index"] / usable["index"].mean()).tolist())


def test_bam_gives_the_ends_of_an_unbroken_series(tmp_path):
    write_exports(fit_run(), tmp_path)
    first, last, index, cv = numbers(tmp_path / "bam.dat")
    assert (first, last, len(index), len(cv)) == ([2000], [2004], 5, 5)


def test_every_export_of_simulated_records_says_so(tmp_path):
    write_exports(fit_run(simulated=True), tmp_path)
    files = list(tmp_path.iterdir())
    assert len(files) == 4
    assert all("SIMULATED" in file.read_text().splitlines()[0] for file in files)


def test_nothing_is_exported_without_a_usable_year(tmp_path):
    write_exports(broken_run(), tmp_path / "exports")
    assert not (tmp_path / "exports").exists()
