"""R's type 3 tests, influence, steps and exports, against R's ordinary functions."""

import json
import math
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.r

HERE = Path(__file__).parent
EXACT = [
    "type3",
    "wald",
    "nested",
    "containment",
    "influence",
    "year_interaction",
    "steps",
    "relative",
]


@pytest.fixture(scope="module")
def cases():
    command = ["Rscript", HERE / "diagnostics.R", HERE.parents[1] / "r_scripts"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", [*EXACT, "lmer", "glmer"])
def test_a_table_is_what_the_ordinary_calls_give(cases, name):
    pair = cases["pairs"][name]
    assert pair["expected"]
    assert pair["found"] == pytest.approx(pair["expected"], rel=1e-7 if name in EXACT else 1e-4)


def test_steps_are_named_after_their_terms(cases):
    assert cases["added"] == ["nominal", "year", "area", "gear", "depth"]


def test_exports_leave_out_a_year_with_no_catch(cases):
    first, _, last = cases["exported"]["index"]
    exports = {
        name: [list(row.values()) for row in rows]
        for name, rows in cases["exported"]["exports"].items()
    }
    se = [pytest.approx(math.sqrt(math.log(1 + row["cv"] ** 2))) for row in (first, last)]
    one, other = first["index"], last["index"]
    assert exports == {
        "stock_synthesis": [[2001, 4.5, 3, one, se[0]], [2003, 4.5, 3, other, se[1]]],
        "jabba": [[2001, one, se[0]], [2002, None, None], [2003, other, se[1]]],
        "bam": [
            [2001, pytest.approx(2 * one / (one + other)), first["cv"]],
            [2003, pytest.approx(2 * other / (one + other)), last["cv"]],
        ],
    }
