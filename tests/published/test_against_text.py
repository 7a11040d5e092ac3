"""The bundled transcriptions against the papers' extracted text, in both directions."""

import re
from collections import Counter

import pytest

from harness.published.transcription.load import bundled_papers, load_paper
from harness.published.transcription.paper import terms_of
from support.papers import BLACKNOSE, EVERGLADES, LOGBOOK, OBSERVER, TEXAS, source_of

NUMBER = re.compile(r"(?<![\w.,])[<>]?-?(?:\d[\d,]*\.?\d*|\.\d+)(?:E\d+)?(?<![.,])")

#: For each run of tables, the lines of text that hold them.
LINES = {
    BLACKNOSE: [(141, 169), (175, 193), (198, 209), (218, 254), (304, 306), (312, 336)],
    EVERGLADES: [(100, 150), (162, 198), (209, 289)],
    OBSERVER: [(143, 272), (275, 413), (419, 443)],
    TEXAS: [(120, 224), (235, 263), (273, 324), (354, 393), (402, 431)],
    LOGBOOK: [(94, 102), (203, 211), (217, 225)],
}


def text_of(shared, name):
    return (shared / "papers" / f"{name}.txt").read_text(encoding="utf-8")


def table_text(shared, name):
    lines = text_of(shared, name).split("\n")
    text = "\n".join(line for first, last in LINES[name] for line in lines[first - 1 : last])
    return re.sub(r"\(-2\)|=0Oct", " ", text)


def printed_tables(name):
    return [
        table for table in load_paper(name).tables if table.kind not in ("statements", "levels")
    ]


def printed_entries(name):
    tables = printed_tables(name)
    if name != LOGBOOK:
        return [entry for table in tables for entry in table.entries()]
    entries = []  # its series are printed side by side, under one column of years
    for group in (tables[:6], tables[6:10], tables[10:]):
        for rows in zip(*(table.rows for table in group), strict=True):
            assert len({row.label for row in rows}) == 1
            entries += [
                rows[0]["year"],
                *(row[column] for row in rows for column in ("scaled", "cv")),
            ]
    return entries


def test_every_paper_is_transcribed(shared):
    assert bundled_papers() == tuple(
        sorted(path.stem for path in (shared / "papers").glob("*.txt"))
    )


@pytest.mark.parametrize("name", LINES)
def test_the_tables_hold_the_text_s_numbers_and_no_others_in_the_same_order(shared, name):
    transcribed = [
        number for entry in printed_entries(name) for number in NUMBER.findall(entry.printed)
    ]
    assert transcribed == NUMBER.findall(table_text(shared, name))
    assert len(transcribed) > 250


@pytest.mark.parametrize("name", LINES)
def test_no_decimal_figure_anywhere_in_the_text_is_left_out(shared, name):
    def decimals(text):
        return Counter(re.findall(r"\d+\.\d+", text))

    left_out = set(decimals(text_of(shared, name))) - set(decimals(source_of(name)))
    assert not left_out


@pytest.mark.parametrize("name", [BLACKNOSE, EVERGLADES, OBSERVER, TEXAS])
def test_each_row_of_a_deviance_table_has_the_text_s_label(shared, name):
    text = table_text(shared, name)
    for table in load_paper(name).tables_of("deviance"):
        for row in table.rows:
            label = (terms_of(row.label) or ["null"])[-1].upper()
            first = next(entry.printed for entry in row.entries.values() if entry.number)
            assert re.search(rf"^{label}\s+{re.escape(first)}\b", text, re.MULTILINE), row.label


@pytest.mark.parametrize("name", LINES)
def test_what_is_said_to_be_stated_is_in_the_text(shared, name):
    text = " ".join(text_of(shared, name).split())
    spelt = {"2": "two", "3": "three", "4": "four", "6": "six", "7": "seven", "9": "nine"}
    for row in load_paper(name).tables_of("statements")[0].rows:
        value = row["value"].printed
        if row["what"].reading in ("subject", "months", "excludes"):
            assert value in text
        for number in re.findall(r"\d(?:[\d,.]*\d)?", value):
            found = re.search(rf"(?<![\d.]){re.escape(number)}(?!\.?\d)", text)
            assert found or spelt[number] in text, row.label


def test_the_logbook_s_final_models_are_those_of_its_text(shared):
    text = re.sub(r"\\text|[{}]", "", text_of(shared, LOGBOOK))
    stated = set(re.findall(r"=(YEAR[+A-Z]+)", text))
    models = [
        model
        for series in load_paper(LOGBOOK).series.values()
        for model in series.final_models.values()
    ]
    assert {model.text for model in models} == stated
    assert not any(model.inferred for model in models)
