"""`replay`: check a stored result's inputs, run it again and compare."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from harness.errors import InputError
from harness.parity.rows import STAGES
from harness.progress import counted
from harness.simulation.coverage.options import SimulationOptions
from harness.verdicts import DISCREPANCY, NOT_RUN, exit_status, worst_status
from harness.workflow.batch import Batch, Outcome, audit_into
from harness.workflow.options import Options
from harness.workflow.storage.differences import table_differences
from harness.workflow.storage.folder import recover
from harness.workflow.storage.manifest import MARKER, intact, read_manifest
from harness.workflow.storage.stored import Stored

#: The tables that `--tables-only` does not compute, and so cannot check.
DIAGNOSTIC_TABLES = {"type3.csv", "influence.csv", "steps.csv"}
#: The quantities and tables that R gives only if it has the raw data.
_FROM_RAW_DATA = {
    *STAGES["study"],
    *STAGES["cleaning"],
    *STAGES["exports"],
    "frequencies.csv",
    "dropped.csv",
}


@dataclass(frozen=True)
class Replay:
    """How to rerun. The rerun is thrown away unless it is given a folder."""

    data: Path | None = None
    include_records: bool = False
    tables_only: bool = False
    jobs: int = 1
    download: bool = False
    discarded: bool = False

    def run(self, folder: Path, out: Path | None = None) -> Outcome:
        if out is None:
            with tempfile.TemporaryDirectory() as scratch:
                return replace(self, discarded=True).run(folder, Path(scratch))
        if out.resolve() == folder.resolve():
            raise InputError(f"--out would replace {folder}, the result to check. Name another.")
        manifest = _opened(folder)
        try:
            if "folders" in manifest:
                return self._summary(folder, manifest, out)
            return self._result(Stored(folder, manifest, self.data, self.download), out)
        except KeyError as error:
            raise InputError(f"{folder / MARKER} lacks {error}. Restore it from a copy.") from None

    def _summary(self, folder: Path, manifest: dict[str, Any], out: Path) -> Outcome:
        names = counted(manifest["folders"], "results replayed")
        outcomes = [self.run(folder / name, out / name) for name in names]
        if edited := _edited(folder, manifest):
            outcomes.append(edited)
        for name, error in manifest["errors"].items():
            text = f"{name} has no result to replay: {error}"
            outcomes.append(Outcome(text, exit_status(NOT_RUN)))
        text = "\n".join(outcome.text for outcome in outcomes)
        return Outcome(text, worst_status(outcome.status for outcome in outcomes))

    def _result(self, stored: Stored, out: Path) -> Outcome:
        folder, before = stored.folder, stored.manifest
        if edited := _edited(folder, before):
            return edited
        has_diagnostics = not DIAGNOSTIC_TABLES.isdisjoint(before["files"])
        tables_only = self.tables_only or (self.discarded and not has_diagnostics)
        outcome = replace(self, tables_only=tables_only)._rerun(stored, out)
        after = _opened(out)
        failed = [
            f"  {name}: {engine['cause']}"
            for name, engine in after.get("engines", {}).items()
            if not engine["ran"]
        ]
        tables = [name for name in before["files"] if name.endswith(".csv") and "/" not in name]
        tables = [name for name in tables if not (tables_only and name in DIAGNOSTIC_TABLES)]
        if failed:  # A failed engine's rows are missing, which is no difference in the results.
            tables = [name for name in tables if not _has_engines(folder / name)]
        is_repeated = partial(_is_repeated, tables_only, after.get("origin") == "stored")
        gaps = [
            line
            for name in tables
            for line in table_differences(folder / name, out / name, is_repeated)
        ]
        if not failed and before["verdict"] != after["verdict"]:
            gaps.append(f"The verdict was {before['verdict']}, and is now {after['verdict']}")
        verdict = f", with the verdict {after['verdict']}" if after["verdict"] else ""
        if gaps:
            lines = [f"{folder} was NOT reproduced.", *(f"  {gap}" for gap in gaps)]
        elif failed:
            lines = [f"{folder} could not be replayed in full: an engine did not run."]
        else:
            lines = [f"{folder} was reproduced: {len(tables)} tables match{verdict}."]
        if after.get("simulated"):
            lines.append(f"  Its records are {(after['declared'] or 'simulated').upper()}.")
        if after.get("origin") == "stored":
            lines.append(
                "  The cleaned records in the folder were used, so cleaning was not rerun."
            )
        lines += [*failed, *_changes(before, after)]
        status = worst_status([outcome.status, exit_status(DISCREPANCY if gaps else None)])
        return Outcome("\n".join(lines), status)

    def _rerun(self, stored: Stored, out: Path) -> Outcome:
        command = stored.manifest["command"]
        if command == "audit":
            stored.originals("register")  # This refuses a register that has changed.
            return audit_into(stored.usable("paper"), out, self.tables_only)
        options = replace(
            Options.of(stored.manifest["options"]),
            tables_only=self.tables_only,
            include_records=self.include_records,
        )
        prepared = stored.prepared(options)
        if command in ("fit", "verify"):
            return Batch(command, out, self.jobs).one(prepared)
        from harness.workflow.experiments import simulate_into, trace_into

        if command == "trace":
            return trace_into(prepared, out, earlier=stored.folder)
        settings = SimulationOptions(**stored.manifest["simulation_options"] | {"jobs": self.jobs})
        return simulate_into(prepared, settings, out)


def _is_repeated(tables_only: bool, is_stored: bool, quantity: str, term: str) -> bool:
    """Whether a rerun with no diagnostics, or from stored records, still makes a comparison."""
    subject = term.partition(":")[0] if quantity in STAGES["tables"] else quantity
    return not (
        (tables_only and subject in DIAGNOSTIC_TABLES) or (is_stored and subject in _FROM_RAW_DATA)
    )


def _opened(folder: Path) -> dict[str, Any]:
    recover(folder)
    manifest = read_manifest(folder)
    if manifest is None:
        raise InputError(
            f"{folder} is not a complete result: it has no {MARKER} that this program wrote. "
            "Name the folder that a finished run reported."
        )
    return manifest


def _edited(folder: Path, manifest: dict[str, Any]) -> Outcome | None:
    names = sorted(set(manifest["files"]) - intact(folder, manifest))
    text = (
        f"{folder} was NOT reproduced: edited or removed since it was written: {', '.join(names)}."
    )
    return Outcome(text, exit_status(DISCREPANCY)) if names else None


def _has_engines(table: Path) -> bool:
    with table.open(encoding="utf-8") as file:
        return not {"engine", "left"}.isdisjoint(file.readline().strip().split(","))


def _changes(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    """What differs in the software, which may account for a gap."""
    for name, version in before["versions"].items():
        if after["versions"].get(name, version) != version:
            yield f"  {name} was {version}, and is now {after['versions'][name]}."
    if before.get("r_scripts") != after.get("r_scripts"):
        yield "  The R scripts have changed since; the folder holds the earlier ones."
    current = {file["sha256"] for file in after["inputs"]}
    for file in before["inputs"]:
        if "bundled" in file and file["sha256"] not in current:
            yield f"  The bundled file {file['bundled']} has changed since."
