"""A program that ends one R process and removes its folder when their owner dies.

The owner holds the other end of this program's standard input, so the input ends even when the
owner is killed outright. It runs apart from R, which may be deep in compiled code at that moment.
Usage: python guard.py FOLDER, with R's process id on standard input.
"""

import contextlib
import os
import shutil
import signal
import sys
import time


def main(folder: str) -> None:
    for process_id in sys.stdin.read().split():
        with contextlib.suppress(OSError):
            os.kill(int(process_id), getattr(signal, "SIGKILL", signal.SIGTERM))
    # R may finish one last write while it dies.
    for _ in range(2):
        shutil.rmtree(folder, ignore_errors=True)
        time.sleep(0.1)


if __name__ == "__main__":
    main(sys.argv[1])
