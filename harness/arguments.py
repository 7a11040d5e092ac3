"""The command line's commands and flags. Nothing numerical is imported here."""

import argparse
from pathlib import Path

_EXIT_STATUS = """\
exit status:
  0  nothing is unexplained
  1  an unexplained discrepancy
  2  bad input or usage
  3  a requested engine could not run"""
_STUDY = "a study file, or the name of a bundled study"


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cpue-parity",
        description="Fit a delta-lognormal CPUE index; check it against R and published tables.",
        epilog=_EXIT_STATUS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary, add_arguments in (
        ("verify", "fit with every engine, compare, and report", _verify),
        ("fit", "fit natively, with no comparison and no R", _fit),
        ("audit", "recompute the arithmetic of transcribed papers", _audit),
        ("trace", "find the conventions that reproduce a published table", _trace),
        ("simulate", "measure bias and interval coverage against a known truth", _simulate),
        ("replay", "check an earlier result's inputs, run it again and compare", _replay),
        ("init", "write a commented starter study for a data file", _init),
        ("doctor", "try each engine on a tiny fit, and say how to mend it", _engines),
    ):
        description = f"{summary[0].upper()}{summary[1:]}."
        add_arguments(
            commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        )
    return parser


def _output(parser: argparse.ArgumentParser, default: str = "results/COMMAND/STUDY") -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"where to write (default: {default})"
    )
    parser.add_argument("--tables-only", action="store_true", help="write no plots or HTML")


def _records(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        type=Path,
        metavar="PATH",
        help="a file of records to use in place of the study's own, or a folder to search for it",
    )
    parser.add_argument(
        "--download",
        action="store_true",
        help="fetch the records that a study pins by [data] url, if they are not found",
    )
    parser.add_argument(
        "--include-records", action="store_true", help="copy the cleaned records into the result"
    )


def _study_options(parser: argparse.ArgumentParser) -> None:
    _output(parser)
    _records(parser)
    parser.add_argument(
        "--mask",
        action="append",
        metavar="FACTOR",
        help="hide this factor's levels in every output",
    )


def _engines(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--engines", metavar="LIST", help="some of native,lme4,glmmtmb,statsmodels (default: all)"
    )


def _jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help="processes to run side by side (default: one for each core, up to 8)",
    )


def _workers(parser: argparse.ArgumentParser) -> None:
    _jobs(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="the time limit for each R job (default: 600)",
    )


def _fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=_STUDY)
    parser.add_argument(
        "--bundled",
        action="store_true",
        help="take every bundled study whose records are found; verify then audits the papers too",
    )
    _study_options(parser)
    parser.add_argument(
        "--reselect",
        action="store_true",
        help="set each formula aside, and select from the candidates",
    )
    parser.add_argument(
        "--seed", type=int, metavar="N", help="the seed of a bundled study's simulated records"
    )


def _verify(parser: argparse.ArgumentParser) -> None:
    _fit(parser)
    _engines(parser)
    _workers(parser)
    parser.add_argument(
        "--r-defaults", action="store_true", help="leave R's optimizers at their default settings"
    )
    parser.add_argument("--junit", type=Path, metavar="FILE", help="also write JUnit XML")


def _audit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "papers",
        nargs="*",
        metavar="PAPER",
        help="a transcription, or a bundled paper's name (default: all bundled)",
    )
    _output(parser, "results/audit")


def _trace(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help=_STUDY)
    _output(parser)
    _records(parser)


def _simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help=_STUDY)
    _study_options(parser)
    _workers(parser)
    add = parser.add_argument
    add("--replicates", type=int, metavar="N", help="data sets to draw (default: 1000)")
    add("--seed", type=int, metavar="N", help="the seed of the draws (default: 1)")
    add(
        "--convention",
        action="append",
        dest="conventions",
        metavar="TEXT",
        help="a preset or key=value,... to compare on the same draws (default: the other preset)",
    )
    add(
        "--truth",
        choices=("fixed", "realised"),
        help="leave a random year interaction out of the truth (default), or count it in",
    )
    add("--reselect", action="store_true", help="repeat the selection in each replicate")
    add("--r-replicates", type=int, metavar="N", help="also fit this many replicates in R")
    add("--resamples", type=int, metavar="N", help="bootstrap resamples (default: 200)")


def _replay(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a result folder")
    _output(parser, "nowhere")
    _records(parser)
    _jobs(parser)


def _init(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="a file of catch records")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="a folder, or a .toml file's name (default: here)",
    )
    parser.add_argument("--tables-only", action="store_true", help="accepted; init makes no plots")
    parser.add_argument("--sheet", metavar="NAME", help="the worksheet or R object to read")
