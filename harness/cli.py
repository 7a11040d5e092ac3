"""Arguments in, exit status out."""

import gc
import io
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module

from harness import __version__
from harness.arguments import build_parser
from harness.errors import CpueParityError
from harness.verdicts import BAD_INPUT, NOT_RUN, error_status, exit_status

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.version:
        print(parser.prog, __version__)
        return 0
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        if argv is None:
            _set_up_process()
        from harness.workflow.commands import COMMANDS

        outcome = COMMANDS[arguments.command](arguments)
    except CpueParityError as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return error_status(error)
    except MemoryError:
        print(f"{parser.prog}: out of memory. Use fewer levels, or fewer jobs.", file=sys.stderr)
        return exit_status(NOT_RUN)
    except KeyboardInterrupt:
        print(f"{parser.prog}: interrupted. No result was written.", file=sys.stderr)
        return _INTERRUPTED
    except Exception:  # noqa: BLE001 (Python would exit with 1, which here means a discrepancy)
        traceback.print_exc()
        print(f"{parser.prog}: this is a fault in the program. Please report it.", file=sys.stderr)
        return exit_status(NOT_RUN)
    try:
        print(outcome.text, flush=True)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return outcome.status


def _set_up_process() -> None:
    """What only a command, and never a caller's own process, may change."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Importing is most of a short run, and the collector would only search it over and over.
    gc.disable()
    import_module("harness.workflow.commands")
    gc.freeze()
    gc.enable()
