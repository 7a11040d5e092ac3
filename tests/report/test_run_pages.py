import base64
import io
import re
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from unittest import mock

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from PIL import Image

from harness.index.diagnostics.health import CHECKS
from harness.index.standardize import standardize_in_full
from harness.report.pages.health import checklist
from harness.report.plots.canvas import Canvas
from harness.report.plots.index import index_plot
from harness.report.plots.lettering import drawable
from harness.report.plots.sampling import size_by_year
from harness.report.render.markdown import escaped
from harness.report.run import Run
from harness.report.write import write_run
from harness.simulation.coverage.options import SimulationOptions
from harness.simulation.coverage.simulate import simulate
from harness.workflow.result import Result
from support.build import survey
from support.designs import cases
from support.reports import HOSTILE, Html, broken_run, compared, fit_run, hostile_run, twin

CANDIDATES = {"candidates": ["area", "season"]}


def written(run, folder, **options):
    """The folder's report.md. Writing it must raise no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        write_run(run, folder, **{"tables_only": True, **options})
    return (folder / "report.md").read_text(encoding="utf-8")


def page_of(folder):
    return Html((folder / "report.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """A full report of simulated records with hostile labels and one discrepancy."""
    run, folder = hostile_run(), tmp_path_factory.mktemp("full")
    run = replace(run, records=replace(run.records, simulated=True))
    written(compared(run, lme4=twin(run, 2002)), folder, tables_only=False)
    return folder


def test_the_page_is_self_contained_and_holds_each_saved_plot(full):
    page = page_of(full)
    names = "effort gaps index influence lengths residuals_binomial residuals_positive steps"
    files = sorted((full / "figures").iterdir())
    assert [file.stem for file in files] == names.split()
    embedded = {base64.b64decode(src.partition(",")[2]) for src in page.values("img", "src")}
    assert embedded == {file.read_bytes() for file in files}
    targets = {f"#{attrs['id']}" for _, attrs in page.tags if "id" in attrs}
    assert set(page.values("a", "href")) == targets
    linked = re.findall(r"\(figures/(\w+)\.png\)", (full / "report.md").read_text(encoding="utf-8"))
    assert sorted(linked) == names.split()


def test_the_verdict_comes_first_and_every_section_is_there(full):
    text = page_of(full).text
    order = ["differs from lme4", "The worst gaps", "Health checks", "Type 3 tests, positive"]
    order += ["Step plot", "Frequency by factor", "was standardized with", "Provenance"]
    assert sorted(order, key=text.index) == order


def test_users_text_stays_text(full):
    page = page_of(full)
    assert "script" not in {tag for tag, _ in page.tags}
    assert all(label in page.text for label in HOSTILE)
    assert "\x1b" not in page.text
    markdown = (full / "report.md").read_text(encoding="utf-8")
    assert "<script" not in markdown
    for table in re.findall(r"(?:^\|.*\n)+", markdown, re.MULTILINE):
        assert len({len(re.findall(r"(?<!\\)\|", line)) for line in table.splitlines()}) == 1
    assert "'=HYPERLINK(1)|$x$ \\frac" in pd.read_csv(full / "frequencies.csv")["level"].tolist()


def test_markdown_makes_no_link_image_or_emphasis_of_a_label():
    assert escaped("![a](http://x) _b_ n_positive") == r"!\[a\](http\://x) \_b\_ n_positive"


def test_a_label_that_no_font_can_draw_is_replaced():
    assert drawable("Ålesund Ωμέγα", 24, "level 1") == "Ålesund Ωμέγα"
    assert drawable("ICES statistical rectangle 31F2", 24, "") == "ICES statistica...e 31F2"
    assert drawable("\U00013000", 24, "level 1") == "level 1"


def stamped(png):
    """Whether the stamp's purple shows at the top of a plot."""
    top = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))[:45]
    return bool((top == (0x6B, 0x2D, 0x8F)).all(axis=2).any())


def test_simulated_records_are_labelled_everywhere_and_real_ones_nowhere(full, tmp_path):
    for name in ("SIMULATED.txt", "report.md", "report.html", "exports/bam.dat"):
        assert "SIMULATED DATA" in (full / name).read_text(encoding="utf-8")
    assert all(stamped(file.read_bytes()) for file in (full / "figures").iterdir())
    assert "simulated" not in written(fit_run(), tmp_path).lower()
    assert not (tmp_path / "SIMULATED.txt").exists()
    assert not stamped(index_plot(fit_run())[0].png)


def test_a_users_matplotlib_settings_neither_apply_nor_change():
    run = fit_run()
    plain = index_plot(run)[0].png
    with matplotlib.rc_context({"text.usetex": True, "lines.linestyle": ":"}):
        assert index_plot(run)[0].png == plain
        assert matplotlib.rcParams["text.usetex"]


