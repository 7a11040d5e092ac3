"""Run the code blocks of a Markdown page. CONTRIBUTING.md says what is done with each kind."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from contextlib import redirect_stdout, suppress
from pathlib import Path
from unittest import SkipTest

from sybil import Sybil
from sybil.evaluators.python import PythonEvaluator
from sybil.parsers.markdown import CodeBlockParser, SkipParser

import harness
from harness.cli import main
from harness.published.audit.register import read_register


def run_page(path):
    """Evaluate the blocks in order, in the working folder, apart from those marked to skip."""
    parsers = [CodeBlockParser(language, run) for language, run in LANGUAGES.items()]
    for example in Sybil([*parsers, SkipParser()]).parse(path).examples():
        with suppress(SkipTest), redirect_stdout(io.StringIO()) as printed:
            example.evaluate()
        example.namespace["_printed"] = printed.getvalue()


def _process(*command):
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, env=os.environ | {"PATH": search_path}, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    print(done.stdout)


def _shell(example):
    """A block of plain `cpue-parity` commands runs in this process, which saves starting R anew."""
    lines = example.parsed.replace("\\\n", " ").splitlines()
    if not all(re.fullmatch(r"cpue-parity [\w ./,=-]+(#.*)?", line) for line in lines):
        _process("bash", "-euo", "pipefail", "-c", example.parsed)
        return
    for line in lines:
        assert main(shlex.split(line, comments=True)[1:]) == 0, line


def _r(example):
    _process("Rscript", "--no-init-file", "-e", example.parsed)


def _output(example):
    printed = {tuple(line.split()) for line in example.namespace["_printed"].splitlines()}
    for line in filter(str.strip, example.parsed.splitlines()):
        assert tuple(line.split()) in printed, f"{line!r} is not in {example.namespace['_printed']}"


def _toml(example):
    document = tomllib.loads(example.parsed)
    named = re.match(r"# (\S+\.toml)\n", example.parsed)
    path = Path(named[1] if named else "example.toml")
    path.write_text(example.parsed, encoding="utf-8")
    if "discrepancy" in document:
        read_register(path)
    elif "series" in document:
        assert harness.audit(path).verdict != "discrepancy"
    elif "format" in document:
        harness.load_study(path)
    else:  # A piece of a study is tried as an addition to a whole one.
        whole = tomllib.loads(Path("study.toml").read_text(encoding="utf-8"))
        harness.load_study(whole | {key: whole.get(key, {}) | document[key] for key in document})


def _json(example):
    json.loads(example.parsed)


LANGUAGES = {
    "python": PythonEvaluator(),
    "sh": _shell,
    "r": _r,
    "text": _output,
    "toml": _toml,
    "json": _json,
    "yaml": lambda _: "A workflow cannot run here. Mark it to be skipped.",
}
