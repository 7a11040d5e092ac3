"""`trace` and `simulate`, each ending in a result folder."""

import shutil
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

import tomli_w

from harness.report.pages.trace import trace_page
from harness.report.write import write_report, write_run
from harness.simulation.coverage.options import SimulationOptions
from harness.simulation.coverage.simulate import simulate
from harness.trace.run import trace
from harness.verdicts import exit_status
from harness.workflow.batch import Outcome
from harness.workflow.prepare import Prepared
from harness.workflow.runs import fitted
from harness.workflow.storage.folder import result_folder
from harness.workflow.storage.provenance import input_paths, published_inputs
from harness.workflow.storage.saving import seal_run
from harness.workflow.storage.study_copy import relocated

CHECKPOINTS = ".cpue-parity-checkpoints"


def trace_into(
    prepared: Prepared, target: Path, progress: Callable[[str], None] = lambda line: None
) -> Outcome:
    """The status is 0 if some settings give every published figure, and otherwise 1."""
    progress(f"{prepared.study.name}: searching")
    study, traced = prepared.study, trace(prepared.study, prepared.records)
    run = fitted(prepared)
    inputs = [*run.provenance["inputs"], *published_inputs(study, traced.sources)]
    run = replace(run, provenance={**run.provenance, "inputs": inputs})
    data = next(map(Path, prepared.records.sources), None)
    document = relocated(dict(traced.document), study, data, target)
    content: dict[str, object] = {"command": "trace", "verdict": traced.verdict}
    content |= {"trace": {"identified": traced.identified, "undecided": traced.undecided}}
    page, tables_only = trace_page(study.title, traced), prepared.options.tables_only
    with result_folder(target, input_paths(run.provenance)) as folder:
        write_report(folder, {"trace": traced.table}, page, None if tables_only else page)
        (folder / "traced.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
        seal_run(run, content, folder, target)
    lines = [*traced.summary, *map(str, traced.notices)]
    lines.append(f"The best study: {target / 'traced.toml'}")
    return Outcome("\n".join(lines), exit_status(traced.verdict))


def simulate_into(
    prepared: Prepared,
    options: SimulationOptions,
    target: Path,
    progress: Callable[[int, int], None],
) -> Outcome:
    """Replicates are saved in the target as they finish, so a stopped run can be resumed."""
    run = fitted(prepared)
    with result_folder(target, input_paths(run.provenance)) as folder:
        simulation = simulate(
            run.records,
            run.study.analysis,
            run.native,
            options,
            checkpoint=target / CHECKPOINTS,
            progress=progress,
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
