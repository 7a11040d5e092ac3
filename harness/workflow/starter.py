"""`init`: write a first study, for a data file or for an analyst's fitted models."""

import os
import textwrap
import tomllib
from argparse import Namespace
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from harness.engines.fits.export import SCRIPT, exported
from harness.engines.remedies import command_line, system_kind
from harness.errors import InputError
from harness.progress import stage
from harness.published.tables import load_published
from harness.records.clean.load import load_records
from harness.records.starter.study_text import starter_study
from harness.report.render.wording import harmless
from harness.study.load import load_study
from harness.study.questions import HOW_TO_ANSWER, open_questions
from harness.workflow.batch import Outcome
from harness.writing import write_whole


@stage("drafting the study")
def write_starter(arguments: Namespace) -> Outcome:
    if (arguments.data is None) == (arguments.fits is None):
        raise InputError(
            "init needs a file of catch records, or else --fits and a file of fitted R models. "
            f"To write the study from inside R, source this file:\n{SCRIPT}"
        )
    given = {key: vars(arguments)[key] for key in ("year", "catch", "effort")}
    given = {key: text for key, text in given.items() if text is not None}
    if ((arguments.sheet or given) and arguments.fits) or (arguments.use and arguments.data):
        raise InputError(
            "--sheet, --year, --catch and --effort go with a file of catch records, and --use with "
            "--fits."
        )
    path: Path = arguments.out
    if path.suffix.lower() != ".toml":
        path /= "_".join((arguments.data or arguments.fits).stem.lower().split()) + ".toml"
    questions: list[str] = []
    if arguments.fits:
        text, studies, files = _of_fits(arguments.fits, path, arguments.use or ())
    else:
        text = starter_study(arguments.data, path, arguments.sheet, given)
        studies, files = [path], {path: text.encode()}
        questions = open_questions(tomllib.loads(text)["data"])
    write_whole(files, "Name another with --out.")
    names = [str(study) for study in studies]
    command = command_line(system_kind(), "cpue-parity", "verify", *names)
    wrote = f"Wrote {' and '.join(names)}."
    confirm = f"Confirm {'their' if names[1:] else 'its'} guesses, then run `{command}`."
    if not questions:
        return Outcome(f"{text}\n{wrote} {confirm}", 0)
    lines = [text, f"{wrote} It cannot run until this is answered.", *questions]
    return Outcome("\n".join([*lines, HOW_TO_ANSWER, confirm]), 0)


def _of_fits(
    file: Path, path: Path, use: Sequence[str]
) -> tuple[str, list[Path], dict[Path, bytes]]:
    """The studies' opening comments, their paths and all their files, once each is seen to load."""
    with exported(file, path.stem, use) as written:
        folder = written[0].parent
        try:
            for study in map(load_study, written):
                load_published(study, load_records(study).calendar)
        except InputError as error:
            reason = str(error).replace(f"{folder}{os.sep}", "")
            raise InputError(f"{file}: its fits make no valid study. {reason}") from None
        places = {each: path.with_name(each.name) for each in folder.iterdir()}
        if len(written) == 1:
            places[written[0]] = path
        files = {place: each.read_bytes() for each, place in places.items()}
    studies = [places[each] for each in written]
    lines = (files[study].decode().splitlines() for study in studies)
    comments = dict.fromkeys(x for own in lines for x in takewhile(lambda x: x[:1] == "#", own))
    notes = (textwrap.fill(harmless(line[2:]), 100, subsequent_indent="  ") for line in comments)
    return "\n".join(notes) + "\n", studies, files
