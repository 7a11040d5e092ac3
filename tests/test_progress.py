"""What a long run shows on a terminal and in a log. Each test waits for what it expects."""

import io
import os
import sys
import threading
import time
import warnings
from contextlib import contextmanager, redirect_stderr
from types import SimpleNamespace

import pytest
from tqdm.utils import disp_len

import harness
from harness import progress
from harness.cli import main
from harness.executors import open_executor
from harness.progress import Stage, counted, say, stage
from harness.report import display
from harness.report.display import bar_line, shown
from support.build import survey
from support.tasks import wait_until

HOSTILE = "cod\x1b[2J\r\u202e\n"


@pytest.fixture
def at_once(monkeypatch):
    for name, seconds in {"BAR_AFTER": 0, "LINES_AFTER": 0, "NAMED_AFTER": 0, "TICK": 0.01}.items():
        monkeypatch.setattr(display, name, seconds)


@contextmanager
def terminal(monkeypatch, columns=60):
    """Standard error on a pseudo-terminal. It yields a function that gives the screen's lines."""
    termios = pytest.importorskip("termios")
    monkeypatch.setenv("TERM", "xterm")
    (ours, theirs), sent = os.openpty(), bytearray()
    termios.tcsetwinsize(theirs, (24, columns))
    os.set_blocking(ours, False)

    def screen():
        with os.fdopen(ours, "rb", buffering=0, closefd=False) as file:
            sent.extend(file.read() or b"")
        lines = []
        for line in sent.decode(errors="ignore").split("\n"):
            seen = ""
            for piece in line.split("\r"):
                assert len(piece) < columns
                seen = piece + seen[len(piece) :]
            lines.append(seen.rstrip())
        return lines

    with os.fdopen(theirs, "w", encoding="utf-8") as stream, redirect_stderr(stream):
        yield screen
    os.close(ours)


def test_a_short_run_shows_only_what_is_urgent(capsys, monkeypatch):
    monkeypatch.setattr(display, "LINES_AFTER", 1e9)
    with shown(), stage("fitting"):
        say("lme4 took 0.1 s")
        say("a forecast", urgent=True)
    assert capsys.readouterr() == ("", "a forecast\n")


def test_a_log_gets_plain_lines(at_once):
    with redirect_stderr(log := io.StringIO()), shown(), stage(HOSTILE):
        say(HOSTILE, urgent=True)
        for number in counted(range(2000), "resamples"):
            if number == 1500:
                wait_until(lambda: ": resamples 1,500 of 2,000 [" in log.getvalue())
    assert all(line.isprintable() for line in log.getvalue().split("\n"))
    assert "progress" not in [thread.name for thread in threading.enumerate()]


def test_a_log_gets_few_lines_and_is_never_long_silent(monkeypatch):
    clock, times = SimpleNamespace(monotonic=lambda: now), []
    monkeypatch.setattr(display, "time", clock)
    now = 0
    lines = display._Lines(io.StringIO())
    for now in range(3600):
        if lines.is_due():
            lines.draw([Stage("fitting")])
            times.append(now)
    assert times[0] == 5 and len(times) < 25 and times[-1] - times[-2] == 300


@pytest.mark.parametrize("error", [KeyboardInterrupt, harness.InputError])
def test_a_bar_makes_way_for_warnings_and_leaves_nothing(error, at_once, monkeypatch):
    with terminal(monkeypatch) as screen:
        before = sys.stderr
        with pytest.raises(error), shown():
            for number in counted(range(4), "resamples"):
                wait_until(lambda n=number: f"| {n}/4 [" in screen()[-1])
                if number == 2:
                    raise error
                sys.stderr.write(warnings.formatwarning("odd", UserWarning, "a.py", number))
        warned = [f"a.py:{number}: UserWarning: odd" for number in (0, 1)]
        wait_until(lambda: screen() == [*warned, ""])
        assert sys.stderr is before


def test_a_stage_with_no_steps_shows_its_name_and_time(at_once, monkeypatch):
    with terminal(monkeypatch) as screen, shown(), stage("waiting for lme4"):
        wait_until(lambda: screen()[-1].startswith("waiting for lme4 [00:"))


def test_what_a_worker_prints_comes_through_this_process():
    with redirect_stderr(log := io.StringIO()), open_executor(jobs=2) as executor:
        list(executor.run(warnings.warn, ["odd"]))
    assert "UserWarning: odd" in log.getvalue()


@pytest.mark.parametrize("is_unicode", [True, False])
def test_a_bar_fits_any_width(is_unicode):
    resamples = Stage("resamples", 1000, 250, time.monotonic() - 10)
    stages = [Stage(f"鱈鱈{HOSTILE}"), resamples, Stage("fitting")]
    for width in range(130):
        line = bar_line(stages, 12, width, is_unicode)
        assert disp_len(line) <= width and line.isprintable() and (is_unicode or line.isascii())
        assert width < 35 or ("resamples |" in line and "| 250/1,000 [00:12" in line)
    assert "cod" in line and line.endswith(" left] fitting")


def stages_of(monkeypatch, run):
    """The names of all the stages of a run, each of which must have counted all its steps."""
    made = []

    def recorded(*arguments):
        made.append(Stage(*arguments))
        return made[-1]

    monkeypatch.setattr(progress, "Stage", recorded)
    assert run() == 0
    assert all(x.done == (x.total or 0) for x in made)
    return {each.name for each in made}


@pytest.mark.parametrize(
    ("command", "method", "expected"),
    [
        ("fit --sensitivity", "", ["sensitivity runs", "candidates at step 2", "reading and"]),
        ("fit", 'uncertainty = "bootstrap"\nresamples = 20', ["bootstrap resamples"]),
        ("fit", 'uncertainty = "jackknife"', ["jackknife"]),
        ("verify --engines native,statsmodels", "", ["waiting for statsmodels", "comparing"]),
        ("simulate --replicates 2 --jobs 1", "", ["replicates", "writing"]),
    ],
)
def test_each_long_loop_is_a_stage_that_names_no_level(
    command, method, expected, tmp_path, monkeypatch
):
    frame = survey(n=200, years=3, vessels=3)
    frame.assign(area="Secret" + frame["area"].astype(str)).to_csv(tmp_path / "sets.csv")
    parts = '[binomial]\nformula = "year"\n[positive]\ncandidates = ["area"]\nrandom = false'
    data = '[data]\npath = "sets.csv"\nyear = "year"\ncatch = "catch"\n[factors]\narea = "area"'
    (tmp_path / "a.toml").write_text(f"format = 1\n{data}\n{parts}\n[method]\n{method}")
    monkeypatch.chdir(tmp_path)
    names = " ".join(
        stages_of(monkeypatch, lambda: main([*command.split(), "a.toml", "--tables-only"]))
    )
    assert all(name in names for name in expected) and "Secret" not in names


def test_a_python_function_shows_its_progress_on_standard_error(at_once, monkeypatch, capsys):
    from harness.workflow import api

    def prepare(*_):
        with stage("reading"):
            wait_until(lambda: "reading [" in log.getvalue())
        raise harness.InputError

    monkeypatch.setattr(api, "prepare", prepare)
    with redirect_stderr(log := io.StringIO()), pytest.raises(harness.InputError):
        harness.standardize("study.toml")
    assert not capsys.readouterr().out


def test_a_closed_or_strict_standard_error_stops_no_run(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr("sys.stderr", stream)
    with shown():
        say("Åland", urgent=True)
        assert stream.buffer.getvalue() == rb"\xc5land" + os.linesep.encode()
        stream.close()
        say("Åland", urgent=True)
