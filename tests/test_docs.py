"""The docs' examples run, their links lead somewhere, and they name every public parameter."""

import doctest
import inspect
import re
import shlex
import shutil
from contextlib import chdir
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
import yaml
from markdown_it import MarkdownIt

import harness
from harness.arguments import build_parser
from support.examples import LANGUAGES, run_page

CHECKOUT = Path(__file__).resolve().parents[1]
PAGES = sorted(
    path.relative_to(CHECKOUT).as_posix()
    for path in (*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/**/*.md"))
)
FUNCTIONS = [name for name in harness.__all__ if name.islower()]
R_SIDE = "docs/explanation/r-side.md"
TUTORIAL, QUICK_START = "docs/tutorial.md", "docs/quick-start.md"
NEED_R = {
    *("README.md", TUTORIAL, QUICK_START, "docs/how-to/replay.md", "docs/how-to/verify-in-ci.md"),
    *(R_SIDE, "docs/how-to/check-your-own-fit.md", "doctor"),
}


def marked(names):
    return [pytest.param(name, marks=[pytest.mark.r] * (name in NEED_R)) for name in names]


def tokens(page):
    return MarkdownIt().enable("table").parse((CHECKOUT / page).read_text(encoding="utf-8"))


def blocks(page, language):
    return [token.content for token in tokens(page) if token.info == language]


@pytest.fixture(scope="module")
def given_files(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("given")):
        write_given_files()
    return folder


@pytest.fixture
def workspace(given_files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(given_files, tmp_path, dirs_exist_ok=True)


def write_given_files():
    """The files that examples take for granted, made from the quick start's records and study."""
    exec(blocks(QUICK_START, "python")[0], {})
    Path("simulated.csv").rename("sets.csv")
    pd.read_csv("sets.csv").to_excel("sets.xlsx", index=False)
    study = blocks(QUICK_START, "toml")[0].replace("simulated.csv", "sets.csv")
    Path("study.toml").write_text(study, encoding="utf-8")
    printed = harness.standardize("study.toml").index[["year", "index", "cv"]]
    printed.to_csv("printed.csv", index=False, float_format="%.4f")
    Path("study.toml").write_text(f'{study}[published]\ntable = "printed.csv"\n', encoding="utf-8")


def add_r_inputs():
    """The R scripts, and the request and the records that a result keeps for them."""
    harness.standardize("study.toml", out="kept", include_records=True, tables_only=True)
    shutil.copytree("kept/provenance", ".", dirs_exist_ok=True)
    shutil.copytree(CHECKOUT / "r_scripts", "r_scripts", dirs_exist_ok=True)


@pytest.mark.parametrize("page", marked(p for p in PAGES if any(t.info for t in tokens(p))))
def test_the_examples_run(page, workspace, request):
    if page == TUTORIAL:  # This skips, with its reason, where ../shared is absent.
        folder = request.getfixturevalue("shared") / "reproductions/pacific_cod"
        shutil.copy(folder / "1988to2021pcodcatch.csv", workspace)
    if page == R_SIDE:
        add_r_inputs()
    run_page(CHECKOUT / page)


@pytest.mark.parametrize("page", PAGES)
def test_every_block_is_of_a_kind_that_is_run_or_gives_its_reason(page):
    for token in tokens(page):
        if token.type in ("fence", "code_block"):
            assert token.info in LANGUAGES, f"line {token.map[0] + 1}"
        if token.type == "html_block" and "skip:" in token.content:
            assert re.fullmatch(r'<!-- skip: next "[^"]+" -->\n', token.content)


@pytest.mark.parametrize(
    "block",
    [
        "python\nharness.absent",
        "sh\ncpue-parity fit absent.toml",
        "sh\nfalse\ntrue",
        "toml\n[export]\nmonths = 4",
        "text\nnever printed",
        "yaml\njobs: {}",
    ],
)
def test_a_broken_example_fails_unless_it_is_marked(block, workspace):
    page, skip = workspace / "page.md", '<!-- skip: next "why" -->\n'
    skipped = f"```python\nimport harness\n```\n\n{skip}```{block}\n```\n"
    page.write_text(skipped)
    run_page(page)
    page.write_text(f"{skipped}\n```{block}\n```\n")
    with pytest.raises((AssertionError, AttributeError, harness.InputError)):
        run_page(page)


def test_the_example_workflows_parse_and_use_real_flags():
    workflows = blocks("docs/how-to/verify-in-ci.md", "yaml")
    assert len(workflows) == 2
    for text in workflows:
        assert yaml.safe_load(text)
        [command] = re.findall(r"bin/cpue-parity (.*)", text)
        assert build_parser().parse_args(shlex.split(command)).junit


@pytest.mark.parametrize("name", marked(FUNCTIONS))
def test_the_docstring_s_example_runs(name, workspace):
    [examples] = doctest.DocTestFinder().find(getattr(harness, name), globs={"harness": harness})
    failed, attempted = doctest.DocTestRunner(verbose=False).run(examples)
    assert attempted and not failed


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_reference_gives_every_parameter(name):
    page = (CHECKOUT / "docs/reference/python.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^## `(\w+)`\n(.*?)(?=^## )", page, re.DOTALL | re.MULTILINE))
    text = sections[name] + (sections["standardize"] if name == "verify" else "")
    listed = set(re.findall(r"^\| `(\w+)` \|", text, re.MULTILINE))
    assert listed == set(inspect.signature(getattr(harness, name)).parameters)


def anchors(page):
    """GitHub's: lower case, no punctuation, hyphens for spaces, and a number on each repeat."""
    found, parsed = [], tokens(page)
    for opening, inline in pairwise(parsed):
        if opening.type == "heading_open":
            text = "".join(child.content for child in inline.children)
            found.append(re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-"))
    return {*found, *(f"{name}-{n}" for name in found for n in range(1, found.count(name)))}


def links(page):
    children = (child for token in tokens(page) for child in token.children or ())
    return filter(None, (child.attrGet("href") or child.attrGet("src") for child in children))


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_and_anchors_exist(page):
    broken = []
    for link in map(urlsplit, links(page)):
        if link.scheme:
            continue
        target = (CHECKOUT / page).parent / (unquote(link.path) or Path(page).name)
        if not target.exists() or (link.fragment and unquote(link.fragment) not in anchors(target)):
            broken.append(link.geturl())
    assert broken == []


def test_the_readme_links_to_every_page():
    assert set(PAGES) - {"README.md"} <= {urlsplit(link).path for link in links("README.md")}


def test_the_pages_named_in_code_and_fixtures_exist():
    files = (
        path
        for folder in ("benchmarks", "fixtures", "harness", "r_scripts", "scripts", "tests")
        for path in (CHECKOUT / folder).rglob("*")
        if path.suffix in (".py", ".R", ".sh", ".toml")
    )
    named = {name for f in files for name in re.findall(rb"docs/[\w/-]+\.md", f.read_bytes())}
    assert set(map(bytes.decode, named)) <= set(PAGES)
