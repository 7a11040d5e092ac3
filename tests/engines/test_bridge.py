"""R processes under faults, through each bridge, with scripts that fail to order."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness.engines.r import bridge as r_bridge
from harness.engines.r.pool import stop_workers
from harness.engines.run import run_engine
from harness.index.results import EngineFailure, EngineResult
from support.stand_in_r import ANALYSIS, RECORDS, StandIn, break_rpy2, has_ended, wait_until

pytestmark = pytest.mark.r

OWNER = """
import sys
from pathlib import Path
from concurrent.futures import ThreadPoolExecutor
sys.path.insert(0, sys.argv[2])
from harness.engines.r import bridge as r_bridge
from harness.engines.run import run_engine
from support.stand_in_r import ANALYSIS, RECORDS
r_bridge.R_SCRIPTS = Path(sys.argv[1])
with ThreadPoolExecutor() as threads:
    threads.submit(run_engine, "lme4", RECORDS, ANALYSIS, timeout=300).result()
"""


@pytest.fixture
def scripts(tmp_path, monkeypatch, fresh_workers):
    stand_in = StandIn(tmp_path / "r scripts")
    monkeypatch.setattr(r_bridge, "R_SCRIPTS", stand_in.folder)
    return stand_in


@pytest.fixture(params=["rpy2", "Rscript"])
def bridge(request, tmp_path, monkeypatch, scripts):
    if request.param == "Rscript":
        break_rpy2(monkeypatch, tmp_path / "site")
    return request.param


def run(timeout=300):
    return run_engine("lme4", RECORDS, ANALYSIS, timeout=timeout)


def assert_gone(process_id, folder):
    wait_until(lambda: has_ended(process_id) and not Path(folder).exists())


def test_a_job_names_its_bridge_and_keeps_r_off_the_terminal(scripts, bridge, capfd):
    result = run()
    assert result.versions["bridge"].split()[0] == bridge
    assert [notice.code for notice in result.notices] == ["rscript_fallback"] * (bridge != "rpy2")
    assert all("R_getVar" in notice.message for notice in result.notices)
    assert scripts.started()[2:] == ("1", 1 / 3)
    assert capfd.readouterr() == ("", "")


def test_an_rpy2_that_crashes_as_it_loads_gives_way_to_rscript(scripts, tmp_path, monkeypatch):
    break_rpy2(monkeypatch, tmp_path / "site", "import os; os.kill(os.getpid(), 11)")
    result = run()
    assert result.versions["bridge"] == "Rscript"
    assert "SIGSEGV" in result.notices[0].message


@pytest.mark.parametrize(
    ("order", "timeout", "cause"),
    [
        ("crash", 300, "R crashed (SIGSEGV)"),
        ("quit", 300, "exit status 7"),
        ("error", 300, "no such package"),
        ("hang", 0.5, "R timed out: no answer within 0.5 s"),
    ],
)
def test_a_fault_is_named_and_the_next_job_runs(scripts, bridge, order, timeout, cause):
    scripts.order(order)
    failure = run(timeout)
    assert isinstance(failure, EngineFailure)
    assert cause in failure.cause
    scripts.order("answer")
    assert isinstance(run(), EngineResult)


def test_a_worker_serves_many_jobs_and_is_replaced_if_it_dies_while_idle(scripts):
    run()
    first, folder, *_ = scripts.started()
    run()
    assert scripts.started()[0] == first
    os.kill(first, signal.SIGKILL)
    wait_until(lambda: has_ended(first))
    assert isinstance(run(), EngineResult)
    assert scripts.started()[0] != first
    assert_gone(first, folder)


def test_concurrent_callers_each_have_a_worker(scripts):
    scripts.order("meet")  # neither answers until both have started
    with ThreadPoolExecutor() as threads:
        results = list(threads.map(run, [120, 120]))
    assert [isinstance(result, EngineResult) for result in results] == [True, True]


@pytest.mark.parametrize("by_us", [False, True])
def test_a_process_killed_midway_is_a_failure_and_leaves_nothing(scripts, bridge, by_us):
    scripts.order("hang")
    with ThreadPoolExecutor() as threads:
        job = threads.submit(run)
        process_id, folder, *_ = scripts.started()
        mode = Path(folder).stat().st_mode & 0o777
        stop_workers() if by_us else os.kill(process_id, signal.SIGKILL)
        assert "R was killed (SIGKILL)" in job.result().cause
    assert mode == 0o700
    assert_gone(process_id, folder)


@pytest.mark.parametrize(
    ("order", "end"),
    [
        pytest.param("hang", lambda owner: owner.kill(), id="killed"),
        pytest.param("hang", lambda owner: os.killpg(owner.pid, signal.SIGKILL), id="group killed"),
        pytest.param("hang", lambda owner: os.killpg(owner.pid, signal.SIGINT), id="Ctrl-C"),
        pytest.param("answer", lambda owner: None, id="finished"),
    ],
)
def test_r_ends_with_the_program_that_started_it(scripts, bridge, order, end):
    scripts.order(order)
    command = [sys.executable, "-c", OWNER, scripts.folder, Path(__file__).parents[1]]
    owner = subprocess.Popen(
        command,
        start_new_session=True,
        stderr=subprocess.DEVNULL,
        # A shell's background job inherits an ignored Ctrl-C, which a terminal's does not.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        process_id, folder, *_ = scripts.started()
        end(owner)
        owner.wait(120)
        assert_gone(process_id, folder)
    finally:
        owner.kill()
        owner.wait()


def test_a_truncated_reply_is_a_failure(scripts, bridge):
    reply = scripts.folder / "reply.json"
    reply.write_text(reply.read_text()[:-20] + "\n")
    assert "malformed" in run().cause
