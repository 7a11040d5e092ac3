"""The decisions of scripts/setup.sh, in a copy with stand-ins for pip and R, and no apt."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from harness.engines import remedies

CHECKOUT = Path(__file__).resolve().parents[2]
PYTHON = f"""
case "$*" in
    "-m pip install"*rpy2*) echo "$*" >>pip.log; [[ ! -e no-compiler ]] && echo >rpy2-built ;;
    "-m pip"*) echo "$*" >>pip.log ;;
    "-c import pip") ;;
    *worker.py*) [[ -e rpy2-built ]] && echo '{{"value": "3"}}' ;;
    *) exec '{sys.executable}' "$@" ;;
esac
"""


class Clone:
    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(CHECKOUT / "scripts", folder / "scripts")
        for name in ("harness/engines", ".venv/bin", "bin"):
            (folder / name).mkdir(parents=True)
        shutil.copy(remedies.__file__, folder / "harness/engines")
        for name in ("pyproject.toml", "harness/__init__.py"):
            (folder / name).write_text("")
        for tool in ("bash", "dirname", "cksum"):
            (folder / "bin" / tool).symlink_to(shutil.which(tool))
        self.program(".venv/bin/python", PYTHON)

    def program(self, name, text):
        (self.folder / name).write_text(f"#!{shutil.which('bash')}\n{text}\n")
        (self.folder / name).chmod(0o755)

    def install_r(self, version):
        self.program("bin/Rscript", f"echo {version} /opt/R")

    def set_up(self, **variables):
        """The exit status, the messages, and the last word of each `pip install`."""
        log = self.folder / "pip.log"
        log.write_text("")
        done = subprocess.run(
            [self.folder / "bin/bash", self.folder / "scripts/setup.sh"],
            env={"PATH": str(self.folder / "bin"), **variables},
            capture_output=True,
            text=True,
            check=False,
        )
        installs = [line.split()[-1] for line in log.read_text().splitlines() if " install" in line]
        return done.returncode, done.stderr, installs


@pytest.fixture
def clone(tmp_path):
    return Clone(tmp_path / "a clone")


def test_it_installs_once_and_again_only_what_changed(clone):
    clone.install_r("4.2.2")
    assert clone.set_up()[::2] == (0, [".[dev,dask]", "rpy2==3.5.17"])
    assert clone.set_up() == (0, "", [])
    clone.install_r("4.5.0")
    assert clone.set_up()[::2] == (0, ["rpy2>=3.6"])
    for name in ("pyproject.toml", "harness/__init__.py"):
        (clone.folder / name).write_text("# changed")
        assert clone.set_up()[::2] == (0, [".[dev,dask]"])


def test_without_r_it_prints_the_command_and_fails_only_in_ci(clone):
    status, messages, installs = clone.set_up()
    assert (status, installs) == (0, [".[dev,dask]"])
    assert remedies.r_command(remedies.system_kind()) in messages
    assert clone.set_up(CI="true")[0] == 1


def test_where_rpy2_does_not_build_it_goes_on_and_keeps_saying_so(clone):
    clone.install_r("4.2.2")
    (clone.folder / "no-compiler").touch()
    for expected in ([".[dev,dask]", "rpy2==3.5.17"], []):
        status, messages, installs = clone.set_up()
        assert (status, installs) == (0, expected)
        assert "through Rscript" in messages
    assert clone.set_up(CI="true")[0] == 1
