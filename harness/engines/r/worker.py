"""A program that embeds R through rpy2 and calls the functions of the R scripts on request.

Usage: python worker.py R_SCRIPTS. Each job is a pickled (function name, arguments) on standard
input. Each reply is a line of JSON on standard output with either `value` or `error`; the first,
sent unasked, holds rpy2's version. Whatever R prints goes to standard error.
"""

import json
import os
import pickle
import signal
import sys
from array import array
from importlib.metadata import version
from typing import IO, Any

# Text comes back marked as UTF-8, so that the locale has no say.
CALLER = """
local({
  loaded <- FALSE
  function(scripts, name, ...) {
    reply <- tryCatch({
      if (!loaded) {
        source(file.path(scripts, "load.R"))
        cpue_load(scripts)
        loaded <<- TRUE
      }
      c("value", get(name, envir = globalenv(), mode = "function")(...))
    }, error = function(e) c("error", conditionMessage(e)))
    enc2utf8(paste(reply, collapse = "\\n"))
  }
})
"""


def take_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Keep standard input and output for the protocol, out of the reach of R and its libraries."""
    jobs, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return jobs, replies


def send(replies: IO[bytes], kind: str, text: str) -> None:
    replies.write(json.dumps({kind: text}).encode() + b"\n")
    replies.flush()


def start_r() -> Any:
    from rpy2 import rinterface
    from rpy2.rinterface_lib import embedded

    # Some versions of rpy2 declare that they take a single option.
    options: Any = ("rpy2", "--quiet", "--no-save", "--no-restore", "--no-init-file")
    embedded.set_initoptions(options)
    rinterface.initr(interactive=False)
    return rinterface


def to_r(rinterface: Any, value: str | array | dict[str, array]) -> Any:
    """Text, a plain vector, or a named list of plain vectors."""
    if isinstance(value, str):
        return rinterface.StrSexpVector([value])
    if isinstance(value, array):
        vector = rinterface.IntSexpVector if value.typecode == "i" else rinterface.FloatSexpVector
        return vector(value)
    columns = {name: to_r(rinterface, column) for name, column in value.items()}
    return rinterface.baseenv["list"](**columns)


def main(scripts: str) -> None:
    ignored = signal.getsignal(signal.SIGINT) == signal.SIG_IGN  # as in a background job
    on_ctrl_c = signal.SIG_IGN if ignored else signal.SIG_DFL
    signal.signal(signal.SIGINT, on_ctrl_c)
    jobs, replies = take_streams()
    try:
        rinterface = start_r()
        caller = rinterface.evalr(CALLER)
    except Exception as error:  # noqa: BLE001 (an rpy2 that does not fit this R raises anything)
        send(replies, "error", f"{type(error).__name__}: {error}")
        return
    # rpy2 takes over Ctrl-C, and would act on it only after a long fit.
    signal.signal(signal.SIGINT, on_ctrl_c)
    send(replies, "value", version("rpy2"))
    while True:
        try:
            name, arguments = pickle.load(jobs)
        except EOFError:
            return
        reply = caller(*(to_r(rinterface, value) for value in (scripts, name, *arguments)))
        kind, _, text = reply[0].partition("\n")
        send(replies, kind, text)


if __name__ == "__main__":
    main(sys.argv[1])
