#!/usr/bin/env bash
# Install what is missing of: R and its packages, .venv, this package, and the rpy2 that fits R.
# Without R or rpy2 it says what to run and carries on, except in CI. PYTHON picks the interpreter.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/apt.sh
source scripts/apt.sh

VENV_PYTHON=$PWD/.venv/bin/python

remedy() { "$VENV_PYTHON" -I harness/engines/remedies.py "$@"; }

# Whether a stamp file holds this text, which describes what was last installed.
stamped() { [[ -f .venv/$1 && $(<".venv/$1") == "$2" ]]; }

# Report something that the package can do without, but CI cannot.
shortfall() {
    printf '\n%s\n\n    %s\n\n' "$1" "$2" >&2
    case ${CI:-} in "" | 0 | false) ;; *) exit 1 ;; esac
}

find_python() {
    local name
    for name in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11}; do
        if "$name" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    return 1
}

set_up_venv() {
    "$VENV_PYTHON" -c 'import pip' 2>/dev/null && return
    local python
    find_python >/dev/null || apt_install python3 python3-venv ca-certificates || true
    if ! python=$(find_python); then
        say "Python 3.11 or later is needed, with its venv module. On Debian 12 or 13:"
        say "    sudo apt-get update && sudo apt-get install -y python3 python3-venv"
        say "To use one that is not on PATH: make setup PYTHON=/path/to/python"
        exit 1
    fi
    say "Creating .venv"
    "$python" -m venv .venv
    rm -f .venv/package.stamp .venv/rpy2.stamp
}

set_up_package() {
    local state
    # A result records the version that was installed, which is in the second of these files.
    state="$PWD $(cksum pyproject.toml harness/__init__.py)"
    stamped package.stamp "$state" && return
    say "Installing cpue-parity and its development tools in .venv"
    "$VENV_PYTHON" -m pip install --quiet --disable-pip-version-check -e ".[dev,dask]"
    echo "$state" >.venv/package.stamp
}

has_r() {
    # shellcheck disable=SC2046
    Rscript --no-init-file -e 'invisible(lapply(commandArgs(TRUE), find.package))' \
        $(remedy r-packages) >/dev/null 2>&1
}

# Debian's packages are of no use to an R that came from elsewhere.
r_is_from_elsewhere() {
    command -v Rscript >/dev/null || return 1
    [[ $(Rscript --no-init-file -e 'cat(R.home())') != /usr/lib/R ]]
}

set_up_r() {
    has_r && return
    # shellcheck disable=SC2046
    r_is_from_elsewhere || apt_install $(remedy apt-packages) || true
    has_r && return
    local command
    if command -v Rscript >/dev/null; then
        command=$(remedy r-packages-command "$(command -v Rscript)")
    else
        command=$(remedy r-command)
    fi
    shortfall "R or one of its packages is missing, so lme4 and glmmtmb cannot run. To install:" \
        "$command"
    return 1
}

rpy2_loads() {
    [[ $("$VENV_PYTHON" -P harness/engines/r/worker.py r_scripts </dev/null 2>&1) == *'{"value"'* ]]
}

build_rpy2() {
    say "Building $1 (its log is .venv/rpy2.log)"
    # shellcheck disable=SC2046
    r_is_from_elsewhere || apt_install $(remedy apt-build-packages) || true
    {
        "$VENV_PYTHON" -m pip uninstall -y rpy2 rpy2-rinterface rpy2-robjects
        # A cached build may be for another R.
        "$VENV_PYTHON" -m pip install --no-cache-dir "$1"
    } >.venv/rpy2.log 2>&1
}

set_up_rpy2() {
    local r requirement
    r=$(Rscript --no-init-file -e 'cat(format(getRversion()), R.home())')
    requirement=$(remedy rpy2 "$r")
    stamped rpy2.stamp "$requirement $r loads" && return
    if stamped rpy2.stamp "$requirement $r fails"; then
        : # A build that failed is not tried again on every run.
    elif [[ -f .venv/rpy2.stamp ]] || ! rpy2_loads; then
        build_rpy2 "$requirement" || true
    fi
    if rpy2_loads; then
        echo "$requirement $r loads" >.venv/rpy2.stamp
    else
        echo "$requirement $r fails" >.venv/rpy2.stamp
        shortfall "rpy2 did not build or load (see .venv/rpy2.log), so R will run through Rscript.
That runs the same R code, more slowly. To try again:" "$(remedy rpy2-command "$r")"
    fi
}

set_up_venv
set_up_package
if set_up_r; then
    set_up_rpy2
fi
