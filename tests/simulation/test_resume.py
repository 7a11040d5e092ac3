"""A seed gives the same result wherever the work is done, and however often it is interrupted."""

from dataclasses import replace

import numpy as np
import pytest

from harness.errors import InputError
from harness.simulation.coverage import checkpoint
from harness.study.method import Method
from support import tasks
from support.build import analysis, formula, part_terms, with_terms
from support.simulations import after_each_batch, assert_identical, plain_frame, simulated

FRAME = plain_frame(spread=0.5, each=30)
STUDY = with_terms(analysis("year area", "year:area"), binomial=part_terms(formula("year area")))
OPTIONS = {"replicates": 32, "resamples": 6, "truth": "realised"}
SMALL = {"replicates": 2}


@pytest.fixture(scope="module")
def reference():
    return simulated(FRAME, STUDY, **OPTIONS)


def resumed(folder, frame=FRAME, study=STUDY, **options):
    """The result, and how many replicates were found finished."""
    with after_each_batch() as sizes:
        result = simulated(frame, study, folder, **options)
    return result, result.options.replicates + result.options.resamples - sum(sizes)


def test_the_number_of_workers_changes_nothing(reference):
    assert_identical(simulated(FRAME, STUDY, jobs=2, **OPTIONS), reference)


def test_a_cluster_that_loses_a_worker_midway_changes_nothing(tmp_path):
    """The victim is a worker that holds the shared inputs and still has replicates to run."""
    from distributed import Client

    with (
        tasks.cluster(tmp_path, workers=2) as cluster,
        Client(cluster.address, set_as_default=False) as client,
    ):
        ids = client.run(tasks.process_id, None)
        workers = {a: next(w for w in cluster.workers if w.pid == i) for a, i in ids.items()}
        killed = []

        def kill_one(done):
            if killed:
                return
            holders = {a for key, at in client.who_has().items() if "loads" in key for a in at}
            for address in [a for a, busy in client.processing().items() if busy and a in holders]:
                workers[address].kill()
                killed.append(done)
                break

        options = OPTIONS | {"replicates": 50}
        with after_each_batch(kill_one):
            result = simulated(FRAME, STUDY, scheduler=cluster.address, **options)
        assert killed and killed[0] < 50 and len(client.nthreads()) == 1
    assert_identical(result, simulated(FRAME, STUDY, **options))


def test_an_interrupted_run_resumes(reference, tmp_path):
    def interrupt(done):
        if done >= 15:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), after_each_batch(interrupt):
        simulated(FRAME, STUDY, tmp_path, **OPTIONS)
    result, found = resumed(tmp_path, **OPTIONS)
    assert found == 15
    assert_identical(result, reference)


def test_more_replicates_extend_a_run_and_fewer_take_its_first(reference, tmp_path):
    fewer = OPTIONS | {"replicates": 7, "resamples": 3}
    first, _ = resumed(tmp_path, **fewer)
    extended, found = resumed(tmp_path, **OPTIONS)
    assert found == 10
    assert_identical(extended, reference)
    assert_identical(resumed(tmp_path, **fewer)[0], first)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"truth": "realised"},
        {"conventions": ("sas",)},
        {"study": replace(STUDY, method=Method(interval_z=2))},
        {"study": analysis("year")},
        {"frame": FRAME.assign(effort=2.0)},
        {"frame": FRAME.assign(year=FRAME["year"] + 1)},
    ],
)
def test_the_work_of_another_run_is_never_used(change, tmp_path):
    first, _ = resumed(tmp_path, **SMALL)
    other, found = resumed(tmp_path, **SMALL | change)
    assert found == 0 and not other.yearly.equals(first.yearly)
    assert resumed(tmp_path, **SMALL)[1] == 2


def test_the_work_of_another_version_is_never_used(tmp_path, monkeypatch):
    resumed(tmp_path, **SMALL)
    monkeypatch.setattr(checkpoint, "version", lambda name: "0")
    assert resumed(tmp_path, **SMALL)[1] == 0


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-99], lambda b: b[:90] + b[95:]])
def test_a_damaged_checkpoint_is_made_again(damage, tmp_path):
    first, _ = resumed(tmp_path, **SMALL)
    [path] = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    again, found = resumed(tmp_path, **SMALL)
    assert found == 0
    assert_identical(again, first)


def test_a_later_format_is_refused(tmp_path):
    resumed(tmp_path, **SMALL)
    [path] = tmp_path.iterdir()
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    assert arrays["format"] == 1
    np.savez(path, **arrays | {"format": 2})
    with pytest.raises(InputError, match="has format 2"):
        resumed(tmp_path, **SMALL)


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"Cannot write .* choose another output folder"):
        resumed(tmp_path / "file", **SMALL)
