"""`init`: write a first study."""

from argparse import Namespace
from pathlib import Path

from harness.errors import InputError
from harness.records.starter.study_text import starter_study
from harness.workflow.batch import Outcome


def write_starter(arguments: Namespace) -> Outcome:
    if arguments.data is None:
        raise InputError("init needs a file of catch records.")
    path: Path = arguments.out
    if path.suffix.lower() != ".toml":
        path /= "_".join(arguments.data.stem.lower().split()) + ".toml"
    text = starter_study(arguments.data, path, arguments.sheet)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Name another with --out."
        ) from None
    return Outcome(
        f"{text}\nWrote {path}. Confirm its guesses, then run `cpue-parity verify {path}`.", 0
    )
