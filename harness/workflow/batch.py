"""`fit` and `verify` for one study or several, and `audit`, each ending in a result folder."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from harness.errors import CpueParityError, InputError
from harness.progress import counted, say
from harness.records.read.locate import RecordsAbsent
from harness.report.run import Run
from harness.report.summary import StudyOutcome
from harness.report.terminal import audit_text, run_text, summary_text
from harness.report.write import write_summary
from harness.verdicts import NOT_RUN, error_status, exit_status, weakest, worst_status
from harness.workflow.prepare import Prepared
from harness.workflow.runs import fitted, ready_to_verify, verified
from harness.workflow.storage.folder import result_folder
from harness.workflow.storage.locks import check_free
from harness.workflow.storage.manifest import seal, stays_inside
from harness.workflow.storage.provenance import base_provenance, input_paths
from harness.workflow.storage.saving import save_audit, save_run

if TYPE_CHECKING:
    from harness.published.audit.run import Audit

AUDIT_FOLDER = "audit"
_ABSENT = "Skipped, for want of the records. Name their folder with --data, or add --download."


@dataclass(frozen=True)
class Outcome:
    """What a command prints and its exit status, with the results that JUnit XML is made of."""

    text: str
    status: int
    studies: tuple[StudyOutcome, ...] = ()
    audit: "Audit | None" = None


@dataclass(frozen=True)
class Batch:
    """How to run some studies. `command` is fit or verify."""

    command: str
    target: Path
    jobs: int = 1
    scheduler: str | None = None

    def one(self, prepared: Prepared) -> Outcome:
        """Run one study, whose files go into the target with no summary above them."""
        check_free(self.target)
        started = self._start(prepared)
        inputs: list[Path] = []
        with result_folder(self.target, inputs) as folder:
            [(_, run)] = self._finish([(prepared, started)])
            inputs += input_paths(run.provenance)
            run = save_run(run, self.command, folder, self.target)
        return Outcome(
            run_text(run), exit_status(self._verdict(run)), (StudyOutcome(run.study.name, run),)
        )

    def several(
        self,
        studies: Sequence[tuple[str, Callable[[], Prepared]]],
        tables_only: bool,
        audit: "Audit | None" = None,
        optional: Sequence[str] = (),
    ) -> Outcome:
        """Each named study gets a folder, under a summary. A bad one does not stop the rest.

        An `optional` study whose pinned records are absent is listed, and is no failure.
        """
        folders = [name for name, _ in studies] + [AUDIT_FOLDER] * (audit is not None)
        _check_names(folders)
        check_free(self.target, *(self.target / name for name in folders))
        outcomes, statuses, ready, inputs = {}, [], {}, list[Path]()
        for name, prepare in counted(studies, "studies fitted"):
            try:
                prepared = prepare()
                ready[name] = prepared, self._start(prepared)
            except CpueParityError as error:
                if isinstance(error, RecordsAbsent) and name in optional:
                    outcomes[name] = StudyOutcome(name, None, _ABSENT, skipped=True)
                    continue
                say(f"{name}: {error}", urgent=True)
                outcomes[name] = StudyOutcome(name, None, str(error))
                statuses.append(error_status(error))
        names = list(ready)
        with result_folder(self.target, inputs) as folder:
            for place, run in counted(self._finish([*ready.values()]), "results", len(ready)):
                name = names[place]
                (folder / name).mkdir()
                run = save_run(run, self.command, folder / name, self.target / name)
                outcomes[name] = StudyOutcome(name, run)
                inputs += input_paths(run.provenance)
            if audit is not None:
                (folder / AUDIT_FOLDER).mkdir()
                save_audit(audit, folder / AUDIT_FOLDER, self.target / AUDIT_FOLDER, tables_only)
            ordered = tuple(outcomes[name] for name, _ in studies)
            verdict = self._summarize(ordered, audit, folder, tables_only)
        status = worst_status([*statuses, exit_status(verdict)])
        return Outcome(summary_text(ordered, audit), status, ordered, audit)

    def _verdict(self, run: Run | None) -> str | None:
        """Only `fit` may succeed with no verdict."""
        return run.verdict if run and (run.verdict or self.command == "fit") else NOT_RUN

    def _summarize(
        self,
        outcomes: Sequence[StudyOutcome],
        audit: "Audit | None",
        folder: Path,
        tables_only: bool,
    ) -> str | None:
        write_summary(outcomes, audit, folder, tables_only=tables_only)
        skipped = [outcome.name for outcome in outcomes if outcome.skipped]
        outcomes = [outcome for outcome in outcomes if not outcome.skipped]
        verdicts = {each.name: self._verdict(each.run) for each in outcomes}
        errors = {outcome.name: outcome.error for outcome in outcomes if outcome.run is None}
        if audit is not None:
            verdicts[AUDIT_FOLDER] = audit.verdict
        given = [verdict for verdict in verdicts.values() if verdict]
        verdict = weakest(given) if given else None
        described = {"command": self.command, "verdict": verdict, "verdicts": verdicts}
        folders = [name for name in verdicts if name not in errors]
        listed = {"errors": errors, "skipped": skipped, "folders": folders}
        seal(folder, {**described, **listed, **base_provenance()})
        return verdict

    def _start(self, prepared: Prepared) -> Run:
        return fitted(prepared) if self.command == "fit" else ready_to_verify(prepared)

    def _finish(self, started: Sequence[tuple[Prepared, Run]]) -> Iterator[tuple[int, Run]]:
        if self.command == "fit":
            return enumerate(run for _, run in started)
        return verified(started, self.jobs, self.scheduler)


def _check_names(names: Sequence[str]) -> None:
    seen = set()
    for name in names:
        if name.casefold() in seen or name.startswith(".") or not stays_inside(name):
            raise InputError(
                f"Each study's results go in a folder named after its file, and {name!r} is taken "
                "twice or cannot name a folder. Rename that file, or run it on its own."
            )
        seen.add(name.casefold())


def audit_into(papers: Sequence[str | Path], target: Path, tables_only: bool) -> Outcome:
    from harness.published.audit.run import audit

    audited = audit(*papers)
    with result_folder(target, map(Path, audited.sources)) as folder:
        save_audit(audited, folder, target, tables_only)
    return Outcome(audit_text(audited), exit_status(audited.verdict))
