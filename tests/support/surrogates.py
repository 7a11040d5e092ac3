"""The bundled studies of published series, each with its surrogate, made once."""

from functools import cache

from harness.index.standardize import standardize_in_full
from harness.published.transcription.load import load_paper
from harness.records.clean.load import load_records
from harness.simulation.surrogate.table import surrogate_table
from harness.study.load import bundled_studies, load_study
from support.papers import readings

study_of = cache(load_study)
paper_of = cache(load_paper)
PAPER_STUDIES = [name for name in bundled_studies() if study_of(name).surrogate]


def series_of(name):
    published = study_of(name).published
    return paper_of(published.paper).get_series(published.series)


def printed_of(name):
    """The printed index table as numbers, by year."""
    texts = readings(series_of(name).index_table).drop(columns="note", errors="ignore")
    return texts.replace("", "nan").astype(float).astype({"year": int}).set_index("year")


@cache
def table_of(name):
    return surrogate_table(study_of(name))


@cache
def records_of(name):
    return load_records(study_of(name), table_of(name))


@cache
def native_of(name):
    return standardize_in_full(records_of(name), study_of(name).analysis)
