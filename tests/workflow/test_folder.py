"""A result folder holds one whole result or none, whatever happens to the run."""

import json
import subprocess
import sys

import pytest

from harness.errors import InputError
from harness.workflow.storage.folder import EARLIER, recover, result_folder
from harness.workflow.storage.manifest import files_in, intact, read_manifest, seal

OLD = {"index.csv": "old", "figures/a.png": "old", "same.csv": "same", "stale.csv": "old"}
NEW = {"index.csv": "new", "figures/a.png": "new", "same.csv": "same", "fresh.csv": "new"}


def write(target, files, inputs=()):
    with result_folder(target, inputs) as folder:
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
        seal(folder, {})


def contents(folder):
    names = (name for name in files_in(folder) if name[0] != "." and name != "result.json")
    return {name: (folder / name).read_text() for name in names}


def is_whole(folder):
    manifest = read_manifest(folder)
    return manifest is not None and intact(folder, manifest) == set(manifest["files"])


def test_a_rerun_replaces_the_earlier_result_and_keeps_other_files(tmp_path):
    write(tmp_path, OLD)
    (tmp_path / "figures/mine.txt").write_text("mine")
    write(tmp_path, NEW)
    assert contents(tmp_path) == NEW | {"figures/mine.txt": "mine"}
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("name", ["index.csv", "fresh.csv", "result.json"])
def test_a_file_that_is_not_ours_stops_the_run(tmp_path, name):
    write(tmp_path, OLD)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=name):
        write(tmp_path, NEW)
    assert contents(tmp_path) == before
    assert (tmp_path / name).read_text() == "mine"


def test_an_input_outlives_the_result_that_it_came_from(tmp_path):
    write(tmp_path, OLD)
    write(tmp_path, NEW, [tmp_path / "stale.csv"])
    assert contents(tmp_path) == NEW | {"stale.csv": "old"}
    with pytest.raises(InputError, match="an input of this run"):
        write(tmp_path, NEW, [tmp_path / "index.csv"])


def test_a_manifest_cannot_claim_a_file_outside_its_folder(tmp_path):
    write(tmp_path / "out", OLD)
    (tmp_path / "mine.txt").write_text("old")
    manifest = read_manifest(tmp_path / "out")
    manifest["files"]["../mine.txt"] = manifest["files"]["index.csv"]
    (tmp_path / "out/result.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError):
        write(tmp_path / "out", NEW)
    assert (tmp_path / "mine.txt").exists()


def test_an_interrupted_first_run_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), result_folder(tmp_path / "a/b") as folder:
        (folder / "index.csv").write_text("new")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_two_runs_cannot_share_a_folder(tmp_path):
    with result_folder(tmp_path), pytest.raises(InputError, match="Another run"):
        write(tmp_path, NEW)


def test_a_later_format_is_left_alone(tmp_path):
    (tmp_path / "result.json").write_text('{"program": "cpue-parity", "format": 2}')
    with pytest.raises(InputError, match="Upgrade"):
        write(tmp_path, NEW)


DIES = """
import os, sys
from pathlib import Path
from harness.workflow.storage.folder import result_folder
from harness.workflow.storage.manifest import seal
left = int(sys.argv[2])
def count(event, arguments):
    global left
    if event in ("os.rename", "os.remove", "os.link") and (left := left - 1) < 0:
        os._exit(9)
with result_folder(Path(sys.argv[1])) as folder:
    (folder / "figures").mkdir()
    for name, text in %r.items():
        (folder / name).write_text(text)
    seal(folder, {})
    sys.addaudithook(count)
"""


def test_death_at_every_step_of_the_move(tmp_path):
    seen = set()
    for step in range(100):
        target = tmp_path / str(step)
        write(target, OLD)
        run = subprocess.run([sys.executable, "-c", DIES % NEW, target, str(step)], check=False)
        if (target / "result.json").exists():
            assert is_whole(target)
        else:
            assert is_whole(target / EARLIER)
            seen.add("moving")
        recover(target)
        assert is_whole(target)
        assert contents(target) in (OLD, NEW)
        seen.add(contents(target)["index.csv"])
        if run.returncode == 0:
            break
    assert run.returncode == 0
    assert seen == {"old", "moving", "new"}
