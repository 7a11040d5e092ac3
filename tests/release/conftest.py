import shutil
import tarfile
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent


@pytest.fixture
def project(tmp_path):
    """A user's project as the first release left it: `inputs/` beside `results/`."""
    folder = tmp_path / "project"
    shutil.copytree(HERE / "inputs", folder / "inputs")
    with tarfile.open(HERE / "results.tar.xz") as archive:
        # Python 3.11.2, which Debian 12 ships, has no extraction filters.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder
