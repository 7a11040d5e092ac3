"""Show a run's progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from typing import Any, TextIO, cast

from harness.progress import Listener, Stage, listening
from harness.report.render.wording import harmless
from harness.writing import show

#: Seconds before a run shows a bar, before it shows plain lines, and between looks at its stages.
BAR_AFTER, LINES_AFTER, TICK = 2.0, 5.0, 0.2
#: An inner stage is named once it has lasted so many seconds. Quick refits would only flicker.
NAMED_AFTER = 0.5
#: Plain lines come ever more slowly, until they are this many seconds apart.
_LONGEST_SILENCE = 300.0
#: Columns of the bar itself.
_SHORTEST_BAR, _LONGEST_BAR = 5, 25


@contextmanager
def shown() -> Iterator[None]:
    """Show the stages of whatever runs inside, and leave no bar behind however that ends."""
    if sys.stderr is None:
        yield
        return
    display = _Bar(sys.stderr) if _can_redraw(sys.stderr) else _Lines(sys.stderr)
    listener, ended = Listener(display.hear), threading.Event()

    def follow() -> None:
        while not ended.wait(TICK):
            if display.is_due():
                display.draw(_named([*listener.stages]))

    clock = threading.Thread(target=follow, name="progress", daemon=True)
    with listening(listener), ExitStack() as stack:
        if isinstance(display, _Bar):
            stack.enter_context(redirect_stderr(cast(TextIO, display)))
            stack.callback(display.erase)
        clock.start()
        stack.callback(clock.join)
        stack.callback(ended.set)
        yield


def _can_redraw(stream: TextIO) -> bool:
    """Of several runs on threads, only one can have the terminal's last line."""
    is_first = threading.current_thread() is threading.main_thread()
    with suppress(AttributeError, OSError, ValueError):  # It is closed, or is no real file.
        return is_first and os.isatty(stream.fileno()) and os.environ.get("TERM") != "dumb"
    return False


def _named(stages: list[Stage]) -> list[Stage]:
    now = time.monotonic()
    lasting = [each for each in stages[1:] if now - each.started >= NAMED_AFTER]
    return [*stages[:1], *lasting] or [Stage("working")]


def _measured(stages: Sequence[Stage]) -> Stage | None:
    """The innermost stage that has steps to count."""
    return next((each for each in reversed(stages) if each.total and each.total > 1), None)


def _name(stage: Stage, with_count: bool) -> str:
    count = f" {stage.done:,} of {stage.total:,}" if with_count and (stage.total or 0) > 1 else ""
    return harmless(stage.name) + count


def _times(elapsed: float, measured: Stage | None) -> str:
    """The whole run's time so far, and what is left of the stage that is counted."""
    if not (measured and measured.total and 0 < measured.done < measured.total):
        return f"[{_clock(elapsed)}]"
    left = (time.monotonic() - measured.started) * (measured.total / measured.done - 1)
    return f"[{_clock(elapsed)}, {_clock(left)} left]"


def _clock(seconds: float) -> str:
    from tqdm import tqdm

    return str(tqdm.format_interval(seconds))


class _Lines:
    """About twenty lines in the first hour, with no control character."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._started, self._next = stream, time.monotonic(), LINES_AFTER

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def is_due(self) -> bool:
        return self.elapsed >= self._next

    def draw(self, stages: Sequence[Stage]) -> None:
        self._next = self.elapsed + min(max(self.elapsed / 2, LINES_AFTER), _LONGEST_SILENCE)
        names = ": ".join(_name(each, with_count=True) for each in stages)
        self.write(f"{names} {_times(self.elapsed, _measured(stages))}\n")

    def hear(self, text: str, urgent: bool) -> None:
        if urgent or self.elapsed >= LINES_AFTER:
            self.write("".join(f"{harmless(line)}\n" for line in text.split("\n")))

    def write(self, text: str) -> int:
        """A program may have closed the stream, or set one that refuses some letters."""
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        with suppress(ValueError):
            show(text.encode(encoding, "backslashreplace").decode(encoding), self._stream)
        return len(text)


class _Bar(_Lines):
    """It stands in for standard error, so that it can make way for a warning.

    The cursor rests at the start of the line, where the echo of Ctrl-C cannot wrap to the next.
    """

    def __init__(self, stream: TextIO) -> None:
        super().__init__(stream)
        self._lock, self._drawn, self._is_in_line = threading.RLock(), 0, False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def is_due(self) -> bool:
        return self.elapsed >= BAR_AFTER

    def draw(self, stages: Sequence[Stage]) -> None:
        from tqdm.utils import disp_len

        is_unicode = (self._stream.encoding or "").lower().startswith("utf")
        line = bar_line(stages, self.elapsed, self._width(), is_unicode)
        with self._lock:
            if not self._is_in_line:
                stale = min(self._drawn, self._width()) - disp_len(line)
                self._drawn = max(self._drawn, disp_len(line))
                show(f"\r{line}{' ' * stale}\r", self._stream)

    def erase(self) -> None:
        with self._lock:
            if self._drawn:
                show(f"\r{' ' * min(self._drawn, self._width())}\r", self._stream)
                self._drawn = 0

    def write(self, text: str) -> int:
        with self._lock:
            self.erase()
            self._is_in_line = not text.endswith("\n") if text else self._is_in_line
            return super().write(text)

    def _width(self) -> int:
        """Some terminals wrap as soon as their last column is filled."""
        try:
            columns = os.get_terminal_size(self._stream.fileno()).columns
        except (OSError, ValueError):
            columns = 0
        return (columns or 80) - 1


def bar_line(stages: Sequence[Stage], elapsed: float, width: int, is_unicode: bool) -> str:
    """At most `width` columns. If they are few, outer names go first, then the time left."""
    from tqdm import tqdm
    from tqdm.utils import disp_len, disp_trim

    def fits() -> bool:
        return disp_len(": ".join(names) + figures) + len(" ||") + _SHORTEST_BAR <= width

    measured = _measured(stages)
    own = stages.index(measured) + 1 if measured else len(stages)
    names = [_name(each, with_count=each is not measured) for each in stages[:own]]
    count = f" {measured.done:,}/{measured.total:,}" if measured else ""
    figures = f"{count} {_times(elapsed, measured)}"
    while names[1:] and not fits():
        del names[0]
    if not fits():
        figures = f"{count} {_times(elapsed, None)}"
    line = disp_trim(": ".join(names), max(width - len(figures), width // 3))
    if measured and fits():
        size = min(width - disp_len(line + figures), len(" ||") + _LONGEST_BAR)
        meter = {"ncols": size, "ascii": not is_unicode, "bar_format": " |{bar}|"}
        line += tqdm.format_meter(measured.done, measured.total, 0, **meter)
    line += figures
    if stages[own:] and disp_len(fuller := f"{line} {_name(stages[own], False)}") <= width:
        line = fuller
    return str(disp_trim(line if is_unicode else line.encode("ascii", "replace").decode(), width))