def test_tables_only_imports_no_drawing_or_template_library(tmp_path):
    script = (
        "import sys, pathlib; from support.reports import fit_run;"
        "from harness.report.write import write_run;"
        "write_run(fit_run(), pathlib.Path(sys.argv[1]), tables_only=True);"
        "print({'matplotlib', 'jinja2', 'harness.index.diagnostics.steps'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr
    assert {"index.csv", "report.md", "exports"} <= {file.name for file in tmp_path.iterdir()}
    assert not {"report.html", "figures"} & {file.name for file in tmp_path.iterdir()}


def test_a_failed_part_still_gets_a_page_and_passes_no_check_that_was_not_made(tmp_path):
    run = broken_run()
    written(run, tmp_path, tables_only=False)
    assert "No year has a usable index" in page_of(tmp_path).text
    assert (tmp_path / "figures" / "residuals_positive.png").exists()
    states = {check.text: check.state for check in checklist(run)}
    assert CHECKS["fit_failed"] not in states
    assert states[CHECKS["no_number"]] == "unchecked"
    assert states[CHECKS["effort_varies"]] == "passed"


def test_a_mask_hides_levels_filters_and_notes_in_every_file(tmp_path):
    frame = survey(vessels=40, n=1500)
    frame["vessel"] = "Secret" + frame["vessel"].astype(str)
    data = {"where": "vessel != 'Secret3'", "area": "vessel"}
    run = fit_run(frame, "year + vessel", data=data, notes="Secret3 sank.", mask=["vessel"])
    assert "vessel has 39 levels" in written(run, tmp_path, tables_only=False)
    files = [file for file in tmp_path.rglob("*.*") if file.suffix != ".png"]
    assert not [file.name for file in files if "Secret" in file.read_text(encoding="utf-8")]


def test_the_sas_preset_shows_its_criteria_its_rows_and_the_plain_cv(tmp_path):
    run = fit_run(binomial=CANDIDATES, positive=CANDIDATES, method={"preset": "sas"})
    text = written(run, tmp_path)
    assert "| SAS AIC | SAS BIC |" in text
    assert "fitted to 60 rows: the occupied cells" in text
    assert f"| {run.native.index['cv'][0]:.3f} | {run.native.plain_cv[0]:.3f} |" in text
    plain = written(fit_run(binomial=CANDIDATES), tmp_path)
    assert "fitted to 600 rows: the records" in plain
    assert "SAS AIC" not in plain
    assert "Plain CV" not in plain


@pytest.mark.parametrize(
    ("method", "phrase"),
    [
        ({"estimator": "pseudo"}, "restricted pseudo-likelihood on 600 records"),
        ({"reml": False}, "was fitted by maximum likelihood."),
        ({"bias_correction": "none"}, "with no bias correction"),
        ({"positive_weights": "observed"}, "in proportion to the records in the positive part"),
        ({"product_variance": "goodman"}, "Goodman's"),
        ({"interval_z": 1.645}, "z = 1.645"),
    ],
)
def test_the_methods_follow_the_settings(tmp_path, method, phrase):
    def methods(**tables):
        run = fit_run(formula="year + area + (1 | vessel)", **tables)
        return written(run, tmp_path).partition("## Methods")[2]

    assert phrase in methods(method=method)
    assert phrase not in methods()


def test_a_changed_printed_figure_is_marked_in_its_own_year(tmp_path):
    printed = fit_run().native.index[["year", "index", "cv"]].round(3)
    printed.loc[2, "index"] += 0.002
    printed.to_csv(tmp_path / "printed.csv", index=False, float_format="%.3f")
    run = compared(fit_run(published={"table": str(tmp_path / "printed.csv")}))
    table = written(run, tmp_path).partition("Printed figures beside")[2].partition("## ")[0]
    verdicts = re.findall(r"^\| (\d{4}) .* (\w+) \|$", table, re.MULTILINE)
    assert [year for year, verdict in verdicts if verdict != "agree"] == ["2002"]
    assert len(verdicts) == 5


def test_provenance_of_any_shape_is_shown(tmp_path):
    provenance = {
        "a": {"b": {"c": [1, 2]}},
        "inputs": [{"role": "data", "sha256": "f00"}],
        "n": None,
    }
    text = written(replace(fit_run(), provenance=provenance), tmp_path)
    assert "- b / c: `1, 2`" in text
    assert "- data / sha256: `f00`" in text


def test_mean_size_is_weighted_by_the_catch():
    lengths = pd.DataFrame({"year": 2000, "length": [10.0, 20.0], "n": [3.0, 1.0]})
    assert size_by_year(lengths).loc[2000].tolist() == pytest.approx(
        [4, 12.5, np.std([10] * 3 + [20])]
    )


def test_a_simulation_adds_its_tables_section_and_plot(tmp_path):
    run = fit_run(formula="year")
    options = SimulationOptions(replicates=10, resamples=5)
    simulation = simulate(run.records, run.study.analysis, run.native, options)
    text = written(run, tmp_path, tables_only=False, simulation=simulation)
    assert f"held the truth {simulation.overall['coverage'][0]:.1%} of the time" in text
    assert len(pd.read_csv(tmp_path / "simulation.csv")) == 5 * len(simulation.conventions)
    assert stamped((tmp_path / "figures" / "coverage.png").read_bytes())


def test_the_notebook_form_styles_nothing_outside_itself():
    html = Result(compared(hostile_run()))._repr_html_()
    style = re.sub(r"/\*.*?\*/", "", re.search(r"<style>(.*)</style>", html, re.DOTALL)[1])
    selectors = [s.strip() for rule in re.findall(r"([^{}]+)\{", style) for s in rule.split(",")]
    assert len(selectors) > 20
    assert all(selector.startswith(".cpue-parity") for selector in selectors)
    assert {"img", "table"} <= {tag for tag, _ in Html(html).tags} - {"script"}
    assert HOSTILE[0] in Html(html).text


@settings(max_examples=8)
@given(cases())
def test_awkward_designs_get_a_full_report(tmp_path_factory, case):
    """Empty cells, separation, aliasing and zero variances. Rasterizing is left out, for speed."""
    study, records = case.study(), case.records()
    run = Run(study, records, standardize_in_full(records, study.analysis), {}, None, {})
    with mock.patch.object(Canvas, "png", return_value=b"\0" * 24):
        text = written(run, tmp_path_factory.mktemp("awkward"), tables_only=False)
    assert "## Methods" in text
    assert not re.search(r"\bnan\b", text)
