import os
import socket
import subprocess
import sys

import psutil
import pytest

from harness import executors
from harness.errors import EngineError, InputError
from harness.executors import open_executor
from support import tasks


def run(executor, function, items, *shared):
    return [result for _, result in sorted(executor.run(function, items, *shared))]


def is_gone(process_id):
    try:
        return psutil.Process(process_id).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_result_comes_with_its_place_and_shared_inputs_can_change(jobs):
    with open_executor(jobs) as executor:
        assert run(executor, tasks.add, range(5), 10) == [10, 11, 12, 13, 14]
        assert run(executor, tasks.add, range(3), 20) == [20, 21, 22]
        assert run(executor, tasks.add, [], 0) == []


def test_one_job_stays_in_this_process():
    with open_executor(1) as executor:
        assert run(executor, tasks.process_id, [0]) == [os.getpid()]


def test_workers_are_kept_between_runs_and_ended_afterwards():
    with open_executor(2) as executor:
        seen = {*run(executor, tasks.process_id, range(9)), *run(executor, tasks.process_id, "ab")}
    assert len(seen) == 2 and os.getpid() not in seen
    assert all(map(is_gone, seen))


def test_workers_have_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with open_executor(2) as executor:
        assert run(executor, tasks.blas_threads, [0]) == [{1}]


@pytest.mark.parametrize(
    ("function", "kind", "message"),
    [
        (tasks.refuse, InputError, "no good"),
        (tasks.raise_awkward, EngineError, "cannot travel"),
        (tasks.die, EngineError, r"killed \(signal 9\)"),
    ],
)
def test_a_failure_in_a_worker_is_raised_here(function, kind, message):
    with pytest.raises(kind, match=message), open_executor(2) as executor:
        run(executor, function, ["no good"] * 5)


def test_busy_workers_die_with_a_killed_parent_whose_script_has_no_main_guard(tmp_path):
    signed, script = tmp_path / "signed", tmp_path / "script.py"
    signed.mkdir()
    script.write_text(
        "from harness.executors import open_executor\n"
        "from support.tasks import sign_and_sleep\n"
        "with open_executor(2) as executor:\n"
        f"    list(executor.run(sign_and_sleep, [{str(signed)!r}] * 2))\n"
    )
    with subprocess.Popen([sys.executable, script], env=tasks.ENVIRONMENT) as parent:
        try:
            tasks.wait_until(lambda: len(list(signed.iterdir())) == 2)
        finally:
            parent.kill()
    tasks.wait_until(lambda: all(is_gone(int(path.name)) for path in signed.iterdir()))


def test_no_numerical_library_is_imported():
    code = "import sys, harness.executors; print({'numpy', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("jobs", [0, -1, 10**6])
def test_a_wrong_number_of_jobs_is_refused(jobs):
    with pytest.raises(InputError, match="number of jobs"), open_executor(jobs):
        pass


def test_a_missing_extra_names_its_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(EngineError, match=r"cpue-parity\[dask\]"), open_executor(1, "unused"):
        pass


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:port", "pigeon://loft:1"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"), open_executor(1, address):
        pass


def test_an_unreachable_scheduler_is_reported(monkeypatch):
    monkeypatch.setattr(executors, "SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(EngineError, match="No Dask scheduler"), open_executor(1, address):
            pass


def test_a_cluster_that_loses_its_workers_and_then_its_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "SECONDS_WITHOUT_WORKERS", 0.5)
    with tasks.cluster(tmp_path, workers=1) as cluster:
        with pytest.raises(InputError, match="no good"), open_executor(1, cluster.address) as one:
            run(one, tasks.refuse, ["no good"])
        with monkeypatch.context() as patch:
            patch.setattr(executors, "_DISTRIBUTION", "pytest")
            patch.setattr(executors, "_our_version", lambda: "0")
            with pytest.raises(EngineError, match="Install 0"), open_executor(1, cluster.address):
                pass
        with open_executor(1, cluster.address) as executor:
            with pytest.raises(EngineError, match="no workers"):
                for _ in executor.run(tasks.slow_length, range(200), b"shared"):
                    cluster.workers[0].kill()
            with pytest.raises(EngineError, match="no workers"), open_executor(1, cluster.address):
                pass
            cluster.scheduler.kill()
            with pytest.raises(EngineError, match=r"cluster at .* failed"):
                run(executor, tasks.add, range(3), 0)
