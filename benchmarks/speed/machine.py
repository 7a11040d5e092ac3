"""The hardware and the versions that a run of the benchmark had."""

import os
import platform
import re
import shutil
import subprocess
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import psutil

_IN_R = """
packages <- c("glmmTMB", "lme4")
versions <- sapply(packages, function(name) format(packageVersion(name)))
cat(paste("R", getRversion()), paste(packages, versions), sep = ", ")
"""


@cache
def r_versions() -> str:
    """Empty if R or either of its packages is absent."""
    if not shutil.which("Rscript"):
        return ""
    done = subprocess.run(["Rscript", "-"], input=_IN_R, capture_output=True, text=True)
    return "" if done.returncode else done.stdout


def described() -> str:
    hardware = f"{os.cpu_count()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB"
    packages = map(_version, ("NumPy", "SciPy", "pandas", "GPBoost", "glmm", "pyfixest"))
    return (
        f"{_processor()} ({hardware}), {platform.system()}, Python {platform.python_version()}.\n"
        f"{', '.join(packages)}.\n{r_versions() or 'R with glmmTMB and lme4 is not installed'}."
    )


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text())
    return found[1].strip() if found else platform.machine()


def _version(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return f"{package} not installed"
