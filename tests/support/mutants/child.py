"""One run of a copy of the package, in a process of its own. `harness` is imported only then."""

import contextlib
import gc
import os
import resource
import sys
import threading
from importlib.machinery import SourceFileLoader
from pathlib import Path

from support.mutants.outputs import differences, outputs_in

#: What the process that each run is forked from has loaded already.
PRELOADED = [
    *("numpy", "pandas", "pyarrow.csv", "pyarrow.compute", "scipy.stats", "scipy.sparse.linalg"),
    *("statsmodels.api", "matplotlib.backends.backend_agg", "jinja2", __name__),
]
_MOST_BYTES = 4 << 30


class RemoteR:
    """Stands in for the pool of R workers, and passes each call to the parent's, which is warm."""

    rpy2_version = "of the parent"

    def __init__(self, pipe):
        self.pipe, self.lock = pipe, threading.Lock()

    def borrow(self, scripts):
        return contextlib.nullcontext(self)

    def call(self, function, arguments, timeout):
        from harness.errors import EngineError

        with self.lock:
            self.pipe.send(("r", (function, arguments)))
            text, error = self.pipe.recv()
        if error:
            raise EngineError(error)
        return text


def run(pipe, copy, scratch, arguments, mutation, clean):
    """Fit, and then verify unless the outputs are still the `clean` ones. Send what came of each.

    With no mutation, send the outputs and the lines that the fit ran.
    """
    _isolate(copy, scratch)
    lines = set()
    if mutation:
        _plant(copy / "harness" / mutation.file, mutation)
    with contextlib.nullcontext() if mutation else _tracing(copy / "harness", lines):
        from harness.cli import main

        status = main(["fit", *arguments, "--out", "fitted"])
    assert Path(sys.modules["harness"].__file__).is_relative_to(copy)
    outputs = outputs_in(scratch / "fitted")
    changes = differences(clean, outputs) if mutation else []
    pipe.send(("fit", (status, changes) if mutation else (status, outputs, lines)))
    if status == 0 and (changes or not mutation):
        from harness.engines.r.pool import POOL

        POOL.borrow = RemoteR(pipe).borrow
        pipe.send(("verify", main(["verify", *arguments, "--out", "verified", "--jobs", "1"])))


def _isolate(copy, scratch):
    """Use the copy alone, and write only to `scratch`."""
    gc.disable()  # Searching the preloaded libraries would double the time of so short a run.
    for name in [name for name in sys.modules if name.partition(".")[0] == "harness"]:
        del sys.modules[name]
    sys.path.insert(0, str(copy))
    os.chdir(scratch)
    log = os.open("log.txt", os.O_WRONLY | os.O_CREAT)
    for stream in (1, 2):
        os.dup2(log, stream)
    resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))


def _plant(path, mutation):
    """Have this one file imported with its change, so that runs side by side can share the copy."""
    usual = SourceFileLoader.get_code

    def get_code(loader, name):
        if loader.path != str(path):
            return usual(loader, name)
        return compile(mutation.applied(path.read_text(encoding="utf-8")), path, "exec")

    SourceFileLoader.get_code = get_code


@contextlib.contextmanager
def _tracing(package, lines):
    start = f"{package}/"

    def trace(frame, event, argument):
        if not frame.f_code.co_filename.startswith(start):
            return None
        lines.add((frame.f_code.co_filename.removeprefix(start), frame.f_lineno))
        return trace

    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(None)
