"""Each command, from its parsed arguments to its text and exit status."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from harness.errors import CpueParityError, InputError
from harness.executors import available_cores
from harness.report.summary import StudyOutcome
from harness.report.terminal import strict_text
from harness.simulation.coverage.options import SimulationOptions
from harness.study.load import bundled_studies
from harness.verdicts import NOT_RUN, exit_status, worst_status
from harness.workflow.batch import Batch, Outcome, audit_into
from harness.workflow.options import Options, names
from harness.workflow.prepare import prepare
from harness.workflow.replay import Replay
from harness.workflow.storage.locks import check_free

_MOST_DEFAULT_JOBS = 8


def _jobs(arguments: Namespace) -> int:
    return min(available_cores(), _MOST_DEFAULT_JOBS) if arguments.jobs is None else arguments.jobs


def _target(arguments: Namespace, name: str = "") -> Path:
    return arguments.out or Path("results", arguments.command, name)


def _with_report(outcome: Outcome, target: Path, tables_only: bool) -> Outcome:
    report = target / ("report.md" if tables_only else "report.html")
    return replace(outcome, text=f"{outcome.text.rstrip()}\n\nReport: {report}")


def _studies(arguments: Namespace, batch: Batch) -> Outcome:
    options = Options.of(vars(arguments))
    sources = [*arguments.studies, *(bundled_studies() if arguments.bundled else ())]
    if not sources:
        listed = "\n  ".join(bundled_studies())
        raise InputError(f"Name a study file, or use --bundled for all of these:\n  {listed}")
    if len(sources) == 1:
        prepared = prepare(sources[0], arguments.data, options, arguments.download)
        batch = replace(batch, target=_target(arguments, prepared.study.name))
        return _with_report(batch.one(prepared), batch.target, options.tables_only)
    audited = None
    if arguments.bundled and batch.command == "verify":
        from harness.published.audit.run import audit

        audited = audit()
    given = arguments.data, options, arguments.download
    studies = [(Path(source).stem, partial(prepare, source, *given)) for source in sources]
    unnamed = [name for name, _ in studies[len(arguments.studies) :]]
    outcome = batch.several(studies, options.tables_only, audited, optional=unnamed)
    return _with_report(outcome, batch.target, options.tables_only)


def fit(arguments: Namespace) -> Outcome:
    return _studies(arguments, Batch("fit", _target(arguments)))


def verify(arguments: Namespace) -> Outcome:
    from harness.workflow.junit import check_junit_path, write_junit
    from harness.workflow.references import reference_engines

    def verified() -> Outcome:
        reference_engines(Options.of(vars(arguments)))
        workers = _jobs(arguments), arguments.scheduler
        outcome = _studies(arguments, Batch("verify", _target(arguments), *workers))
        return _held_to_strict(outcome) if arguments.strict else outcome

    if arguments.junit is None:
        return verified()
    # Write a failure first, so that a run that is killed leaves no earlier pass in the file.
    check_junit_path(arguments.junit)
    unfinished = "The run stopped before it had a verdict; see its output."
    write_junit([StudyOutcome("verify", None, unfinished)], None, arguments.junit)
    try:
        outcome = verified()
    except CpueParityError as error:
        write_junit([StudyOutcome("verify", None, str(error))], None, arguments.junit)
        raise
    write_junit(outcome.studies, outcome.audit, arguments.junit, strict=arguments.strict)
    return outcome


def _held_to_strict(outcome: Outcome) -> Outcome:
    from harness.workflow.strict import shortfalls

    reasons = [f"{each.name}: {reason}" for each in outcome.studies for reason in shortfalls(each)]
    if not reasons:
        return outcome
    status = worst_status([outcome.status, exit_status(NOT_RUN)])
    return replace(outcome, text=f"{outcome.text}\n\n{strict_text(reasons)}", status=status)


def transcribe(arguments: Namespace) -> Outcome:
    from harness.workflow.transcribe import write_draft

    return write_draft(arguments)


def audit(arguments: Namespace) -> Outcome:
    target, tables_only = _target(arguments), arguments.tables_only
    return _with_report(audit_into(arguments.papers, target, tables_only), target, tables_only)


def trace(arguments: Namespace) -> Outcome:
    from harness.workflow.experiments import trace_into

    options = Options.of(vars(arguments))
    prepared = prepare(arguments.study, arguments.data, options, arguments.download)
    target = _target(arguments, prepared.study.name)
    check_free(target)
    return _with_report(trace_into(prepared, target), target, arguments.tables_only)


def simulate(arguments: Namespace) -> Outcome:
    from harness.workflow.experiments import simulate_into

    given: dict[str, Any] = vars(arguments) | {"jobs": _jobs(arguments)}
    known = (field.name for field in fields(SimulationOptions))
    settings = SimulationOptions(**{key: given[key] for key in known if given[key] is not None})
    # Here these two flags are about the replicates, and not about the study's own records.
    options = Options.of(given | {"seed": None, "reselect": False})
    prepared = prepare(arguments.study, arguments.data, options, arguments.download)
    target = _target(arguments, prepared.study.name)
    check_free(target)
    outcome = simulate_into(prepared, settings, target)
    return _with_report(outcome, target, options.tables_only)


def replay(arguments: Namespace) -> Outcome:
    if arguments.include_records and arguments.out is None:
        raise InputError("--include-records needs a folder for the rerun. Add --out DIR.")
    flags = arguments.include_records, arguments.tables_only
    rerun = Replay(arguments.data, *flags, _jobs(arguments), arguments.download)
    return rerun.run(arguments.folder, arguments.out)


def init(arguments: Namespace) -> Outcome:
    from harness.workflow.starter import write_starter

    return write_starter(arguments)


def doctor(arguments: Namespace) -> Outcome:
    from harness.engines.doctor import check_engines
    from harness.engines.run import ENGINES

    checks = check_engines(names((arguments.engines or "").lower()) or ENGINES)
    lines = []
    for check in checks:
        lines.append(f"{'ok    ' if check.ok else 'BROKEN'} {check.engine:<12} {check.detail}")
        for number, command in enumerate(check.remedy.splitlines()):
            lines.append(f"       {'and then:' if number else 'To mend it:':>11} {command}")
    broken = dict.fromkeys(check.engine for check in checks if not check.ok)
    lines.append(
        f"These cannot run: {', '.join(broken)}." if broken else "Each engine tried works."
    )
    return Outcome("\n".join(lines), exit_status(NOT_RUN if broken else None))


COMMANDS: dict[str, Callable[[Namespace], Outcome]] = {
    command.__name__: command
    for command in (verify, fit, transcribe, audit, trace, simulate, replay, init, doctor)
}
