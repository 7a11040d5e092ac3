"""A copy of the package with its studies, on which one mutation at a time can be tried."""

import compileall
import multiprocessing
import pickle
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

import harness
from harness.bundled import FIXTURES, R_SCRIPTS
from harness.engines.r.pool import POOL
from harness.errors import EngineError
from support.mutants import child
from support.mutants.mutations import Mutation, mutations_in, stage_of
from support.mutants.studies import FULL, write_studies

CAUGHT, SURVIVED, UNCHANGED, CRASHED = "caught", "survived", "unchanged", "crashed"
#: Seconds for a run to answer, beyond the time that R takes, and then for each call of R.
_PATIENCE, _R_PATIENCE = 60, 300


@dataclass(frozen=True)
class Trial:
    """`changes` are those in the outputs of `fit`, and `status` is the exit status of `verify`."""

    mutation: Mutation
    study: str
    changes: tuple = ()
    fit_status: int | None = 0
    status: int | None = None

    @property
    def outcome(self):
        """A mutant that stops `fit`, or hangs or kills `verify`, is no credit to the comparison."""
        if self.fit_status == 0 and not self.changes:
            return UNCHANGED
        return CRASHED if self.status is None else CAUGHT if self.status else SURVIVED


class Bench:
    """Making one runs each study unmutated, which `verify` must pass."""

    def __init__(self, folder, names=None):
        self.folder, self.copy = folder, folder / "copy"
        package = Path(harness.__file__).parent
        for source in (package, R_SCRIPTS, FIXTURES):
            ignored = shutil.ignore_patterns("__pycache__")
            shutil.copytree(source, self.copy / source.name, ignore=ignored)
        compileall.compile_dir(self.copy / "harness", quiet=1)
        self.context = multiprocessing.get_context("forkserver")
        self.context.set_forkserver_preload(child.PRELOADED)
        self.studies, self.clean, self.lines, self.replies = write_studies(folder), {}, {}, {}
        for name in names or self.studies:
            said = self._run(name, None)
            if said.get("verify") != 0:
                raise RuntimeError(f"The unmutated study {name} does not verify:\n{said['log']}")
            _, self.clean[name], self.lines[name] = said["fit"]

    def candidates(self):
        """By stage, each mutation of a line that runs, with the quick studies that run it."""
        found = {}
        files = {file for lines in self.lines.values() for file, _ in lines}
        for file in sorted(filter(stage_of, files)):
            source = (self.copy / "harness" / file).read_text(encoding="utf-8")
            for mutation in mutations_in(file, source):
                place = file, mutation.runs_at
                if names := [name for name, lines in self.lines.items() if place in lines]:
                    quick = [name for name in names if name != FULL]
                    found.setdefault(stage_of(file), []).append((mutation, quick or names))
        return found

    def tried(self, mutation, study):
        said = self._run(study, mutation)
        fit_status, changes = said.get("fit", (None, ()))
        return Trial(mutation, study, tuple(changes), fit_status, said.get("verify"))

    def _run(self, study, mutation):
        arguments = [str(self.studies[study]), *["--tables-only"] * (study != FULL)]
        with tempfile.TemporaryDirectory(dir=self.folder) as scratch:
            ours, theirs = self.context.Pipe()
            given = self.copy, Path(scratch), arguments, mutation, self.clean.get(study)
            process = self.context.Process(target=child.run, args=(theirs, *given))
            with ours, theirs:
                process.start()
                try:
                    theirs.close()
                    said = dict(self._messages(ours))
                finally:
                    process.kill()
                    process.join()
            log = Path(scratch, "log.txt")
            return said | {"log": log.read_text(errors="replace") if log.exists() else ""}

    def _messages(self, pipe):
        """Answer a run's calls of R, and yield all else that it says, until it ends or hangs."""
        try:
            while pipe.poll(_PATIENCE):
                kind, content = pipe.recv()
                if kind == "r":
                    pipe.send(self._reply(*content))
                else:
                    yield kind, content
        except (EOFError, OSError):
            return

    def _reply(self, function, arguments):
        """R's text and any error. A request that is the same to the byte gets the same reply."""
        key = pickle.dumps((function, arguments))
        if key not in self.replies:
            with POOL.borrow(self.copy / R_SCRIPTS.name) as worker:
                try:
                    self.replies[key] = worker.call(function, arguments, _R_PATIENCE), ""
                except EngineError as error:
                    return "", str(error)
        return self.replies[key]
