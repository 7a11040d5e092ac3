"""`trace` and `simulate`, each ending in a result folder."""

import shutil
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from harness.report.pages.trace import trace_page
from harness.report.write import write_report, write_run
from harness.simulation.coverage.cost import simulation_work
from harness.simulation.coverage.options import SimulationOptions
from harness.simulation.coverage.simulate import simulate
from harness.study.load import revised
from harness.study.study import Study
from harness.trace.run import Trace, trace
from harness.verdicts import DISCREPANCY, exit_status
from harness.workflow.batch import Outcome
from harness.workflow.masks import redacted
from harness.workflow.prepare import Prepared
from harness.workflow.runs import fitted
from harness.workflow.storage.folder import result_folder
from harness.workflow.storage.provenance import input_paths, published_inputs
from harness.workflow.storage.saving import seal_run
from harness.workflow.storage.stored_recipes import stored_recipes
from harness.workflow.storage.study_copy import relocated

CHECKPOINTS = ".cpue-parity-checkpoints"


def trace_into(prepared: Prepared, target: Path, earlier: Path | None = None) -> Outcome:
    """The status is 0 if a recipe was found, and otherwise 1.

    A replay gives the `earlier` result's folder, whose recipes are then scored again.
    """
    study, records, options = prepared.study, prepared.records, prepared.options
    stored = stored_recipes(earlier / "trace.csv", records) if earlier else None
    traced = trace(study, records, options.mask, stored)
    run = fitted(prepared)
    inputs = [*run.provenance["inputs"], *published_inputs(study, traced.sources)]
    run = replace(run, provenance={**run.provenance, "inputs": inputs})
    document = _to_go_on_with(study, traced, options.mask)
    document = relocated(document, study, records.files, target)
    found = {"finding": traced.kind, "identified": traced.identified, "undecided": traced.undecided}
    content = {"command": "trace", "verdict": traced.verdict, "trace": found}
    page = trace_page(study.title, traced, records, plots=not options.tables_only)
    with result_folder(target, input_paths(run.provenance)) as folder:
        write_report(folder, {"trace": traced.table}, page, None if options.tables_only else page)
        (folder / "traced.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
        seal_run(run, content, folder, target)
    lines = [*filter(None, [page.banner]), *traced.summary, *map(str, traced.notices)]
    lines.append(f"The study to go on with: {target / 'traced.toml'}")
    if options.mask:
        lines.append("It lacks all that could name a masked level. Make its changes in your own.")
    return Outcome("\n".join(lines), exit_status(None if traced.fits else DISCREPANCY))


def _to_go_on_with(study: Study, traced: Trace, mask: Sequence[str]) -> dict[str, Any]:
    """The traced study with its caveat, and nothing that could name a masked level."""
    document = redacted(revised(study, traced.document), mask)
    if not study.data.where and "where" in traced.document["data"]:  # It names only years.
        document["data"]["where"] = traced.document["data"]["where"]
    notes = "\n\n".join(filter(None, (document.get("notes"), traced.caveat)))
    return document | ({"notes": notes} if notes else {})


def simulate_into(prepared: Prepared, options: SimulationOptions, target: Path) -> Outcome:
    """Replicates are saved in the target as they finish, so a stopped run can be resumed."""
    run = fitted(
        prepared, partial(simulation_work, prepared.records, prepared.study.analysis, options)
    )
    with result_folder(target, input_paths(run.provenance)) as folder:
        simulation = simulate(
            run.records,
            run.study.analysis,
            run.native,
            options,
            checkpoint=target / CHECKPOINTS,
            tolerances=run.study.tolerances,
        )
        write_run(run, folder, tables_only=prepared.options.tables_only, simulation=simulation)
        content = {
            "command": "simulate",
            "verdict": simulation.verdict,
            "simulation": simulation.description(),
            "simulation_options": asdict(replace(options, jobs=1, scheduler=None)),
        }
        seal_run(run, content, folder, target)
    shutil.rmtree(target / CHECKPOINTS, ignore_errors=True)
    lines = [*simulation.summary_lines(), *map(str, simulation.notices)]
    return Outcome("\n".join(lines), exit_status(simulation.verdict))
