import pytest

from harness.errors import InputError
from harness.published.transcription.layout import DEVIANCE
from harness.published.transcription.load import bundled_papers, load_paper
from support.papers import (
    BLACKNOSE,
    EVERGLADES,
    LOGBOOK,
    OBSERVER,
    TEXAS,
    edited,
    readings,
    small_paper,
)
from support.papers import source_of as source


def load_text(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "mine.toml"
    path.write_bytes(text.encode(encoding))
    return load_paper(path)


def test_there_are_21_series_each_with_final_models():
    papers = [load_paper(name) for name in bundled_papers()]
    counts = {paper.name: len(paper.series) for paper in papers}
    assert counts == {BLACKNOSE: 2, EVERGLADES: 1, LOGBOOK: 14, OBSERVER: 2, TEXAS: 2}
    assert all("model-transcribed" in paper.transcribed for paper in papers)
    assert all(
        len(series.final_models) == 2 for paper in papers for series in paper.series.values()
    )


def test_a_series_gives_readings_as_strings():
    series = load_paper(TEXAS).get_series("juvenile")
    index = readings(series.index_table).set_index("year")
    assert list(index.loc["1993"]) == ["760", "0.00060", "0.71", "0.00038", "1.11"]
    assert list(index.loc["1991"]) == ["760", "0.00000", "", "", ""]
    assert (series.total, series.stated_total, series.percent_positive) == (22137, 22137, 0.9)
    assert series.frequencies["do"] == {"Hypoxic": 3.5, "Normoxic": 85.0, "Hyperoxic": 11.5}
    assert readings(series.table(DEVIANCE, "positive"))["deviance_per_df"][1] == "0.2955"
    entry = series.index_table.rows[11]["nominal_cv"]
    assert (entry.printed, entry.reading, entry.reason) == ("111", "1.11", "decimal point lost")


def test_a_dash_reads_as_no_value():
    index = readings(load_paper(BLACKNOSE).get_series("atlantic").index_table).set_index("year")
    assert index.loc["2009", "index"] == ""


def test_an_interaction_with_year_is_a_random_term():
    final = load_paper(BLACKNOSE).get_series("all-areas").final_models["positive"]
    assert (str(final.formula), final.inferred) == ("year + area + (1 | year:area)", True)


def test_only_a_lone_series_needs_no_name():
    assert load_paper(EVERGLADES).get_series().id == "all"
    for name in (None, "juveniles"):
        with pytest.raises(InputError, match="Name one of: all, juvenile"):
            load_paper(TEXAS).get_series(name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    paper = load_text(tmp_path, source(BLACKNOSE).replace("\n", "\r\n"), encoding)
    for mine, theirs in zip(paper.tables, load_paper(BLACKNOSE).tables, strict=True):
        assert readings(mine).equals(readings(theirs))


@pytest.mark.parametrize(
    "rows",
    [
        "| Year | N | CV |\n|---|--:|---|\n| 2001 | 5 | |\n| 2002 | 7 | 0.20 |",
        "year\tn\tcv\n2001\t5\t\n2002\t7\t0.20",
        "  year | n | cv\n\n# a remark\n  2001 | 5 | -\n  2002 | 7 | 0.20  ",
    ],
)
def test_markdown_and_pasted_tables(tmp_path, rows):
    index = readings(load_text(tmp_path, small_paper(rows)).get_series().index_table)
    assert index.to_numpy().tolist() == [["2001", "5", ""], ["2002", "7", "0.20"]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "format 2.*Upgrade"),
        ("format = 1", "", "format = 1"),
        ("format = 1", "format = 1\ntitel = 'x'", "unknown key 'titel'.*title"),
        ("[rule]", "[rule", "not valid TOML.*line"),
        ("[[series]]", "[series]", "double brackets"),
        ('alpha = "0.05"', "alpha = 0.05", r"\[rule\]: `alpha` must be text"),
        ('kind = "index"', 'kind = "indices"', "table 'Table 2': unknown kind"),
        ('kind = "index"', 'kind = "index"\nseries = "al"', "unknown series 'al'"),
        ('name = "Table 3"', 'name = "Table 2"', "'Table 2' is there twice"),
        ('part = "binomial"\n', "", "'Table 1, binomial': add part"),
        ('part = "positive"', 'part = "binomial"', "'binomial deviance' is there twice"),
        ("| nominal_cv", "| nomnl_vc", "'Table 2': unknown column 'nomnl_vc'.*nominal_cv"),
        ("| 17.41", "| 17,41", r"'Table 2': row 1 \(1976 .*'17,41' in column cv is not a number"),
        ("| 17.41", "| 1741 [17.41]", "row 1.*damaged figure"),
        ("| 17.41", "", "row 1.*5 entries for 6 columns"),
        ("| 17.41", "| 17 | 41", "row 1.*7 entries for 6 columns"),
        ("1978 | 3358", "1976 | 3358", "row 3.*'1976' is there twice"),
        ("1978 | 3358", "l978 | 3358", "row 3.*not a year"),
        ("NULL  ", "DEPTH ", "first model must be NULL"),
        ("YEAR+SEASON  ", "YEAR+YEAR ", "not a model"),
        ("| 1976-", "| since 1976", "'Text': row 1.*not a span of years"),
        ("\ntotal ", "\ntotals ", "unknown statement 'totals'"),
        ("| maximum", "| median", "unknown scaling"),
        ('id = "all"', 'id = "all"\nsubset_of = "all"', "series 'all': unknown series"),
    ],
)
def test_a_slip_is_refused_by_file_table_and_row(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load_text(tmp_path, edited(EVERGLADES, (old, new)))


def test_an_unknown_name_lists_the_bundled_papers(tmp_path):
    with pytest.raises(InputError, match=TEXAS):
        load_paper("texas")
    with pytest.raises(InputError, match="is a folder"):
        load_paper(tmp_path)


def test_a_transcription_that_changes_is_read_anew(tmp_path):
    path = tmp_path / "draft.toml"
    for title in ("One", "Two"):
        path.write_text(f'format = 1\ndraft = true\ntitle = "{title}"\n', encoding="utf-8")
        assert load_paper(path).title == title
