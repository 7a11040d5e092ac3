"""The commands that install R, its packages and the rpy2 that fits it, on this system.

Set-up runs this file before anything is installed, so it uses the standard library alone.
Usage: python remedies.py QUESTION [ARGUMENT], with one of the questions in `main`.
"""

import os
import platform
import re
import shlex
import sys

R_PACKAGES = ("lme4", "glmmTMB", "emmeans", "jsonlite")
APT_PACKAGES = ("r-base-core", *(f"r-cran-{name.lower()}" for name in R_PACKAGES))
#: A compiler and the libraries that R links to, for building rpy2.
APT_BUILD_PACKAGES = (
    *("r-base-dev", "python3-dev", "libffi-dev"),
    *("libtirpc-dev", "libdeflate-dev", "libzstd-dev"),
)

_R_INSTALLERS = {
    "fedora": "{sudo}dnf install -y R R-devel cmake",
    "rhel": "{sudo}dnf install -y epel-release && {sudo}dnf install -y R R-devel cmake",
    "suse": "{sudo}zypper install -y R-base R-base-devel gcc-c++ gcc-fortran cmake",
    "arch": "{sudo}pacman -S --needed r gcc-fortran base-devel cmake",
    "alpine": "{sudo}apk add R R-dev build-base gfortran cmake",
    "darwin": "brew install r cmake",
    "windows": "winget install RProject.R",
}


def system_kind() -> str:
    """`debian`, a key of `_R_INSTALLERS`, or an empty string for a system not known here."""
    names = [platform.system().lower()]
    if names == ["linux"]:
        try:
            release = platform.freedesktop_os_release()
        except OSError:
            return ""
        names = [release["ID"], *release.get("ID_LIKE", "").split()]
    return next((name for name in names if name == "debian" or name in _R_INSTALLERS), "")


def r_command(system: str) -> str:
    """Installs R and the packages that the engines use."""
    if system == "debian":
        return _apt(APT_PACKAGES)
    if system in _R_INSTALLERS:
        return f"{_R_INSTALLERS[system].format(sudo=_sudo())} && {cran_command(R_PACKAGES)}"
    return f"install R 4.2 or later, put Rscript on PATH, and run {cran_command(R_PACKAGES)}"


def r_packages_command(system: str, rscript: str) -> str:
    """Installs the packages afresh, with the two that they must have been built against."""
    if system == "debian" and os.path.realpath(rscript).startswith(("/usr/bin/", "/usr/lib/R/")):
        return _apt(("--reinstall", "r-cran-matrix", "r-cran-tmb", *APT_PACKAGES[1:]))
    return cran_command(("Matrix", "TMB", *R_PACKAGES), from_source=True)


def cran_command(packages: tuple[str, ...], from_source: bool = False) -> str:
    # chooseCRANmirror() would ask a question; the first mirror is the one that suits everywhere.
    names = ", ".join(f"'{name}'" for name in packages)
    source = ", type = 'source'" if from_source else ""
    library = "Sys.getenv('R_LIBS_USER')"
    return (
        f'Rscript -e "dir.create({library}, FALSE, TRUE); .libPaths({library}); '
        f'chooseCRANmirror(ind = 1); install.packages(c({names}){source})"'
    )


def rpy2_requirement(r_version: str) -> str:
    """The newest rpy2 calls functions that came with R 4.5; 3.5 calls some that went with it."""
    major_minor = tuple(int(number) for number in re.findall(r"\d+", r_version)[:2])
    return "rpy2>=3.6" if major_minor >= (4, 5) else "rpy2==3.5.17"


def rpy2_command(system: str, r_version: str) -> str:
    """Builds rpy2 for this R and this Python. A cached build may be for another R."""
    pip = [sys.executable, "-m", "pip"]
    steps = [
        *([_apt(APT_BUILD_PACKAGES)] if system == "debian" else []),
        shlex.join([*pip, "uninstall", "-y", "rpy2", "rpy2-rinterface", "rpy2-robjects"]),
        shlex.join([*pip, "install", "--no-cache-dir", rpy2_requirement(r_version)]),
    ]
    return " && ".join(steps)


def python_packages_command(*packages: str) -> str:
    return shlex.join([sys.executable, "-m", "pip", "install", "--force-reinstall", *packages])


def _sudo() -> str:
    return "" if hasattr(os, "geteuid") and os.geteuid() == 0 else "sudo "


def _apt(words: tuple[str, ...]) -> str:
    install = "apt-get install -y --no-install-recommends"
    return f"{_sudo()}apt-get update && {_sudo()}{install} {' '.join(words)}"


def main(question: str, argument: str = "") -> str:
    return {
        "apt-packages": lambda: " ".join(APT_PACKAGES),
        "apt-build-packages": lambda: " ".join(APT_BUILD_PACKAGES),
        "r-packages": lambda: " ".join(R_PACKAGES),
        "r-command": lambda: r_command(system_kind()),
        "r-packages-command": lambda: r_packages_command(system_kind(), argument),
        "rpy2": lambda: rpy2_requirement(argument),
        "rpy2-command": lambda: rpy2_command(system_kind(), argument),
    }[question]()


if __name__ == "__main__":
    print(main(*sys.argv[1:]))
