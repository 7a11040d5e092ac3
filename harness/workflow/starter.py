"""`init`: write a first study, for a data file or for an analyst's fitted models."""

import os
import textwrap
from argparse import Namespace
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path

from harness.engines.fits.export import SCRIPT, exported
from harness.errors import InputError
from harness.published.tables import load_published
from harness.records.clean.load import load_records
from harness.records.starter.study_text import starter_study
from harness.report.render.wording import harmless
from harness.study.load import load_study
from harness.workflow.batch import Outcome


def write_starter(arguments: Namespace) -> Outcome:
    if (arguments.data is None) == (arguments.fits is None):
        raise InputError(
            "init needs a file of catch records, or else --fits and a file of fitted R models. "
            f"To write the study from inside R, source this file:\n{SCRIPT}"
        )
    if (arguments.sheet and arguments.fits) or (arguments.use and arguments.data):
        raise InputError("--sheet goes with a file of catch records, and --use with --fits.")
    path: Path = arguments.out
    if path.suffix.lower() != ".toml":
        path /= "_".join((arguments.data or arguments.fits).stem.lower().split()) + ".toml"
    if arguments.fits:
        text, files = _of_fits(arguments.fits, path, arguments.use or ())
    else:
        text = starter_study(arguments.data, path, arguments.sheet)
        files = {path: text.encode()}
    _write_new(files)
    return Outcome(
        f"{text}\nWrote {path}. Confirm its guesses, then run `cpue-parity verify {path}`.", 0
    )


def _of_fits(file: Path, path: Path, use: Sequence[str]) -> tuple[str, dict[Path, bytes]]:
    """The study's opening comments and its files, once it is known to load."""
    with exported(file, path.stem, use) as written:
        try:
            study = load_study(written)
            load_published(study, load_records(study).calendar)
        except InputError as error:
            reason = str(error).replace(f"{written.parent}{os.sep}", "")
            raise InputError(f"{file}: its fits make no valid study. {reason}") from None
        files = {
            path if each == written else path.with_name(each.name): each.read_bytes()
            for each in written.parent.iterdir()
        }
    comments = takewhile(lambda line: line.startswith("#"), files[path].decode().splitlines())
    notes = (textwrap.fill(harmless(line[2:]), 100, subsequent_indent="  ") for line in comments)
    return "\n".join(notes) + "\n", files


def _write_new(files: Mapping[Path, bytes]) -> None:
    """Write none of the files if any of them exists."""
    for path in filter(os.path.lexists, sorted(files, key=lambda path: len(path.name))):
        raise InputError(f"Cannot write {path}: File exists. Name another with --out.")
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(content)
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Name another with --out."
            ) from None
