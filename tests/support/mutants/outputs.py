"""The tables and exports of a result, and how two sets of them differ."""

import math
import re
from itertools import zip_longest

#: A figure has changed if it moves by more than `replay` allows, which is well above rounding.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9


def outputs_in(folder):
    files = sorted([*folder.glob("*.csv"), *folder.glob("exports/*")])
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def differences(clean, mutated):
    """For each file that has changed, its first line that has."""
    found = []
    for name in dict.fromkeys([*clean, *mutated]):
        if name not in clean or name not in mutated:
            found.append(f"{name} is {'gone' if name in clean else 'new'}")
            continue
        lines = (side[name].decode(errors="replace").splitlines() for side in (clean, mutated))
        changed = (pair for pair in zip_longest(*lines, fillvalue="") if not _same_line(*pair))
        if pair := next(changed, None):
            found.append(f"{name}: {pair[0][:200]!r} became {pair[1][:200]!r}")
    return found


def _same_line(*lines):
    first, second = (re.split("[, ]", line) for line in lines)
    return len(first) == len(second) and all(map(_same_field, first, second))


def _same_field(first, second):
    try:
        is_close = math.isclose(float(first), float(second), rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    except ValueError:
        is_close = False
    return is_close or first == second
