"""Arguments in, exit status out."""

import errno
import gc
import io
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module

from harness import __version__
from harness.arguments import build_parser
from harness.errors import CpueParityError
from harness.verdicts import BAD_INPUT, NOT_RUN, error_status, exit_status
from harness.writing import show

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
    try:
        with redirect_stdout(io.StringIO()) as help_text:
            arguments = parser.parse_args(argv)
    except SystemExit as stop:
        show("", sys.stderr)
        raise SystemExit(_printed(help_text.getvalue(), int(stop.code or 0))) from None
    if arguments.version:
        return _printed(f"{parser.prog} {__version__}\n", 0)
    if arguments.command is None:
        show(parser.format_help(), sys.stderr)
        return BAD_INPUT
    try:
        if argv is None:
            _set_up_process()
        from harness.report.display import shown
        from harness.workflow.commands import COMMANDS

        with shown():
            outcome = COMMANDS[arguments.command](arguments)
    except CpueParityError as error:
        return _failed(str(error), error_status(error))
    except MemoryError:
        return _failed("out of memory. Use fewer levels, or fewer jobs.", exit_status(NOT_RUN))
    except KeyboardInterrupt:
        return _failed("interrupted. No result was written.", _INTERRUPTED)
    except Exception:  # noqa: BLE001 (Python would exit with 1, which here means a discrepancy)
        show(traceback.format_exc(), sys.stderr)
        return _failed("this is a fault in the program. Please report it.", exit_status(NOT_RUN))
    return _printed(f"{outcome.text}\n", outcome.status)


def _failed(message: str, status: int) -> int:
    show(f"cpue-parity: {message}\n", sys.stderr)
    return status


def _printed(text: str, status: int) -> int:
    """Output that is lost turns a success into a failure, and leaves any other status as it is."""
    error = show(text, sys.stdout)
    # A reader such as `head` may leave once it has seen enough. Windows calls that EINVAL.
    if error is None or isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL:
        return status
    reason = f"cannot write to standard output: {error.strerror or error}."
    return _failed(f"{reason} Any files were written. Send it elsewhere.", status or BAD_INPUT)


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
    gc.set_threshold(50_000)
    gc.enable()
