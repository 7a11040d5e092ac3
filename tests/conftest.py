"""What the tests need from the machine.

Without R, the tests marked `r` skip, except in CI, where they fail. `../shared` is not part of the
repository, so its tests skip wherever that folder is absent, and all run wherever it exists.
"""

import gc
import os
import shutil
from pathlib import Path

for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ.setdefault("R_PROFILE", str(Path(__file__).resolve().parent / "support/profile.R"))

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from harness.engines.r.process import QUICK_R  # noqa: E402

# The tests that start R by themselves get the package's settings too.
os.environ.update(QUICK_R | os.environ)

IN_CI = os.environ.get("CI", "").lower() not in ("", "0", "false")
SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public records, papers and right answers beside the checkout."""
    if not os.path.lexists(SHARED):
        pytest.skip("../shared is absent: its surveys and papers are not part of the repository")
    return SHARED


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported lasts to the end, so the garbage collector need never search it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()


def pytest_runtest_setup(item):
    if item.get_closest_marker("r") and not shutil.which("Rscript"):
        (pytest.fail if IN_CI else pytest.skip)("R is not installed; run `make setup`")
