"""The report of one study."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import pandas as pd

from harness.report import headlines
from harness.report.pages.agreement import agreement_section, pair_table
from harness.report.pages.health import checklist, health_line, health_section
from harness.report.pages.methods import in_force, methods_section
from harness.report.pages.provenance import provenance_section
from harness.report.pages.sensitivity import sensitivity_section
from harness.report.pages.witnesses import witness_line, witness_section
from harness.report.render.blocks import Block, Check, Facts, Folded, Page, Section, Text
from harness.report.render.csv_files import field
from harness.report.render.wording import counted, listed, sentence
from harness.report.run import Run
from harness.report.tables import index as index_tables
from harness.report.tables import models as model_tables
from harness.report.tables import records as record_tables
from harness.study.analysis import Analysis
from harness.study.method import PRESETS
from harness.study.model import model_of


def run_page(run: Run, frequencies: pd.DataFrame, extra: Mapping[str, Sequence[Block]]) -> Page:
    """`extra` holds the plots and diagnostics of a full report, keyed by their section.

    The keys are index, agreement, health, each part's name, departure, residuals and records.
    """
    checks = checklist(run)
    opening = key_facts(run, checks)
    sections = [_index_section(run, extra.get("index", ()))]
    endings = model_tables.optimizer_table(run)
    if run.comparison is not None:
        rows = run.gaps
        opening.insert(0, pair_table(run.comparison, rows))
        sections.append(
            agreement_section(run.comparison, rows, extra.get("agreement", ()), endings)
        )
        sections.append(witness_section(run.comparison.witnessed))
    models = [_part_section(run, part, extra.get(part, ())) for part in run.native.parts]
    records = [
        *record_tables.definitions(run),
        record_tables.dropped_table(run),
        *record_tables.frequency_blocks(frequencies),
        *extra.get("records", ()),
    ]
    sections += [
        health_section(checks, extra.get("health", ())),
        *([sensitivity_section(run, plots=bool(extra))] if run.sensitivity else []),
        Section("Models", models if run.comparison else [*models, endings]),
        Section("Why the index departs from the nominal", extra.get("departure", ())),
        Section("Residuals", extra.get("residuals", ())),
        Section("Records", records),
        methods_section(run),
        Section("Notes from the study file", _notes(run)),
        *([provenance_section(run.provenance)] if run.provenance else []),
    ]
    name = run.study.analysis.name
    return Page(
        kind=f"{name[0].upper()}{name[1:]} CPUE index",
        title=run.study.title,
        verdict=headlines.shown_verdict(run),
        headline=headlines.headline(run),
        sections=[section for section in sections if section.blocks],
        opening=opening,
        banner=headlines.banner(run.records),
    )


def key_facts(run: Run, checks: list[Check]) -> list[Block]:
    pairs = [
        ("Records", headlines.records_line(run)),
        ("Dropped", headlines.dropped_line(run)),
        *(
            (model_of(part).capitalize(), headlines.formula_line(run, part))
            for part in run.native.parts
        ),
        ("Settings", settings_line(run.study.analysis)),
        ("Health", health_line(checks)),
    ]
    if run.comparison is not None and run.comparison.witnessed:
        pairs.append(("Witnesses", witness_line(run.comparison.witnessed)))
    tolerances = headlines.tolerance_line(run)
    return [*([Text(tolerances, "caution")] if tolerances else []), Facts(pairs)]


def settings_line(analysis: Analysis) -> str:
    method = analysis.method
    preset = asdict(PRESETS[method.preset])
    changed = [f"{k} = {field(value)}" for k, value in in_force(analysis) if value != preset[k]]
    return f"The {method.preset} preset" + (f", with {listed(changed, 20)}" if changed else "")


def _index_section(run: Run, plots: Sequence[Block]) -> Section:
    tables = (index_tables.index_table, index_tables.published_table, index_tables.cv_ratio_table)
    return Section("The index", [*plots, *filter(None, (table(run) for table in tables))])


def _part_section(run: Run, part: str, extra: Sequence[Block]) -> Section:
    model = run.native.result.parts[part]
    heading = part.capitalize() + " part" * (len(run.native.parts) > 1)
    title = f"{heading}: {run.native.parts[part].model.family.wording.response}"
    blocks: list[Block | None] = [Facts([("Final model", run.native.formulas[part])], code=True)]
    if run.native.parts[part].model.fit is None:
        blocks.append(Text(sentence(f"This part has no estimates: {model.message}"), "caution"))
    else:
        size = f"{counted(model.n_records, 'record')}, with {counted(model.rank, 'fixed effect')}"
        given = "" if run.native.parts[part].selection else " The study gives this formula."
        blocks.append(Text(f"Fitted to {size}.{given}"))
    blocks += [model_tables.deviance_table(run, part), model_tables.mixed_table(run, part), *extra]
    blocks.append(model_tables.variance_table(run, part))
    if extra and len(model.coefficients):
        table = model_tables.coefficient_table(run, part)
        blocks.append(Folded(f"Coefficients of the {part} part", [table]))
    return Section(title, list(filter(None, blocks)))


def _notes(run: Run) -> list[Block]:
    """A line break starts a paragraph, unless it falls in the middle of a sentence."""
    notes = "" if run.masked else run.study.notes
    paragraphs = re.split(r"\n\s*\n|(?<=[.!?])\s*\n|\n(?=\s*- )", notes)
    return [Text(" ".join(text.split())) for text in paragraphs if text.strip()]
