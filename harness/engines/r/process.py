"""A child process that runs R: in a private folder, under a time limit, never left behind."""

import atexit
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from harness.engines.r.guard import kill_tree, remove_folder
from harness.engines.r.installed import r_home
from harness.errors import EngineError
from harness.executors import ONE_THREAD

_GUARD = Path(__file__).with_name("guard.py")
_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGKILL", "SIGHUP")
#: R would spend longer compiling the scripts than running them, and would collect garbage
#: dozens of times while its heap grew to hold the packages.
QUICK_R = {"R_ENABLE_JIT": "0", "R_NSIZE": "4M", "R_VSIZE": "128M"}

_open: set["RProcess"] = set()


class RProcess:
    """One process, and a folder that only this user can read. `close` disposes of both.

    The process stays in our process group, so Ctrl-C at a terminal reaches it at once. A guard in
    a session of its own cleans up if we are killed.
    """

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="cpue-parity-")).absolute()
        self._console = self.folder / "console.txt"
        self._child: subprocess.Popen[bytes] | None = None
        self._timed_out_after: float | None = None
        try:
            self._guard = subprocess.Popen(
                [sys.executable, "-P", _GUARD, self.folder],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        except OSError:
            self.folder.rmdir()
            raise
        _open.add(self)

    def start(self, command: Sequence[str | Path], *, piped: bool = False) -> None:
        """Start the command. Its output goes to the console file, or with `piped` to `pipes`."""
        settings = ONE_THREAD | {"TMPDIR": str(self.folder)}
        if home := r_home():
            settings["R_HOME"] = home
        with self._console.open("ab") as console:
            self._child = subprocess.Popen(
                command,
                cwd=self.folder,
                env=QUICK_R | os.environ | settings | {"LANGUAGE": "en", "PYTHONUNBUFFERED": "1"},
                stdin=subprocess.PIPE if piped else subprocess.DEVNULL,
                stdout=subprocess.PIPE if piped else console,
                stderr=console,
            )
        assert self._guard.stdin
        self._guard.stdin.write(b"%d\n" % self._child.pid)

    @property
    def pipes(self) -> tuple[IO[bytes], IO[bytes]]:
        """The process's standard input and output."""
        assert self._child and self._child.stdin and self._child.stdout
        return self._child.stdin, self._child.stdout

    @property
    def ready(self) -> bool:
        """Whether the process still runs, and its temporary folder still exists."""
        running = self._child is not None and self._child.poll() is None
        return running and self._timed_out_after is None and self.folder.is_dir()

    @property
    def was_stopped(self) -> bool:
        """Whether the time limit or somebody's signal ended it, rather than a fault of its own."""
        return self._timed_out_after is not None or self._signal() in _STOP_SIGNALS

    @contextlib.contextmanager
    def time_limit(self, seconds: float) -> Iterator[None]:
        """Kill the process when the time is up, which also ends any wait on it or its pipes."""

        def expire() -> None:
            self._timed_out_after = seconds
            self.kill()

        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()

    def wait(self) -> int:
        assert self._child
        return self._child.wait()

    def kill(self) -> None:
        if self._child and self._child.poll() is None:
            kill_tree(self._child.pid)

    def clear_console(self) -> None:
        self._console.write_bytes(b"")

    def failure(self) -> EngineError:
        """Why the process, which has ended, gave no answer."""
        if self._timed_out_after is not None:
            return EngineError(f"R timed out: no answer within {self._timed_out_after:g} s.")
        if name := self._signal():
            how = "was killed" if name in _STOP_SIGNALS else "crashed"
            return EngineError(f"R {how} ({name}).{self._last_output()}")
        return EngineError(f"R stopped with exit status {self.wait()}.{self._last_output()}")

    def close(self) -> None:
        if self._child:
            self.kill()
            self._child.wait()
        remove_folder(self.folder)
        self._guard.kill()
        self._guard.wait()
        streams = [self._child.stdin, self._child.stdout] if self._child else []
        for stream in filter(None, [self._guard.stdin, *streams]):
            with contextlib.suppress(OSError):
                stream.close()
        _open.discard(self)

    def disown(self) -> None:
        """Let go of the guard in a forked copy, so that it still sees the true owner die."""
        assert self._guard.stdin
        self._guard.stdin.close()

    def _signal(self) -> str:
        status = self.wait()
        names = {known.value: known.name for known in signal.Signals}
        return names.get(-status, f"signal {-status}") if status < 0 else ""

    def _last_output(self) -> str:
        try:
            text = " ".join(self._console.read_bytes()[-500:].decode(errors="replace").split())
        except OSError:
            return ""
        return f" Its last output: {text}" if text else ""


def kill_all() -> None:
    for process in list(_open):
        process.kill()


@atexit.register
def _close_all() -> None:
    for process in list(_open):
        process.close()


def _disown_all() -> None:
    while _open:
        _open.pop().disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
