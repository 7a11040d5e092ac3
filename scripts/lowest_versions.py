"""Print the lowest release of each dependency that pyproject.toml allows and that has a wheel.

It asks this Python's pip, with its usual configuration, so the answer suits this Python and this
machine. rpy2 is left out: its version follows from the R that is installed.
"""

import re
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import InvalidVersion, Version

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"
NO_WHEEL = "No matching distribution found"


def requirements() -> list[Requirement]:
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    stated = project["dependencies"] + project["optional-dependencies"]["dask"]
    return [Requirement(text) for text in stated]


def pip(*arguments: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "pip", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def releases(name: str) -> Iterator[Version]:
    answer = pip("index", "versions", name)
    listed = re.search(r"^Available versions: (.*)", answer.stdout, re.MULTILINE)
    if not listed:
        sys.exit(f"pip could not list the releases of {name}:\n{answer.stderr}")
    for text in listed[1].split(", "):
        try:
            yield Version(text)
        except InvalidVersion:  # Some old releases predate the rules for version numbers.
            continue


def has_wheel(pin: str) -> bool:
    """Asked of each release, because `pip index` also lists those that are source only."""
    answer = pip(
        "install", "--dry-run", "--ignore-installed", "--no-deps", "--only-binary=:all:", pin
    )
    if answer.returncode and NO_WHEEL not in answer.stderr:
        sys.exit(f"pip could not look for {pin}:\n{answer.stderr}")
    return answer.returncode == 0


def lowest(requirement: Requirement) -> str:
    minimums = [Version(each.version) for each in requirement.specifier if each.operator == ">="]
    if not minimums:
        sys.exit(f"{PYPROJECT.name} gives {requirement.name} no minimum. Add one with >=.")
    for version in sorted(requirement.specifier.filter(releases(requirement.name))):
        pin = f"{requirement.name}=={version}"
        if has_wheel(pin):
            if version != max(minimums):
                print(f"    {pin} is the lowest wheel here for {requirement}", file=sys.stderr)
            return pin
    sys.exit(f"No release that meets {requirement} has a wheel for this Python.")


if __name__ == "__main__":
    print(*map(lowest, requirements()), sep="\n")
