"""`python -m harness` is `cpue-parity`."""

import sys

from harness.cli import main

sys.exit(main())
